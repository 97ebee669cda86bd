"""Uniforms, logarithms and normals in single precision, where a register holds twice as many.

Only noise is made this way. Its error of about 1e-7 needs a sample of 1e13 to be seen.
"""

import math
from collections.abc import Sequence

from sdecli.compiled.intrinsics import select, sqrt
from sdecli.compiled.tracing import SHORT, SINGLE, Lanes, converted, halves, reinterpreted, single

_ROOT_HALF_BITS = 0x3F3504F3
_UNSIGNED = 0x7FFFFFFF

# Chebyshev fits, good to 3e-8. The first two are in x².
# fmt: off
_SINE = (  # sin(2 pi x)/x, for |x| up to 1/4
    39.75982706857711, -76.5811726421402, 81.60247636883796, -41.34168061334532, 6.283185280154403,
)
_COSINE = (
    -24.98143432289362, 60.14388953533489, -85.45356475943481, 64.93934647616803,
    -19.739208547715332, 0.9999999997791529,
)
_LOG = (  # -2 ln(1 + x)/x, for 1 + x within a factor sqrt(2) of 1
    -0.170666261, 0.285385164, -0.299548026, 0.331559858, -0.399118667, 0.500027044, -0.666683866,
    0.999999928, -2.0,
)
# A minimax fit of the normal quantile over p - 1/2, in -2 ln(4 p (1 - p)) up to 72, good to 3e-8.
_QUANTILE_TOP = (
    1.59207987e-08, 4.86878777e-06, 0.000162678136, 0.00340787832, 0.0479683965, 0.458544216,
    2.5066282,
)
_QUANTILE_BOTTOM = (
    1.37003776e-10, 1.91075183e-07, 1.84405507e-05, 0.000331530933, 0.00906852486, 0.0520325471, 1.0
)
# fmt: on


def _horner(x: Lanes, coefficients: Sequence[float]) -> Lanes:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


def uniform(bits: Lanes) -> Lanes:
    """A uniform in (0, 1], from the high half of a word."""
    return converted(halves(bits)[1] & _UNSIGNED, SINGLE) * 2.0**-31 + 2.0**-32


def centred(bits: Lanes) -> Lanes:
    """A uniform in [-1/2, 1/2], from the low half of a word."""
    return converted(halves(bits)[0] | 1, SINGLE) * 2.0**-32


def minus_two_log(u: Lanes) -> Lanes:
    """-2 ln u, for a positive u."""
    bits = reinterpreted(u, SHORT)
    power = (bits - _ROOT_HALF_BITS) & -1 << 23  # u = 2**(power >> 23) (1 + x)
    x = reinterpreted(bits - power, SINGLE) - 1.0
    return converted(power, SINGLE) * (-math.log(2) / 2**22) + x * _horner(x, _LOG)


def log1p(t: Lanes) -> Lanes:
    """ln(1 + t), for t above -1, with what the sum rounds away put back."""
    whole = 1.0 + t
    return (t - (whole - 1.0)) - 0.5 * minus_two_log(whole)


def log_remainder(t: Lanes) -> Lanes:
    """t - t²/2 + t³/3 - ln(1 + t), for t above -1."""
    series = _horner(t, [(-1) ** n / n for n in range(11, 3, -1)]) * (t * t) * (t * t)
    direct = t * (1.0 + t * (t * (1 / 3) - 0.5)) + 0.5 * minus_two_log(1.0 + t)
    return select(abs(t) < 0.25, series, direct)


def rough_quantile(p: Lanes) -> Lanes:
    """The standard normal quantile of a uniform draw that is in double precision."""
    w = minus_two_log(single(4.0 * p * (1.0 - p)))
    return single(p - 0.5) * _horner(w, _QUANTILE_TOP) / _horner(w, _QUANTILE_BOTTOM)


def normal_pair(bits: Lanes) -> tuple[Lanes, Lanes]:
    """Two standard normals from one word (Box and Muller 1958).

    The radius has 39 bits, and so reaches 7.4; the angle has the rest.
    """
    low, high = halves(bits)
    finer = converted(low & 0x7F800000 | 0x400000, SINGLE)
    radius = sqrt(minus_two_log(converted(high & _UNSIGNED, SINGLE) * 2.0**-31 + finer * 2.0**-62))
    # The lowest bits are a fraction of half a turn, and the sign bit picks the half.
    turns = converted(low << 9 | 256, SINGLE) * 2.0**-33
    signed = reinterpreted(reinterpreted(radius, SHORT) ^ (low & -1 << 31), SINGLE)
    square = turns * turns
    return signed * _horner(square, _COSINE), signed * turns * _horner(square, _SINE)
