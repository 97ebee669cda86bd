"""Gamma, Poisson and inverse Gaussian draws for a whole tile at once.

A rejection method makes one vectorised attempt for every lane, packs the lanes that were
rejected, and tries those again.
"""

import math
from collections.abc import Callable

import numpy as np

from sdecli.compiled.elementary import exp, log, log1p, log_positive
from sdecli.compiled.intrinsics import polynomial
from sdecli.compiled.jit import Floats, Words, inline, kernel
from sdecli.compiled.stage import LANES
from sdecli.noise.streams import next_normal_pair, next_uniform

_REJECTED = -1.0
_LARGE_MEAN = 10.0  # Transformed rejection holds from here up.
_STIRLING = (-1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def _retrying(attempt: Callable[[Words, int, float], float]) -> Callable[..., None]:
    @inline
    def retry(stream: Words, parameters: Floats, draws: Floats) -> None:
        pending = np.empty(LANES, np.int64)
        packed = np.full(LANES, _LARGE_MEAN)
        count = 0
        for lane in range(LANES):
            pending[count] = lane
            count += draws[lane] == _REJECTED
        while count:
            for slot in range(count):
                packed[slot] = parameters[pending[slot]]
            for slot in range((count + 7) & ~7):
                packed[slot] = attempt(stream, slot, packed[slot])
            left = 0
            for slot in range(count):
                draws[pending[slot]] = packed[slot]
                pending[left] = pending[slot]
                left += packed[slot] == _REJECTED
            count = left

    return retry


@inline
def _attempt_gamma(stream: Words, lane: int, shape: float) -> float:
    """Marsaglia and Tsang (2000). A shape below 1 is raised by 1. A NaN is never rejected."""
    scale = shape + (2 / 3 if shape < 1.0 else -1 / 3)
    normal, _ = next_normal_pair(stream, lane)
    shift = normal / math.sqrt(9.0 * scale)
    excess = shift * (3.0 + shift * (3.0 + shift))
    bound = 0.5 * normal * normal + scale * (3.0 * log1p(shift) - excess)
    rejected = (log_positive(next_uniform(stream, lane)) >= bound) | (shift <= -1.0)
    return _REJECTED if rejected else scale * (1.0 + shift) * (1.0 + shift) * (1.0 + shift)


@inline
def _attempt_poisson(stream: Words, lane: int, mean: float) -> float:
    """Transformed rejection (Hörmann 1993), with a density that holds for huge means."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    centred = next_uniform(stream, lane) - 0.5
    inverse_edge = 1.0 / (0.5 - abs(centred))
    count = np.floor((2.0 * a * inverse_edge + b) * centred + mean + 0.43)
    height = next_uniform(stream, lane) * (1.1239 + 1.1328 / (b - 3.4))
    # Stirling's series for count! is taken five places on, where it is accurate.
    shifted, inverse_mean = count + 5.0, 1.0 / mean
    rising = inverse_mean
    for offset in (1.0, 2.0, 3.0, 4.0):
        rising *= (count + offset) * inverse_mean
    gap, inverse = shifted - mean, 1.0 / shifted
    exponent = gap - shifted * log1p(gap * inverse_mean)
    exponent -= inverse * polynomial(inverse * inverse, _STIRLING)
    density = exp(exponent) * rising * math.sqrt(shifted) / _ROOT_TWO_PI
    rejected = (count < 0.0) | (height > density * (a * inverse_edge * inverse_edge + b))
    return _REJECTED if rejected else count


_retry_gamma = _retrying(_attempt_gamma)
_retry_poisson = _retrying(_attempt_poisson)


@kernel
def fill_gamma(stream: Words, shapes: Floats, draws: Floats) -> None:
    """Unit scale. A shape of 0 gives 0."""
    small = 0
    for lane in range(LANES):
        draws[lane] = _attempt_gamma(stream, lane, shapes[lane])
        small += shapes[lane] < 1.0
    _retry_gamma(stream, shapes, draws)
    if small:
        for lane in range(LANES):
            lowered = exp(log(next_uniform(stream, lane)) / shapes[lane])
            draws[lane] *= lowered if shapes[lane] < 1.0 else 1.0


@kernel
def fill_poisson(stream: Words, means: Floats, draws: Floats) -> None:
    """Small means by inversion, four terms of the distribution function a pass."""
    mass, left = np.empty(LANES), np.empty(LANES)
    large = 0
    for lane in range(LANES):
        is_small = means[lane] < _LARGE_MEAN
        mass[lane] = exp(-means[lane])
        uniform = next_uniform(stream, lane)
        left[lane] = uniform - mass[lane] if is_small else -math.inf
        draws[lane] = 0.0 if is_small else _REJECTED
        large += not is_small
    for first in range(1, 64, 4):
        searching = 0
        for lane in range(LANES):
            term, rest, count = mass[lane], left[lane], draws[lane]
            for offset in range(4):
                count += 1.0 if rest > 0.0 else 0.0
                term *= means[lane] * (1.0 / (first + offset))
                rest -= term
            mass[lane], left[lane], draws[lane] = term, rest, count
            searching += rest > 0.0
        if not searching:
            break
    if large:
        _retry_poisson(stream, means, draws)


@inline
def next_inverse_gaussian(stream: Words, lane: int, mean: float, variance: float) -> float:
    """Michael, Schucany and Haas (1976). A mean of 0 gives 0."""
    normal, _ = next_normal_pair(stream, lane)
    half = 0.5 * normal * normal * variance / (mean * mean)
    ratio = 1.0 + half + math.sqrt(half * (half + 2.0))
    take_smaller = next_uniform(stream, lane) * (1.0 + ratio) <= ratio
    draw = mean / ratio if take_smaller else mean * ratio
    return 0.0 if mean < 1e-100 else draw
