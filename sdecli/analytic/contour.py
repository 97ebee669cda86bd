"""Inverts a transform along hyperbolas in the complex plane, for many strikes at once.

On z(t) = c + i b (sinh(t - i w) + i sin w) the trapezoidal rule converges geometrically
(Boyarchenko and Levendorskii, 2019), and the tilt w turns oscillation into decay (Andersen and
Lake, 2018). The contours form a fixed list, so strikes share the transform's values, yet each
takes the first contour that passes its own checks, whichever others are asked for.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sdecli.compiled.elementary import exp, sincos_turns
from sdecli.compiled.jit import Complexes, Complexes2, Floats, Floats2, Integers, inline, kernel

# Half-way between the vertical and the angle at which a Gaussian stops decaying.
_TILT = math.pi / 8
# Bands of |k|, each with the gap between its contours and the pole at 0 or 1. Far strikes
# pass close to the pole, where exp(-k z) cannot magnify rounding errors.
_BANDS = ((0.0, 8.0, 1 / 2), (8.0, 64.0, 1 / 16), (64.0, 1500.0, 1 / 256))
# The nodes in a unit of t, and the last t.
_GRIDS = ((20, 8), (28, 14), (40, 40), (160, 60), (640, 60))
_LOG_NEGLIGIBLE = math.log(1e-15)
_LOG_LARGEST = math.log(1e3)
_ROUNDING = 1e-14
# Terms that turn a full circle a node fool the rule and its half alike. Only faint terms,
# within this factor of negligible, may turn nearly so fast.
_FASTEST_TURN = 0.6
_LOG_FAINT = math.log(30)
# The sum's end is sought at every fourth node.
_STRIDE = 4


@dataclass(frozen=True, eq=False)
class Contour:
    """The upper half of a hyperbola. The lower half adds the complex conjugate."""

    nodes: Complexes
    weights: Complexes


# Gives the log of the transform on a contour, and the factors that multiply the transform.
Integrand = Callable[[Contour], tuple[Complexes, list[Complexes]]]


@functools.cache
def _hyperbola(centre: float, tilt: float, density: int, reach: int) -> Contour:
    scale = 2 * min(centre, 1 - centre)
    angles = np.arange(density * reach + 1) / density - 1j * tilt
    weights = scale * np.cosh(angles) / (math.pi * density)
    weights[0] /= 2
    return Contour(centre + scale * (1j * np.sinh(angles) - math.sin(tilt)), weights)


def _contours(side: int, gap: float, is_upright: bool) -> Iterator[Contour]:
    # A skewed law can decay against the side of the strike, so both tilts are tried.
    centre = 1 - gap if side > 0 else gap
    for grid in _GRIDS:
        for tilt in (0.0,) if is_upright else (side * _TILT, -side * _TILT):
            yield _hyperbola(centre, tilt, *grid)


def invert(
    integrand: Integrand,
    moneyness: Floats,
    power: float,
    tolerances: tuple[float, ...],
    ripple: float = 0.0,
) -> Floats2:
    """Integrals of exp(k (power - z)) M(z) f(z) dz/(2 pi i), upwards between 0 and 1.

    There is a row for each factor f and its tolerance, and a column for each log-moneyness k. An
    entry is NaN unless, on some contour, the terms die out without first growing large or
    outrunning the nodes, and dropping every other node changes the sum by less than the tolerance
    (times the sum of the terms' sizes, if that is above 1).

    If ln|M| can fall by `ripple` and rise again, the contours are upright, and the terms must fall
    that much further.
    """
    limits = np.array(tolerances)
    results = np.full((limits.size, moneyness.size), np.nan)
    lowest, highest = moneyness.min(initial=np.inf), moneyness.max(initial=-np.inf)
    for side in (1, -1):
        for near, far, gap in _BANDS:
            low, high = (near, far) if side > 0 else (-far, -near)
            if highest < low or lowest >= high:
                continue
            waiting = np.flatnonzero((low <= moneyness) & (moneyness < high))
            for contour in _contours(side, gap, ripple > 0) if waiting.size else ():
                logs, factors = integrand(contour)
                weights = contour.weights * np.array(factors)
                rates = power - contour.nodes
                with np.errstate(divide="ignore", invalid="ignore"):
                    sizes = (np.abs(weights.real) + np.abs(weights.imag))[:, ::_STRIDE]
                    floors = _LOG_NEGLIGIBLE - ripple - np.log(sizes)
                work = np.empty((6 + 2 * limits.size, logs.size))
                counts = np.empty(limits.size, np.int64)
                left = _sum_terms(
                    rates, logs, weights, floors, limits, moneyness, waiting, results, work, counts
                )
                waiting = waiting[:left]
                if not left:
                    break
    return results


@kernel
def _sum_terms(
    rates: Complexes,
    logs: Complexes,
    weights: Complexes2,
    floors: Floats2,
    tolerances: Floats,
    moneyness: Floats,
    waiting: Integers,
    results: Floats2,
    work: Floats2,
    counts: Integers,
) -> int:
    """Fills gaps in `results` with Re sum(weights exp(logs + k rates)), where that is sound.

    The rows share the exponentials. Columns that still have gaps move to the front of `waiting`,
    and their number is returned.
    """
    size, rows = rates.size, tolerances.size
    growth, spin, level, phase, real, imaginary = (
        work[0],
        work[1],
        work[2],
        work[3],
        work[4],
        work[5],
    )
    for n in range(size):
        growth[n], spin[n] = rates[n].real, rates[n].imag / (2 * math.pi)
        level[n], phase[n] = logs[n].real, logs[n].imag / (2 * math.pi)
        for row in range(rows):
            work[6 + row, n], work[6 + rows + row, n] = weights[row, n].real, weights[row, n].imag

    left = 0
    for i in range(waiting.size):
        column = waiting[i]
        k, longest = moneyness[column], 0
        for row in range(rows):
            counts[row] = 0
            for n in range(_STRIDE, size if math.isnan(results[row, column]) else 0, _STRIDE):
                exponent, floor = level[n] + k * growth[n], floors[row, n // _STRIDE]
                if exponent < floor:
                    counts[row], longest = n, max(longest, n)
                    break
                turns = phase[n] - phase[n - _STRIDE] + k * (spin[n] - spin[n - _STRIDE])
                aliased = abs(turns) > _STRIDE * _FASTEST_TURN and exponent > floor + _LOG_FAINT
                if aliased or not exponent < _LOG_LARGEST:
                    break
        # Whole vectors are quicker than a remainder taken one at a time.
        for n in range(min((longest + 7) & -8, size)):
            sine, cosine = sincos_turns(phase[n] + k * spin[n])
            modulus = exp(level[n] + k * growth[n])
            real[n], imaginary[n] = modulus * cosine, modulus * sine
        is_done = True
        for row in range(rows):
            if counts[row]:
                results[row, column] = _checked_sum(
                    work[6 + row],
                    work[6 + rows + row],
                    real,
                    imaginary,
                    counts[row],
                    tolerances[row],
                )
            is_done &= not math.isnan(results[row, column])
        if not is_done:
            waiting[left] = column
            left += 1
    return left


@inline
def _checked_sum(a: Floats, b: Floats, x: Floats, y: Floats, count: int, tolerance: float) -> float:
    """Re sum((a + ib)(x + iy)), or NaN unless the even and the odd terms agree."""
    even = odd = mass = 0.0
    for pair in range(count // 2):
        n = 2 * pair
        term = a[n] * x[n] - b[n] * y[n]
        even += term
        mass += 2 * abs(term)
        odd += a[n + 1] * x[n + 1] - b[n + 1] * y[n + 1]
    if not abs(even - odd) <= tolerance * max(1.0, mass):
        return math.nan
    return even + odd if abs(even + odd) > _ROUNDING * mass else 0.0
