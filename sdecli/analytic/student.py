"""Quantiles of Student's t and of chi-square, for confidence intervals."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator

from sdecli.analytic.gamma import continued_fraction, gamma_tails

# The chances of being below and above x, and x times the density there.
Tails = Callable[[float], tuple[float, float, float]]

_NEARLY_NORMAL = 3000


@functools.lru_cache(1024)
def t_quantile(degrees: float, probability: float) -> float:
    """Student's quantile, for degrees from 1 to inf and a probability strictly between 0 and 1."""
    if probability == 0.5:
        return 0.0
    inside, outside = abs(2 * probability - 1), 2 * min(probability, 1 - probability)
    if degrees < _NEARLY_NORMAL:
        size = _quantile(functools.partial(_absolute_t, degrees), inside, outside, 1.0)
    else:
        # Abramowitz and Stegun (1964), 26.7.5.
        square = _chi_square_quantile(1, inside, outside)
        g1 = (square + 1) / 4
        g2 = ((5 * square + 16) * square + 3) / 96
        g3 = (((3 * square + 19) * square + 17) * square - 15) / 384
        g4 = ((((79 * square + 776) * square + 1482) * square - 1920) * square - 945) / 92160
        correction = sum(g / degrees**n for n, g in enumerate((g1, g2, g3, g4), 1))
        size = math.sqrt(square) * (1 + correction)
    return math.copysign(size, probability - 0.5)


@functools.lru_cache(1024)
def chi_square_quantile(degrees: int, probability: float) -> float:
    """The chi-square quantile, for a probability strictly between 0 and 1."""
    return _chi_square_quantile(degrees, probability, 1 - probability)


def _chi_square_quantile(degrees: int, below: float, above: float) -> float:
    shape = degrees / 2

    def law(x: float) -> tuple[float, float, float]:
        return *gamma_tails(shape, x), math.exp(shape * math.log(x) - x - math.lgamma(shape))

    return 2 * _quantile(law, below, above, shape)


def _quantile(law: Tails, below: float, above: float, x: float) -> float:
    """The x with these tails, by Newton's method on the smaller one's logarithm in ln x."""
    for _ in range(1000):
        lower, upper, slope = law(x)
        if below < above:
            step = math.log(below / lower) * lower / slope
        else:
            step = math.log(upper / above) * upper / slope
        x *= math.exp(min(max(step, -2.0), 0.5))
        if abs(step) < 1e-9:
            break
    return x


def _absolute_t(degrees: float, t: float) -> tuple[float, float, float]:
    """The law of |T|, an incomplete beta function (Abramowitz and Stegun, 1964, 26.7.1)."""
    a, ratio = degrees / 2, t * t / degrees
    x, rest = 1 / (1 + ratio), ratio / (1 + ratio)
    log_beta = math.lgamma(a) + math.lgamma(0.5) - math.lgamma(a + 0.5)
    front = math.exp(-a * math.log1p(ratio) - log_beta) * math.sqrt(rest)
    if x < (a + 1) / (a + 2.5):
        above = front / (a * continued_fraction(1.0, _beta_pairs(a, 0.5, x)))
        return 1 - above, above, 2 * front
    below = 2 * front / continued_fraction(1.0, _beta_pairs(0.5, a, rest))
    return below, 1 - below, 2 * front


def _beta_pairs(a: float, b: float, x: float) -> Iterator[tuple[float, float]]:
    """The incomplete beta function's continued fraction (Abramowitz and Stegun, 1964, 26.5.8)."""
    for m in itertools.count():
        yield -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1)), 1.0
        yield (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2)), 1.0
