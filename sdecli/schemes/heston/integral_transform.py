"""The characteristic function of the integrated variance, given both ends of a step.

With a = (h/2) sqrt(kappa² - 2 i xi² u), L = ln(a/sinh a) and B = -2 a coth(a)/(xi² h), both
less their values at u = 0, Broadie and Kaya's (2006) ratio of Bessel functions is

    E[exp((shape + 2 n) L + (V + V') B)]

over a count n with the Bessel distribution. That form has no branch cut, and cannot overflow.
"""

import cmath
import math

from sdecli.compiled.elementary import exp, sincos_turns
from sdecli.compiled.jit import Floats, Floats2, inline

# The rows of a table over u: L, B and exp(2 L), each as a real and an imaginary row.
TABLE_ROWS = 6
_NEGLIGIBLE = 1e-13


@inline
def _hyperbolic_terms(a: complex) -> tuple[complex, complex]:
    """ln(a/sinh a), continuous in the right half plane, and a coth a."""
    if abs(a) < 1.0:
        ratio = term = 1.0 + 0.0j
        for power in range(2, 20, 2):
            term *= a * a / (power * (power + 1))
            ratio += term
        return -cmath.log(ratio), 0.5 * (cmath.exp(a) + cmath.exp(-a)) / ratio
    decay = cmath.exp(-2.0 * a)
    return cmath.log(2.0 * a / (1.0 - decay)) - a, a * (1.0 + decay) / (1.0 - decay)


@inline
def fill_table(
    table: Floats2, first: int, last: int, spacing: float, kappa: float, xi: float, h: float
) -> None:
    """Columns `first` to `last`, where column j is u = (j + 1) spacing."""
    log_start, coth_start = _hyperbolic_terms(complex(0.5 * kappa * h, 0.0))
    for column in range(first, last):
        root = cmath.sqrt(complex(kappa * kappa, -2.0 * xi * xi * (column + 1) * spacing))
        logarithm, coth = _hyperbolic_terms(0.5 * h * root)
        logarithm -= log_start
        ends = (coth_start - coth) * (2.0 / (xi * xi * h))
        square = cmath.exp(2.0 * logarithm)
        for row, value in enumerate((logarithm, ends, square)):
            table[2 * row, column], table[2 * row + 1, column] = value.real, value.imag


@inline
def bessel_weights(shape: float, quarter_square: float, room: Floats) -> tuple[int, Floats]:
    """The first count that matters, and the probabilities from there on, in a part of `room`.

    P(n) is proportional to quarter_square**n/(n! Gamma(n + shape)).
    """
    if not quarter_square > 0.0:
        room[0] = 1.0
        return 0, room[:1]
    order = shape - 1.0
    mode = int(0.5 * (math.sqrt(order * order + 4.0 * quarter_square) - order))
    mode = max(mode, 1) if shape == 0.0 else mode
    reach, weights = min(16 + int(9.0 * math.sqrt(mode)), (len(room) - 1) // 2), room
    weights[reach] = total = 1.0
    low = high = reach
    while high < 2 * reach and weights[high] > _NEGLIGIBLE:
        count = mode + high - reach
        weights[high + 1] = weights[high] * (quarter_square / ((count + 1.0) * (count + shape)))
        high += 1
        total += weights[high]
    while low > 0 and mode + low > reach and weights[low] > _NEGLIGIBLE:
        count = mode + low - reach
        weights[low - 1] = weights[low] * (count * (count - 1.0 + shape) / quarter_square)
        low -= 1
        total += weights[low]
    for place in range(low, high + 1):
        weights[place] /= total
    return mode + low - reach, weights[low : high + 1]


@inline
def fill_transform(
    table: Floats2,
    first: int,
    last: int,
    shape: float,
    ends: float,
    weights: Floats,
    values: Floats2,
) -> None:
    """The transform's real and imaginary rows. `shape` includes twice the weights' first count."""
    real, imaginary = values[0, first:last], values[1, first:last]
    log_real, log_imaginary = table[0, first:last], table[1, first:last]
    end_real, end_imaginary = table[2, first:last], table[3, first:last]
    step_real, step_imaginary = table[4, first:last], table[5, first:last]
    for column in range(last - first):
        real[column] = imaginary[column] = 0.0
    for count in range(len(weights) - 1, -1, -1):
        weight = weights[count]
        for column in range(last - first):
            x, y = real[column], imaginary[column]
            real[column] = x * step_real[column] - y * step_imaginary[column] + weight
            imaginary[column] = x * step_imaginary[column] + y * step_real[column]
    for column in range(last - first):
        size = exp(shape * log_real[column] + ends * end_real[column])
        angle = shape * log_imaginary[column] + ends * end_imaginary[column]
        sine, cosine = sincos_turns(angle * (0.5 / math.pi))
        x, y = size * real[column], size * imaginary[column]
        real[column], imaginary[column] = x * cosine - y * sine, x * sine + y * cosine
