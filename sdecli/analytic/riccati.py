"""Heston's Riccati equation, in a form that holds as xi, kappa or the time goes to zero."""

import cmath
import math

from sdecli.compiled.jit import Complexes, Floats, inline, kernel

# Within this radius the closed forms below cancel, and their series are used.
_SERIES_RADIUS = 0.1
_TINY = 1e-300


@inline
def _square(x: complex) -> float:
    return x.real * x.real + x.imag * x.imag


@inline
def _is_small(x: complex) -> bool:
    return _square(x) < _SERIES_RADIUS**2


@inline
def _reciprocal(x: complex) -> complex:
    """1/x, but NaN at zero, where numba's complex division raises."""
    return x.conjugate() * (1 / _square(x))


@inline
def _mean_decay(x: complex) -> tuple[complex, complex]:
    """(1 - exp(-x))/x, and 1 minus that, each to full precision."""
    if not _is_small(x):
        mean = (1 - cmath.exp(-x)) * _reciprocal(x)
        return mean, 1 - mean
    total = 0j
    for n in range(12, 1, -1):
        total = x * (1 - total) * (1 / n)
    return 1 - total, total


@inline
def _log_shortfall(y: complex) -> complex:
    """1 - log(1 + y)/y"""
    if not _is_small(y):
        whole = 1 + y
        size = 0.5 * math.log(_square(whole))
        return 1 - complex(size, math.atan2(whole.imag, whole.real)) * _reciprocal(y)
    total = 0j
    for n in range(17, 1, -1):
        total = y * (1 / n - total)
    return total


@kernel
def solve_riccati(
    nodes: Complexes,
    periods: Floats,
    exposures: Floats,
    offsets: Floats,
    kappa: float,
    xi: float,
    rho: float,
    integrals: Complexes,
    slopes: Complexes,
) -> None:
    """Solves B' = xi² B²/2 - b B - a/2 backwards from B = 0, exactly over each period.

    Stores the integral of B over time, and B at time zero.
    """
    for i in range(nodes.size):
        integral = slope = 0j
        for j in range(exposures.size - 1, -1, -1):
            period, z = periods[j], nodes[i] * exposures[j] + offsets[j]
            a = z * (1 - z)
            b = kappa - rho * xi * z
            # b² + xi² a, expanded so that the terms in z² do not cancel at rho = ±1.
            linear = xi * (xi - 2 * kappa * rho)
            d = cmath.sqrt(kappa * kappa + z * (linear - xi * xi * (1 - rho) * (1 + rho) * z))
            # Two forms of the root that B tends to: take the one that does not cancel.
            if (b * d.conjugate()).real < 0:
                root = (b - d) * (1 / (xi * xi))
            else:
                root = -a * _reciprocal(b + d) if _square(b + d) > _TINY else 0j
            mean, shortfall = _mean_decay(d * period)
            e = period * mean
            y = 0.5 * xi * xi * (root - slope) * e
            lost = e * _log_shortfall(y)
            integral += root * (period * shortfall + lost) + slope * (e - lost)
            slope += (slope * (0.5 * xi * xi * slope - b) - 0.5 * a) * e * _reciprocal(1 + y)
        integrals[i], slopes[i] = integral, slope
