"""Works formulas out on traced values, which is how they are compiled."""

import functools
import math
import operator
from collections.abc import Callable, Mapping, Sequence

from sdecli.compiled.elementary import exp, log, sincos_turns
from sdecli.compiled.gaussian import normal_cdf
from sdecli.compiled.intrinsics import floor, select, sqrt
from sdecli.compiled.tracing import Lanes, from_c_library, lifted
from sdecli.formulas.evaluation import ARITHMETIC, COMPARISONS, evaluate
from sdecli.formulas.expression import Expression

_MOST_FACTORS = 16  # A higher power is taken by its logarithm.


def _truth(test: Callable[..., Lanes]) -> Callable[..., Lanes]:
    """The test as a function that gives 1 or 0, and NaN if any argument is."""

    def apply(*arguments: Lanes) -> Lanes:
        values = [*map(lifted, arguments)]
        is_defined = functools.reduce(operator.and_, (x == x for x in values))
        return select(is_defined, select(test(*values), 1.0, 0.0), math.nan)

    return apply


def _if(test: Lanes, yes: Lanes, no: Lanes) -> Lanes:
    test = lifted(test)
    return select(test == 0.0, no, select(test == test, yes, math.nan))


def _extreme(beats: Callable[[Lanes, Lanes], Lanes]) -> Callable[[Lanes, Lanes], Lanes]:
    def apply(a: Lanes, b: Lanes) -> Lanes:
        a, b = (lifted(b), a) if isinstance(a, float) else (a, b)
        best = select(beats(b, a), b, a)
        return best if isinstance(b, float) and b == b else select(lifted(b) == b, best, b)

    return apply


def _power(base: Lanes, exponent: Lanes) -> Lanes:
    base = lifted(base)
    if isinstance(exponent, float) and abs(exponent) <= _MOST_FACTORS and exponent % 0.5 == 0:
        factors = [base] * int(abs(exponent)) + [sqrt(base)] * (exponent % 1 != 0)
        product = functools.reduce(operator.mul, factors) if factors else 1.0
        return 1.0 / product if exponent < 0 else product
    exponent = lifted(exponent)
    size, half = exp(exponent * log(abs(base))), 0.5 * exponent
    signed = select(half == floor(half), size, select(exponent == floor(exponent), -size, math.nan))
    return select((exponent == 0.0) | (base == 1.0), 1.0, select(base < 0.0, signed, size))


def _on_lanes(function: Callable[..., Lanes]) -> Callable[..., Lanes]:
    """The function with its floats lifted, so that 1/0 is infinite as it is in a lane."""
    return lambda *arguments: function(*map(lifted, arguments))


_PLAIN: dict[str, Callable[..., Lanes]] = {
    **ARITHMETIC,
    "/": operator.truediv,
    "abs": abs,
    "exp": exp,
    "log": log,
    "sqrt": sqrt,
    "floor": floor,
    "uniform": normal_cdf,
    "sign": lambda x: select(x > 0.0, 1.0, select(x < 0.0, -1.0, x)),
    "sin": lambda x: sincos_turns(x * (0.5 / math.pi))[0],
    "cos": lambda x: sincos_turns(x * (0.5 / math.pi))[1],
    **{
        name: functools.partial(from_c_library, name)
        for name in ("tan", "tanh", "sinh", "cosh", "atan", "asin", "acos", "erf")
    },
}
_TESTS: dict[str, Callable[..., Lanes]] = {
    **COMPARISONS,
    "and": lambda a, b: (a != 0.0) & (b != 0.0),
    "or": lambda a, b: (a != 0.0) | (b != 0.0),
    "not": lambda a: a == 0.0,
}
_ON_LANES: dict[str, Callable[..., Lanes]] = {
    **{name: _on_lanes(function) for name, function in _PLAIN.items()},
    **{name: _truth(test) for name, test in _TESTS.items()},
    "if": _if,
    "surely": lambda test: select(lifted(test) == 1.0, 1.0, 0.0),
    "min": _extreme(operator.lt),
    "max": _extreme(operator.gt),
    "pow": _power,
}


def traced_values(expressions: Sequence[Expression], names: Mapping[str, Lanes]) -> list[Lanes]:
    return [*map(lifted, evaluate(expressions, names, _ON_LANES))]
