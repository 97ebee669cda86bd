"""Gamma, Poisson and inverse Gaussian draws, as parts of a stage.

A draw takes one word of its path's stream as a seed, however many attempts it needs. So the
stream stays in step between runs whose parameters differ.
"""

import math

from sdecli.compiled.elementary import exp, log1p_positive, log_positive, rough_decay
from sdecli.compiled.intrinsics import floor, polynomial, select, sqrt
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.compiled.tracing import INT, Lanes, lifted, repeat_while
from sdecli.noise.streams import next_word, normal_pair, split_mix, to_uniform

_PENDING = -1.0
_LARGE_MEAN = 10.0  # Transformed rejection holds from here up.
_MOST_TERMS = 64.0  # Below a large mean, a count this high has a chance under 1e-30.
_STIRLING = (-1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def _is_pending(draw: Lanes, _: Lanes) -> Lanes:
    return draw == _PENDING


def gamma(seed: Lanes, shape: Lanes) -> Lanes:
    """Of unit scale (Marsaglia and Tsang 2000). A shape of 0 gives 0, and a NaN gives NaN."""
    d = shape + select(shape < 1.0, 2 / 3, -1 / 3)  # A shape below 1 is raised by 1.
    c = 1.0 / sqrt(9.0 * d)

    def attempt(_: Lanes, used: Lanes) -> tuple[Lanes, Lanes]:
        x = normal_pair(split_mix(seed, used))[0]
        cx = c * x  # Their v is (1 + cx)³, and the test is written in v - 1 for a huge shape.
        odds = rough_decay(
            d * (cx * (3.0 + cx * (3.0 + cx)) - 3.0 * log1p_positive(cx)) - 0.5 * x * x
        )
        is_rejected = (to_uniform(split_mix(seed, used + 1)) >= odds) | (cx <= -1.0)
        return select(is_rejected, _PENDING, d * (1.0 + cx) * (1.0 + cx) * (1.0 + cx)), used + 2

    draw, _ = repeat_while(_is_pending, attempt, _PENDING, lifted(0, INT))

    def lower(raised: Lanes, small: Lanes) -> tuple[Lanes, Lanes]:
        return raised * exp(log_positive(to_uniform(seed)) / small), 1.0

    # At most one round, and none where no path in sight needs it.
    return repeat_while(lambda _, small: small < 1.0, lower, draw, shape)[0]


def small_poisson(uniform: Lanes, mean: Lanes) -> Lanes:
    """By inversion, four terms a round. A mean of `_LARGE_MEAN` or more gives 0."""

    def search(count: Lanes, left: Lanes, mass: Lanes) -> tuple[Lanes, Lanes, Lanes]:
        # One division serves the four: 1/(n + 1) = (n + 2)(n + 3)(n + 4)/product, and so on.
        n = [count + offset for offset in (1.0, 2.0, 3.0, 4.0)]
        early, late = n[0] * n[1], n[2] * n[3]
        scaled = mean / (early * late)
        for others in (n[1] * late, n[0] * late, early * n[3], early * n[2]):
            count = count + select(left > 0.0, 1.0, 0.0)
            mass = mass * (scaled * others)
            left = left - mass
        return count, left, mass

    mass = exp(-mean)
    left = select(mean < _LARGE_MEAN, uniform - mass, 0.0)
    return repeat_while(
        lambda n, left, _: (left > 0.0) & (n < _MOST_TERMS), search, 0.0, left, mass
    )[0]


def poisson(seed: Lanes, mean: Lanes) -> Lanes:
    """A large mean by transformed rejection (Hörmann 1993), in a form that holds for huge ones."""

    def attempt(_: Lanes, used: Lanes) -> tuple[Lanes, Lanes]:
        b = 0.931 + 2.53 * sqrt(mean)
        a = -0.059 + 0.02483 * b
        u, v = to_uniform(split_mix(seed, used)) - 0.5, to_uniform(split_mix(seed, used + 1))
        edge = 1.0 / (0.5 - abs(u))
        k = floor((2.0 * a * edge + b) * u + mean + 0.43)
        height = v * math.sqrt(2 * math.pi) * (1.1239 * (b - 3.4) + 1.1328)
        hat = (b - 3.4) * (a * edge * edge + b)
        # Stirling's series for k! is taken five places on, where it is accurate.
        n, per_mean = k + 5.0, 1.0 / mean
        rising = per_mean
        for offset in (1.0, 2.0, 3.0, 4.0):
            rising = rising * ((k + offset) * per_mean)
        exponent = n - mean - n * log1p_positive((n - mean) * per_mean)
        exponent -= polynomial((1.0 / n) * (1.0 / n), _STIRLING) * (1.0 / n)
        is_rejected = (k < 0.0) | (height > hat * rising * sqrt(n) * exp(exponent))
        return select(is_rejected, _PENDING, k), used + 2

    first = select(mean < _LARGE_MEAN, small_poisson(to_uniform(seed), mean), _PENDING)
    return repeat_while(_is_pending, attempt, first, lifted(0, INT))[0]


def inverse_gaussian(seed: Lanes, mean: Lanes, variance: Lanes) -> Lanes:
    """Michael, Schucany and Haas (1976). A mean of 0 gives 0."""
    z = normal_pair(split_mix(seed, 0))[0]
    half = 0.5 * z * z * variance / (mean * mean)
    ratio = 1.0 + half + sqrt(half * (half + 2.0))
    draw = select(to_uniform(seed) * (1.0 + ratio) <= ratio, mean / ratio, mean * ratio)
    return select(mean < 1e-100, 0.0, draw)


@stage
def draw_poisson(row: Rows, c: Constants) -> None:
    """count ~ Poisson(rate size)"""
    row.count = poisson(next_word(row), c.rate * row.size)


@stage
def add_gamma(row: Rows, c: Constants) -> None:
    """total' = kept base + scale Gamma(shape + count)"""
    row.total = c.kept * row.base + c.scale * gamma(next_word(row), c.shape + row.count)
