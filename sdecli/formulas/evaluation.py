"""Works formulas out, on any type of number that has a table of the functions.

Comparisons and logic give 1.0 or 0.0, and a test holds if it is not zero. A NaN in a test, a
comparison, logic, `min` or `max` gives NaN. A NaN in the branch not taken does no harm.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from sdecli.formulas.expression import Call, Expression, calls_in

T = TypeVar("T")


def evaluate(
    expressions: Sequence[Expression],
    names: Mapping[str, T],
    functions: Mapping[str, Callable[..., T]],
) -> list[T]:
    """A number in a formula stays a float, as an argument and as a result."""
    values: dict[str, T] = {}

    def value(e: Expression) -> Any:
        return values[e.digest] if isinstance(e, Call) else names[e] if isinstance(e, str) else e

    for call in calls_in(expressions):
        values[call.digest] = functions[call.function](*map(value, call.arguments))
    return [value(expression) for expression in expressions]


def value_of(expression: Expression, names: Mapping[str, float]) -> float:
    return evaluate([expression], names, ON_FLOATS)[0]


def _total(function: Callable[[float], float], is_odd: bool = False) -> Callable[[float], float]:
    def total(x: float) -> float:
        try:
            return function(x)
        except OverflowError:
            return math.copysign(math.inf, x) if is_odd else math.inf
        except ValueError:
            return math.nan

    return total


def _keeping_nan(function: Callable[..., float]) -> Callable[..., float]:
    return lambda *xs: math.nan if any(map(math.isnan, xs)) else float(function(*xs))


def _divide(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


def _power(a: float, b: float) -> float:
    try:
        return math.pow(a, b)
    except (OverflowError, ValueError):
        if a < 0 and b % 1:
            return math.nan
        return math.copysign(math.inf, a) if b % 2 == 1 else math.inf


_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "negate": operator.neg}
_SMOOTH = ("exp", "sqrt", "sin", "cos", "tan", "tanh", "cosh")

ON_FLOATS: dict[str, Callable[..., float]] = {
    **_ARITHMETIC,  # type: ignore[dict-item]
    "/": _divide,
    "pow": _power,
    **{sign: _keeping_nan(compare) for sign, compare in _COMPARISONS.items()},
    "and": _keeping_nan(lambda a, b: a != 0 and b != 0),
    "or": _keeping_nan(lambda a, b: a != 0 or b != 0),
    "not": _keeping_nan(lambda a: a == 0),
    "if": lambda test, yes, no: math.nan if math.isnan(test) else yes if test else no,
    "min": _keeping_nan(min),
    "max": _keeping_nan(max),
    "abs": abs,
    "sign": _keeping_nan(lambda a: int(a > 0) - int(a < 0)),
    "floor": lambda a: float(math.floor(a)) if math.isfinite(a) else a,
    "log": _total(lambda a: math.log(a) if a else -math.inf),
    "sinh": _total(math.sinh, is_odd=True),
    **{name: _total(getattr(math, name)) for name in (*_SMOOTH, "atan", "asin", "acos", "erf")},
}


def _on_arrays(function: str | Callable[..., Any], is_test: bool = False) -> Callable[..., Any]:
    """A NumPy function by name, or one that takes NumPy first. NumPy loads on the first call."""

    def apply(*arrays: Any) -> Any:
        import numpy as np

        with np.errstate(all="ignore"):
            is_named = isinstance(function, str)
            found = getattr(np, function)(*arrays) if is_named else function(np, *arrays)  # type: ignore[arg-type, operator]
            return np.where(sum(map(np.isnan, arrays)), np.nan, found) if is_test else found

    return apply


def _erf(np: Any, x: Any) -> Any:
    from scipy.special import erf

    return erf(x)


_IN_NUMPY = {
    "+": "add",
    "-": "subtract",
    "*": "multiply",
    "/": "divide",
    "negate": "negative",
    "pow": "float_power",
    "min": "minimum",
    "max": "maximum",
    "atan": "arctan",
    "asin": "arcsin",
    "acos": "arccos",
    **{name: name for name in (*_SMOOTH, "sinh", "log", "abs", "sign", "floor")},
}
_TESTS_IN_NUMPY = {
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
    "==": "equal",
    "!=": "not_equal",
    **{name: f"logical_{name}" for name in ("and", "or", "not")},
}
ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{name: _on_arrays(ufunc) for name, ufunc in _IN_NUMPY.items()},
    **{name: _on_arrays(ufunc, is_test=True) for name, ufunc in _TESTS_IN_NUMPY.items()},
    "if": _on_arrays(lambda np, c, a, b: np.where(np.isnan(c), np.nan, np.where(c != 0, a, b))),
    "erf": _on_arrays(_erf),
}
