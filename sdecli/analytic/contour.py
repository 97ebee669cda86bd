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
from sdecli.compiled.jit import Complexes, Floats, Floats2, kernel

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
# Terms are taken four at a time: the sum's end is sought at every fourth node.
_STRIDE = 4


@dataclass(frozen=True, eq=False)
class Contour:
    """The upper half of a hyperbola. The lower half adds the complex conjugate."""

    nodes: Complexes
    weights: Complexes


# Gives the log of the transform on a contour, and the factor that multiplies the transform.
Integrand = Callable[[Contour], tuple[Complexes, Complexes]]


@functools.cache
def _hyperbola(centre: float, tilt: float, density: int, reach: int) -> Contour:
    scale = 2 * min(centre, 1 - centre)
    angles = np.arange(density * reach + 1) / density - 1j * tilt
    weights = scale * np.cosh(angles) / (math.pi * density)
    weights[0] /= 2
    return Contour(centre + scale * (1j * np.sinh(angles) - math.sin(tilt)), weights)


def _contours(side: int, gap: float) -> Iterator[Contour]:
    # A skewed law can decay against the side of the strike, so both tilts are tried.
    centre = 1 - gap if side > 0 else gap
    for grid in _GRIDS:
        yield _hyperbola(centre, side * _TILT, *grid)
        yield _hyperbola(centre, -side * _TILT, *grid)


def invert(integrand: Integrand, moneyness: Floats, power: float, tolerance: float) -> Floats:
    """The integral of exp(k (power - z)) M(z) f(z) dz/(2 pi i), upwards between 0 and 1.

    There is one for each log-moneyness k. It is NaN unless, on some contour, the terms die out
    without first growing large or outrunning the nodes, and dropping every other node changes
    the sum by less than `tolerance` (times the sum of the terms' sizes, if that is above 1).
    """
    results = np.full(moneyness.size, np.nan)
    lowest, highest = moneyness.min(initial=np.inf), moneyness.max(initial=-np.inf)
    for side in (1, -1):
        for near, far, gap in _BANDS:
            low, high = (near, far) if side > 0 else (-far, -near)
            if highest < low or lowest >= high:
                continue
            waiting = np.flatnonzero((low <= moneyness) & (moneyness < high))
            for contour in _contours(side, gap):
                if not waiting.size:
                    break
                logs, factors = integrand(contour)
                weights = contour.weights * factors
                sums = moneyness[waiting]
                work = np.empty((8, logs.size))
                _sum_terms(power - contour.nodes, logs, weights, tolerance, sums, work)
                results[waiting] = sums
                waiting = waiting[np.isnan(sums)]
    return results


@kernel
def _sum_terms(
    rates: Complexes,
    logs: Complexes,
    weights: Complexes,
    tolerance: float,
    values: Floats,
    work: Floats2,
) -> None:
    """Replaces each k in `values` by Re sum(weights exp(logs + k rates)), or by NaN."""
    size = rates.size
    growth, spin, level, phase = work[0], work[1], work[2], work[3]
    real, imaginary, floors, terms = work[4], work[5], work[6], work[7]
    for n in range(size):
        growth[n], spin[n] = rates[n].real, rates[n].imag / (2 * math.pi)
        level[n], phase[n] = logs[n].real, logs[n].imag / (2 * math.pi)
        real[n], imaginary[n] = weights[n].real, weights[n].imag
    for n in range(0, size, _STRIDE):
        floors[n] = _LOG_NEGLIGIBLE - math.log(abs(real[n]) + abs(imaginary[n]))

    for i in range(values.size):
        k = values[i]
        count = 0
        for n in range(_STRIDE, size, _STRIDE):
            exponent = level[n] + k * growth[n]
            if exponent < floors[n]:
                count = n
                break
            turns = phase[n] - phase[n - _STRIDE] + k * (spin[n] - spin[n - _STRIDE])
            aliased = abs(turns) > _STRIDE * _FASTEST_TURN and exponent > floors[n] + _LOG_FAINT
            if aliased or not exponent < _LOG_LARGEST:
                break
        for n in range(count):
            sine, cosine = sincos_turns(phase[n] + k * spin[n])
            terms[n] = exp(level[n] + k * growth[n]) * (real[n] * cosine - imaginary[n] * sine)
        even = odd = mass = 0.0
        for n in range(0, count, _STRIDE):
            even += terms[n] + terms[n + 2]
            odd += terms[n + 1] + terms[n + 3]
            mass += 2 * (abs(terms[n]) + abs(terms[n + 2]))
        if count == 0 or not abs(even - odd) <= tolerance * max(1.0, mass):
            values[i] = math.nan
        else:
            values[i] = even + odd if abs(even + odd) > _ROUNDING * mass else 0.0
