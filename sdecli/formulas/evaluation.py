"""Works formulas out, on any type of number that has a table of the functions.

Comparisons and logic give 1.0 or 0.0, and a test holds if it is not zero. A NaN in a test, a
comparison, logic, `min` or `max` gives NaN. A NaN in the branch not taken does no harm.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from sdecli.formulas.expression import Expression, Operation, operations_in

T = TypeVar("T")


def evaluate(
    expressions: Sequence[Expression],
    names: Mapping[str, T],
    functions: Mapping[str, Callable[..., T]],
) -> list[T]:
    """The formulas' values. A number in one stays a float, as an argument and as a result."""
    values: dict[str, T] = {}

    def value(part: Expression) -> Any:
        if isinstance(part, Operation):
            return values[part.digest]
        return names[part] if isinstance(part, str) else part

    for node in operations_in(expressions):
        values[node.digest] = functions[node.function](*map(value, node.arguments))
    return [value(expression) for expression in expressions]


def value_of(expression: Expression, names: Mapping[str, float]) -> float:
    return evaluate([expression], names, ON_FLOATS)[0]


def _total(function: Callable[[float], float], is_odd: bool = False) -> Callable[[float], float]:
    """The function with infinity or NaN for a result, where it would raise an error."""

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


COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "negate": operator.neg,
}
_FROM_MATH = ("exp", "sqrt", "sin", "cos", "tan", "tanh", "cosh", "atan", "asin", "acos", "erf")

ON_FLOATS: dict[str, Callable[..., float]] = {
    **ARITHMETIC,
    "/": _divide,
    "pow": _power,
    **{sign: _keeping_nan(compare) for sign, compare in COMPARISONS.items()},
    "and": _keeping_nan(lambda a, b: a != 0 and b != 0),
    "or": _keeping_nan(lambda a, b: a != 0 or b != 0),
    "not": _keeping_nan(lambda a: a == 0),
    "if": lambda test, yes, no: math.nan if math.isnan(test) else yes if test else no,
    "surely": lambda test: float(test == 1),  # Not for users: an undefined test counts as false.
    "uniform": lambda z: 0.5 * math.erfc(-z / math.sqrt(2)),  # `uniform()`, from a standard normal
    "min": _keeping_nan(min),
    "max": _keeping_nan(max),
    "abs": abs,
    "sign": _keeping_nan(lambda a: int(a > 0) - int(a < 0)),
    "floor": lambda a: float(math.floor(a)) if math.isfinite(a) else a,
    "log": _total(lambda a: math.log(a) if a else -math.inf),
    "sinh": _total(math.sinh, is_odd=True),
    **{name: _total(getattr(math, name)) for name in _FROM_MATH},
}
