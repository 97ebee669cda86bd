"""Draws the integrated variance by inverting the Fourier series of its distribution function.

The series covers a window that holds all but `tolerance` of the probability. Window widths come
from a ladder, so paths on one rung share the part of the transform that is costly to evaluate.
"""

import math
from typing import NamedTuple

from sdecli.compiled.elementary import sincos_turns
from sdecli.compiled.gaussian import normal_quantile
from sdecli.compiled.intrinsics import allocate, release, rows_at, scratch
from sdecli.compiled.jit import Floats, Floats2, Integers, inline
from sdecli.compiled.stage import looping_stage
from sdecli.compiled.tracing import LANES
from sdecli.schemes.heston.integral_transform import (
    TABLE_ROWS,
    bessel_weights,
    fill_table,
    fill_transform,
)

MOST_TERMS = 1 << 19
_CHUNK = 32
_RUNGS = 2  # to each doubling of the width
_WORK_ROWS = TABLE_ROWS + 4  # the table; the transform and 1/(pi j); the Bessel weights
_FEW_TERMS = 1 << 12
_EXCESS = 72  # columns, which keep the rows from sharing cache sets
_NO_ROOM = 2


class _Constants(NamedTuple):
    shape: float
    coupling: float  # The Bessel function's argument is 2 sqrt(coupling V V').
    mean_by_ends: float
    mean_by_shape: float
    variance_by_ends: float
    variance_by_shape: float
    largest_scale: float
    kappa: float
    xi: float
    h: float
    tolerance: float


@inline
def _moments(
    c: _Constants, start: float, end: float, room: Floats
) -> tuple[int, Floats, float, float]:
    """The Bessel weights, and the integral's mean and variance."""
    first, weights = bessel_weights(c.shape, c.coupling * start * end, room)
    mean_count = count_variance = 0.0
    for count in range(len(weights)):
        mean_count += count * weights[count]
    for count in range(len(weights)):
        count_variance += (count - mean_count) * (count - mean_count) * weights[count]
    shape = c.shape + 2.0 * (first + mean_count)
    mean = c.mean_by_ends * (start + end) + c.mean_by_shape * shape
    variance = c.variance_by_ends * (start + end) + c.variance_by_shape * shape
    return first, weights, mean, variance + 4.0 * count_variance * c.mean_by_shape * c.mean_by_shape


@inline
def _solve(
    values: Floats2, terms: int, low: float, guess: float, target: float, tolerance: float
) -> float:
    """Where the distribution function is `target`, in window widths; NaN if that is not found.

    `values` holds the transform, and in its third row 1/(pi j).
    """
    sines, cosines = scratch(_CHUNK), scratch(_CHUNK)
    left, right, offset = low, low + 1.0, 0.0
    point = low
    for attempt in range(100):
        for lane in range(_CHUNK):
            sines[lane] = cosines[lane] = 0.0
        for first in range(0, terms, _CHUNK):
            real, imaginary, weight = values[0, first:], values[1, first:], values[2, first:]
            for lane in range(_CHUNK):
                sine, cosine = sincos_turns((first + lane + 1) * point)
                sines[lane] += (real[lane] * sine - imaginary[lane] * cosine) * weight[lane]
                cosines[lane] += real[lane] * cosine + imaginary[lane] * sine
        series, density = point, 1.0
        for lane in range(_CHUNK):
            series, density = series + sines[lane], density + 2.0 * cosines[lane]
        if attempt == 0:
            offset, point = series, min(max(guess, low + 1e-12), low + 0.999)
            continue
        miss = series - offset - target
        if abs(miss) < tolerance:
            return point
        left, right = (left, point) if miss > 0.0 else (point, right)
        # Newton's step is taken in the logarithm, where skewed laws are close to linear.
        point *= math.exp(min(max(-miss / (density * point), -3.0), 3.0))
        if not left < point < right:
            point = math.sqrt(left * right) if left > 0.0 else 0.1 * right
    return math.nan


@inline
def _invert(c: _Constants, starts: Floats, ends: Floats, draws: Floats, work: Floats2) -> int:
    table, values, room = work[:TABLE_ROWS], work[TABLE_ROWS:], work[_WORK_ROWS - 1]
    depth, rungs = 1.0 - math.log(c.tolerance), scratch(LANES)
    lowest, highest = 1 << 30, -(1 << 30)
    for lane in range(LANES):
        if len(room) < MOST_TERMS and c.coupling * starts[lane] * ends[lane] > 1e9:
            return _NO_ROOM  # for the Bessel weights
        _, _, mean, variance = _moments(c, starts[lane], ends[lane], room)
        # Bernstein's bound for a sum of gamma variables.
        reach = math.sqrt(2.0 * depth * variance)
        width = min(reach, mean) + reach + depth * c.largest_scale
        if not 0.0 < width < math.inf:
            return 1
        rungs[lane] = rung = math.ceil(_RUNGS * math.log(width) / math.log(2.0))
        lowest, highest = min(lowest, rung), max(highest, rung)
    for rung in range(lowest, highest + 1):
        width, filled = 2.0 ** (rung / _RUNGS), 0
        for lane in range(LANES):
            if rungs[lane] != rung:
                continue
            first, weights, mean, variance = _moments(c, starts[lane], ends[lane], room)
            if mean == 0.0:
                draws[lane] = 0.0
                continue
            shape, both = c.shape + 2.0 * first, starts[lane] + ends[lane]
            terms, size = 0, 1.0
            while size > c.tolerance:
                last = terms + _CHUNK * (1 + terms // (8 * _CHUNK))
                if last > len(room) - _EXCESS:
                    return _NO_ROOM
                if last > filled:
                    fill_table(table, filled, last, 2.0 * math.pi / width, c.kappa, c.xi, c.h)
                    for column in range(filled, last):
                        values[2, column] = 1.0 / (math.pi * (column + 1))
                    filled = last
                fill_transform(table, terms, last, shape, both, weights, values)
                terms, size = last, math.hypot(values[0, last - 1], values[1, last - 1])
            low = max(mean - math.sqrt(2.0 * depth * variance), 0.0)
            sigma = math.sqrt(math.log1p(variance / (mean * mean)))  # of a lognormal first guess
            guess = mean * math.exp(sigma * (normal_quantile(draws[lane]) - 0.5 * sigma))
            point = _solve(values, terms, low / width, guess / width, draws[lane], c.tolerance)
            if not (point >= 0.0 and size >= 0.0):
                return 1
            draws[lane] = width * point
    return 0


@looping_stage(rows=("v", "v_next", "integral"), constants=_Constants._fields)
def invert_integrals(tile: Floats2, rows: Integers, k: Floats, number: int) -> int:
    c = _Constants(k[0], k[1], k[2], k[3], k[4], k[5], k[6], k[7], k[8], k[9], k[10])
    draws, probabilities, failed = tile[rows[2]], scratch(LANES), 0
    for lane in range(LANES):
        probabilities[lane] = draws[lane]
    # malloc keeps a small block for the next tile, but gives a large one back to the system.
    for columns in (_FEW_TERMS + _EXCESS, MOST_TERMS + _EXCESS):
        memory = allocate(8 * _WORK_ROWS * columns + 64)
        if memory == 0:
            return 1
        work = rows_at((memory + 63) & -64, _WORK_ROWS, columns)
        failed = _invert(c, tile[rows[0]], tile[rows[1]], draws, work)
        release(memory)
        if failed != _NO_ROOM:
            break
        for lane in range(LANES):
            draws[lane] = probabilities[lane]
    return failed
