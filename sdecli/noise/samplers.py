"""Gamma, Poisson and inverse Gaussian draws for a whole tile at once.

A rejection method makes one vectorised attempt for every lane, packs the lanes that were
rejected, and tries those again.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sdecli.compiled.elementary import exp, log1p_positive, log_positive
from sdecli.compiled.intrinsics import polynomial, scratch, select
from sdecli.compiled.jit import Floats, Words, inline, kernel
from sdecli.compiled.stage import LANES
from sdecli.noise.streams import draw_normals, draw_uniforms, whole_batches

_REJECTED = -1.0
_LARGE_MEAN = 10.0  # Transformed rejection holds from here up.
_STIRLING = (-1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


def _retrying(attempt: Callable[[Words, Floats, Floats, int], None]) -> Callable[..., None]:
    @inline
    def retry(stream: Words, parameters: Floats, draws: Floats) -> None:
        pending = scratch(LANES).view(np.uint64)
        packed, tries = scratch(LANES), scratch(LANES)
        count = np.uint64(0)
        for lane in range(LANES):
            packed[lane] = _LARGE_MEAN  # Valid for the lanes that only fill up a batch.
        for lane in range(LANES):
            pending[count] = lane
            count += np.uint64(draws[lane] == _REJECTED)
        while count:
            waiting: Any = np.int64(count)
            for slot in range(waiting):
                packed[slot] = parameters[pending[slot]]
            attempt(stream, packed, tries, whole_batches(waiting))
            count = np.uint64(0)
            for slot in range(waiting):
                draws[pending[slot]] = tries[slot]
                pending[count] = pending[slot]
                count += np.uint64(tries[slot] == _REJECTED)

    return retry


@kernel
def _attempt_gamma(stream: Words, shapes: Floats, draws: Floats, lanes: int) -> None:
    """Marsaglia and Tsang (2000). A shape below 1 is raised by 1. A NaN is never rejected."""
    normals, uniforms = scratch(LANES), scratch(LANES)
    draw_normals(stream, normals, lanes)
    draw_uniforms(stream, uniforms, lanes)
    scales, shifts = scratch(LANES), scratch(LANES)
    # Short loops let the CPU overlap the long waits for division and square roots.
    for lane in range(lanes):
        scales[lane] = shapes[lane] + select(shapes[lane] < 1.0, 2 / 3, -1 / 3)
        shifts[lane] = normals[lane] / math.sqrt(9.0 * scales[lane])
    for lane in range(lanes):
        draws[lane] = log1p_positive(shifts[lane])
    for lane in range(lanes):
        shift, normal = shifts[lane], normals[lane]
        excess = shift * (3.0 + shift * (3.0 + shift))
        odds = exp(0.5 * normal * normal + scales[lane] * (3.0 * draws[lane] - excess))
        draw = scales[lane] * (1.0 + shift) * (1.0 + shift) * (1.0 + shift)
        draws[lane] = select((uniforms[lane] >= odds) | (shift <= -1.0), _REJECTED, draw)


@kernel
def _attempt_poisson(stream: Words, means: Floats, draws: Floats, lanes: int) -> None:
    """Transformed rejection (Hörmann 1993), with a density that holds for huge means."""
    places, heights = scratch(LANES), scratch(LANES)
    draw_uniforms(stream, places, lanes)
    draw_uniforms(stream, heights, lanes)
    for lane in range(lanes):
        b = 0.931 + 2.53 * math.sqrt(means[lane])
        a = -0.059 + 0.02483 * b
        centred = places[lane] - 0.5
        inverse_edge = 1.0 / (0.5 - abs(centred))
        draws[lane] = np.floor((2.0 * a * inverse_edge + b) * centred + means[lane] + 0.43)
        hat = (b - 3.4) * (a * inverse_edge * inverse_edge + b)
        heights[lane] *= _ROOT_TWO_PI * (1.1239 * (b - 3.4) + 1.1328) / hat
    for lane in range(lanes):
        # Stirling's series for count! is taken five places on, where it is accurate.
        count, inverse_mean = draws[lane], 1.0 / means[lane]
        rising = inverse_mean
        for offset in (1.0, 2.0, 3.0, 4.0):
            rising *= (count + offset) * inverse_mean
        shifted = count + 5.0
        gap, inverse = shifted - means[lane], 1.0 / shifted
        exponent = gap - shifted * log1p_positive(gap * inverse_mean)
        exponent -= inverse * polynomial(inverse * inverse, _STIRLING)
        places[lane] = exponent
        heights[lane] /= rising * math.sqrt(shifted)
    for lane in range(lanes):
        rejected = (draws[lane] < 0.0) | (heights[lane] > exp(places[lane]))
        draws[lane] = select(rejected, _REJECTED, draws[lane])


_retry_gamma = _retrying(_attempt_gamma)
_retry_poisson = _retrying(_attempt_poisson)


@kernel
def fill_gamma(stream: Words, shapes: Floats, draws: Floats) -> None:
    """Unit scale. A shape of 0 gives 0."""
    _attempt_gamma(stream, shapes, draws, LANES)
    _retry_gamma(stream, shapes, draws)
    small = 0
    for lane in range(LANES):
        small += shapes[lane] < 1.0
    if small:
        powers = scratch(LANES)
        draw_uniforms(stream, powers, LANES)
        for lane in range(LANES):
            powers[lane] = log_positive(powers[lane]) / shapes[lane]
        for lane in range(LANES):
            draws[lane] *= exp(select(shapes[lane] < 1.0, powers[lane], 0.0))


@kernel
def fill_poisson(stream: Words, means: Floats, draws: Floats) -> None:
    """Small means by inversion, four terms of the distribution function a pass."""
    mass, left = scratch(LANES), scratch(LANES)
    draw_uniforms(stream, left, LANES)
    large = 0
    for lane in range(LANES):
        is_small = means[lane] < _LARGE_MEAN
        mass[lane] = exp(-means[lane])
        left[lane] = select(is_small, left[lane] - mass[lane], -math.inf)
        draws[lane] = select(is_small, 0.0, _REJECTED)
        large += not is_small
    for first in range(1, 64 if large < LANES else 0, 4):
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
    if large > LANES // 2:  # An attempt on every lane is then cheaper than packing them.
        _attempt_poisson(stream, means, left, LANES)
        for lane in range(LANES):
            draws[lane] = select(means[lane] < _LARGE_MEAN, draws[lane], left[lane])
    if large:
        _retry_poisson(stream, means, draws)


@kernel
def fill_inverse_gaussian(stream: Words, means: Floats, variances: Floats, draws: Floats) -> None:
    """Michael, Schucany and Haas (1976). A mean of 0 gives 0."""
    normals, uniforms = scratch(LANES), scratch(LANES)
    draw_normals(stream, normals, LANES)
    draw_uniforms(stream, uniforms, LANES)
    for lane in range(LANES):
        mean = means[lane]
        half = 0.5 * normals[lane] * normals[lane] * variances[lane] / (mean * mean)
        ratio = 1.0 + half + math.sqrt(half * (half + 2.0))
        draw = select(uniforms[lane] * (1.0 + ratio) <= ratio, mean / ratio, mean * ratio)
        draws[lane] = select(mean < 1e-100, 0.0, draw)
