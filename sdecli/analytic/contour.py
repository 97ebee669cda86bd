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

from sdecli.compiled.elementary import exp, log, sincos_turns
from sdecli.compiled.intrinsics import word
from sdecli.compiled.jit import Complexes, Complexes2, Floats, Floats2, Integers, inline, kernel

# Half-way between the vertical and the angle at which a Gaussian stops decaying.
_TILT = math.pi / 8
# Bands of the log-moneyness k, by their upper edges, and each band's centre and first tilt. Far
# strikes pass close to the pole at 0 or 1, where exp(-k z) cannot magnify rounding errors. At
# k = 0 the tilt that suits a negative skew comes first.
_EDGES = np.array([-1500.0, -64.0, -8.0, 0.0, 8.0, 64.0, 1500.0])
_BANDS = {
    1: (1 / 256, -_TILT),
    2: (1 / 16, -_TILT),
    3: (1 / 2, -_TILT),
    4: (1 / 2, _TILT),
    5: (15 / 16, _TILT),
    6: (255 / 256, _TILT),
}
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


def _contours(centre: float, first_tilt: float, is_upright: bool) -> Iterator[Contour]:
    # A skewed law can decay against the side of the strike, so both tilts are tried.
    for grid in _GRIDS:
        for tilt in (0.0,) if is_upright else (first_tilt, -first_tilt):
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
    (times the sum of the terms' sizes, if that is above 1). It is 0 for an infinite k.

    If ln|M| can fall by `ripple` and rise again, the contours are upright, and the terms must fall
    that much further.
    """
    limits = np.array(tolerances)
    results = np.full((limits.size, moneyness.size), np.nan)
    bands = _EDGES.searchsorted(moneyness)
    for band in set(bands.tolist()):
        (waiting,) = (bands == band).nonzero()
        if band not in _BANDS:
            results[:, waiting] = np.where(np.isinf(moneyness[waiting]), 0.0, np.nan)
            continue
        for contour in _contours(*_BANDS[band], ripple > 0):
            logs, factors = integrand(contour)
            weights, work = contour.weights * factors, np.empty((6 + limits.size, logs.size))
            left = _sum_terms(
                contour.nodes,
                logs,
                weights,
                power,
                ripple,
                limits,
                moneyness,
                waiting,
                results,
                work,
            )
            waiting = waiting[:left]
            if not left:
                break
    return results


@kernel
def _sum_terms(
    nodes: Complexes,
    logs: Complexes,
    weights: Complexes2,
    power: float,
    ripple: float,
    tolerances: Floats,
    moneyness: Floats,
    waiting: Integers,
    results: Floats2,
    work: Floats2,
) -> int:
    """Fills gaps in `results` with Re sum(weights exp(logs + k (power - nodes))), where sound.

    The rows share the exponentials. Columns that still have gaps move to the front of `waiting`,
    and their number is returned.
    """
    size, rows = nodes.size, tolerances.size
    # A term's exponential is exp(level + k growth), turned through phase + k spin circles.
    level, growth, phase, spin = work[0], work[1], work[2], work[3]
    real, imaginary = work[4], work[5]
    for n in range(size):
        level[n], phase[n] = logs[n].real, logs[n].imag / (2 * math.pi)
        growth[n], spin[n] = power - nodes[n].real, -nodes[n].imag / (2 * math.pi)
    for row in range(rows):
        for n in range(0, size, _STRIDE):
            weight = abs(weights[row, n].real) + abs(weights[row, n].imag)
            work[6 + row, n] = _LOG_NEGLIGIBLE - ripple - log(weight)

    left = 0
    for i in range(waiting.size):
        column = waiting[i]
        k, known, is_done = moneyness[column], 0, True
        for row in range(rows):
            if not math.isnan(results[row, column]):
                continue
            count = 0
            for n in range(_STRIDE, size, _STRIDE):
                exponent, floor = level[n] + k * growth[n], work[6 + row, n]
                if exponent < floor:
                    count = n
                    break
                turns = phase[n] - phase[n - _STRIDE] + k * (spin[n] - spin[n - _STRIDE])
                aliased = abs(turns) > _STRIDE * _FASTEST_TURN and exponent > floor + _LOG_FAINT
                if aliased or not exponent < _LOG_LARGEST:
                    break
            for n in range(word(known), word(count)):  # A signed index would not vectorise.
                sine, cosine = sincos_turns(phase[n] + k * spin[n])
                modulus = exp(level[n] + k * growth[n])
                real[n], imaginary[n] = modulus * cosine, modulus * sine
            known = max(known, count)
            if count:
                results[row, column] = _checked_sum(
                    weights[row], real, imaginary, count, tolerances[row]
                )
            is_done &= not math.isnan(results[row, column])
        if not is_done:
            waiting[left] = column
            left += 1
    return left


@inline
def _checked_sum(weights: Complexes, x: Floats, y: Floats, count: int, tolerance: float) -> float:
    """Re sum(weights (x + iy)), or NaN unless the even and the odd terms agree."""
    even = odd = mass = 0.0
    for pair in range(count // 2):
        n = 2 * pair
        term = weights[n].real * x[n] - weights[n].imag * y[n]
        even += term
        mass += 2 * abs(term)
        odd += weights[n + 1].real * x[n + 1] - weights[n + 1].imag * y[n + 1]
    if not abs(even - odd) <= tolerance * max(1.0, mass):
        return math.nan
    return even + odd if abs(even + odd) > _ROUNDING * mass else 0.0
