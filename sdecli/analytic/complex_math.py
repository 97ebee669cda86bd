"""Complex functions without calls or branches, so that loops over nodes vectorise."""

import math

from sdecli.compiled.elementary import exp, log, sincos_turns
from sdecli.compiled.intrinsics import polynomial
from sdecli.compiled.jit import inline

# Taylor's series for atan(t)/t in t², exact to rounding up to t = tan(pi/8).
_ARCTANGENT = tuple((-1) ** n / (2 * n + 1) for n in range(19, -1, -1))
_TAN_EIGHTH = math.sqrt(2) - 1


@inline
def square_size(x: complex) -> float:
    return x.real * x.real + x.imag * x.imag


@inline
def scaled(factor: float, x: complex) -> complex:
    """factor x, in two multiplications where numba would make four."""
    return complex(factor * x.real, factor * x.imag)


@inline
def reciprocal(x: complex) -> complex:
    """1/x, but NaN at zero, where numba's complex division raises."""
    return scaled(1 / square_size(x), x.conjugate())


@inline
def complex_sqrt(x: complex) -> complex:
    large = math.sqrt((math.sqrt(square_size(x)) + abs(x.real)) / 2)
    small = abs(x.imag) / (2 * large if large > 0 else 1.0)
    real, imaginary = large if x.real >= 0 else small, small if x.real >= 0 else large
    return complex(real, math.copysign(imaginary, x.imag))


@inline
def complex_exp(x: complex) -> complex:
    sine, cosine = sincos_turns(x.imag * (0.5 / math.pi))
    return scaled(exp(x.real), complex(cosine, sine))


@inline
def complex_log(x: complex) -> complex:
    across, up = abs(x.real), abs(x.imag)
    less, more = across if across < up else up, up if across < up else across
    is_wide = less > _TAN_EIGHTH * more
    t = (less - more if is_wide else less) / (less + more if is_wide else more)
    angle = t * polynomial(t * t, _ARCTANGENT) + (math.pi / 4 if is_wide else 0.0)
    angle = math.pi / 2 - angle if across < up else angle
    angle = math.pi - angle if x.real < 0 else angle
    return complex(0.5 * log(square_size(x)), math.copysign(angle, x.imag))
