"""Draws the integrated variance by inverting the Fourier series of its distribution function.

The series covers a window that holds all but `tolerance` of the probability. Window widths come
from a ladder, so paths on one rung share the part of the transform that is costly to evaluate.
"""

import math

import numpy as np

from sdecli.compiled.elementary import sincos_turns
from sdecli.compiled.gaussian import normal_quantile
from sdecli.compiled.jit import Floats, inline, kernel
from sdecli.schemes.heston.integral_transform import (
    TABLE_ROWS,
    bessel_weights,
    fill_table,
    fill_transform,
)

MOST_TERMS = 1 << 19
_CHUNK = 32
_RUNGS = 2  # to each doubling of the width


@inline
def _moments(constants: Floats, start: float, end: float) -> tuple[int, Floats, float, float]:
    """The Bessel weights, and the integral's mean and variance."""
    shape, coupling = constants[0], constants[1]
    first, weights = bessel_weights(shape, coupling * start * end)
    centre = scatter = 0.0
    for count in range(len(weights)):
        centre += count * weights[count]
    for count in range(len(weights)):
        scatter += (count - centre) ** 2 * weights[count]
    shape += 2.0 * (first + centre)
    mean = constants[2] * (start + end) + constants[3] * shape
    variance = constants[4] * (start + end) + constants[5] * shape
    return first, weights, mean, variance + 4.0 * scatter * constants[3] ** 2


@kernel
def _solve(
    values: Floats, terms: int, low: float, guess: float, target: float, tolerance: float
) -> float:
    """Where the distribution function is `target`, in window widths; NaN if that is not found.

    `values` holds the transform, and in its third row 1/(pi j).
    """
    sums = np.empty((2, _CHUNK))
    left, right, offset = low, low + 1.0, 0.0
    point = low
    for attempt in range(100):
        for lane in range(_CHUNK):
            sums[0, lane] = sums[1, lane] = 0.0
        for first in range(0, terms, _CHUNK):
            real, imaginary, weight = values[0, first:], values[1, first:], values[2, first:]
            for lane in range(_CHUNK):
                sine, cosine = sincos_turns((first + lane + 1) * point)
                sums[0, lane] += (real[lane] * sine - imaginary[lane] * cosine) * weight[lane]
                sums[1, lane] += real[lane] * cosine + imaginary[lane] * sine
        series, density = point + sums[0].sum(), 1.0 + 2.0 * sums[1].sum()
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


@kernel
def draw_integrals(constants: Floats, starts: Floats, ends: Floats, draws: Floats) -> int:
    """Turn the uniforms in `draws` into integrals, and return 1 if one did not converge."""
    largest_scale, kappa, xi, h, tolerance = constants[6:11]
    depth = 1.0 - math.log(tolerance)
    rungs = np.empty(len(draws), np.int64)
    for lane in range(len(draws)):
        _, _, mean, variance = _moments(constants, starts[lane], ends[lane])
        # Bernstein's bound for a sum of gamma variables.
        reach = math.sqrt(2.0 * depth * variance)
        width = min(reach, mean) + reach + depth * largest_scale
        rungs[lane] = math.ceil(_RUNGS * math.log2(width))

    table, values = np.empty((TABLE_ROWS, 256)), np.empty((3, 256))
    for rung in range(rungs.min(), rungs.max() + 1):
        width, filled = 2.0 ** (rung / _RUNGS), 0
        for lane in range(len(draws)):
            if rungs[lane] != rung:
                continue
            first, weights, mean, variance = _moments(constants, starts[lane], ends[lane])
            if mean == 0.0:
                draws[lane] = 0.0
                continue
            shape, both = constants[0] + 2.0 * first, starts[lane] + ends[lane]
            terms, size = 0, 1.0
            while size > tolerance:
                last = terms + _CHUNK * (1 + terms // (8 * _CHUNK))
                if last > MOST_TERMS:
                    return 1
                if last > table.shape[1]:
                    table, values = _widened(table), _widened(values)
                if last > filled:
                    fill_table(table, filled, last, 2.0 * math.pi / width, kappa, xi, h)
                    for column in range(filled, last):
                        values[2, column] = 1.0 / (math.pi * (column + 1))
                    filled = last
                fill_transform(table, terms, last, shape, both, weights, values)
                terms, size = last, math.hypot(values[0, last - 1], values[1, last - 1])
            low = max(mean - math.sqrt(2.0 * depth * variance), 0.0)
            scatter = math.sqrt(math.log1p(variance / (mean * mean)))
            guess = mean * math.exp(scatter * (normal_quantile(draws[lane]) - 0.5 * scatter))
            point = _solve(values, terms, low / width, guess / width, draws[lane], tolerance)
            if not (point >= 0.0 and size >= 0.0):
                return 1
            draws[lane] = width * point
    return 0


@kernel
def _widened(rows: Floats) -> Floats:
    wider = np.empty((rows.shape[0], 2 * rows.shape[1]))
    for row in range(rows.shape[0]):
        for column in range(rows.shape[1]):
            wider[row, column] = rows[row, column]
    return wider
