"""The functions that generated kernels may call. Each keeps a NaN, so that it is counted."""

import math
from collections.abc import Callable

from sdecli.compiled.elementary import exp, log, sincos_turns
from sdecli.compiled.jit import inline


@inline
def _maximum(a: float, b: float) -> float:
    return b if (b > a) | (b != b) else a


@inline
def _minimum(a: float, b: float) -> float:
    return b if (b < a) | (b != b) else a


@inline
def _power(base: float, exponent: float) -> float:
    size = exp(exponent * log(abs(base)))
    half = 0.5 * exponent
    is_even = half == math.floor(half)
    signed = size if is_even else (-size if exponent == math.floor(exponent) else math.nan)
    return 1.0 if exponent == 0.0 else (signed if base < 0.0 else size)


@inline
def _sine(x: float) -> float:
    return sincos_turns(x * (0.5 / math.pi))[0]


@inline
def _cosine(x: float) -> float:
    return sincos_turns(x * (0.5 / math.pi))[1]


@inline
def _step_up(x: float) -> float:
    return 1.0 if x > 0.0 else 0.0


FUNCTIONS: dict[str, Callable[..., float]] = {
    "exp": exp,
    "log": log,
    "sqrt": math.sqrt,
    "abs": abs,
    "sin": _sine,
    "cos": _cosine,
    "tan": math.tan,
    "tanh": math.tanh,
    "min": _minimum,
    "max": _maximum,
    "pow": _power,
    "heaviside": _step_up,
}
