"""Heston's Riccati equation, in a form that holds as xi, kappa or the time goes to zero."""

from sdecli.analytic.complex_math import (
    complex_exp,
    complex_log,
    complex_sqrt,
    reciprocal,
    scaled,
    square_size,
)
from sdecli.compiled.jit import Complexes2, Floats, Floats2, inline, kernel

# Within this radius the closed forms below cancel, and their series are used.
_SERIES_RADIUS = 0.1
_TINY = 1e-300


@inline
def _mean_decay(x: complex) -> tuple[complex, complex]:
    """(1 - exp(-x))/x, and 1 minus that, each to full precision."""
    mean = (1 - complex_exp(-x)) * reciprocal(x)
    series = 0j
    for n in range(11):
        series = scaled(1 / (12 - n), x * (1 - series))
    is_small = square_size(x) < _SERIES_RADIUS**2
    return 1 - series if is_small else mean, series if is_small else 1 - mean


@inline
def _log_shortfall(y: complex) -> complex:
    """1 - log(1 + y)/y"""
    closed = 1 - complex_log(1 + y) * reciprocal(y)
    series = 0j
    for n in range(16):
        series = y * (1 / (17 - n) - series)
    return series if square_size(y) < _SERIES_RADIUS**2 else closed


@kernel
def solve_riccati(
    nodes: Complexes2,
    periods: Floats2,
    exposures: Floats,
    offsets: Floats,
    kappa: float,
    xi: float,
    rho: float,
    integrals: Complexes2,
    slopes: Complexes2,
) -> None:
    """Solves B' = xi² B²/2 - b B - a/2 backwards in time, exactly over each period.

    `slopes` holds B, and `integrals` its integral over time; both come in as zeros. Each row of
    nodes has its own periods.
    """
    # d² = b² + xi² a, expanded so that the terms in z² do not cancel at rho = ±1.
    linear, quadratic = xi * (xi - 2 * kappa * rho), xi * xi * (1 - rho) * (1 + rho)
    for row in range(nodes.shape[0]):
        for j in range(exposures.size - 1, -1, -1):
            period, exposure, offset = periods[row, j], exposures[j], offsets[j]
            for i in range(nodes.shape[1]):
                z, slope = scaled(exposure, nodes[row, i]) + offset, slopes[row, i]
                a = z * (1 - z)
                b = kappa - scaled(rho * xi, z)
                d = complex_sqrt(kappa * kappa + z * (linear - scaled(quadratic, z)))
                # Two forms of the root that B tends to: take the one that does not cancel.
                root = -a * reciprocal(b + d) if square_size(b + d) > _TINY else 0j
                root = scaled(1 / (xi * xi), b - d) if (b * d.conjugate()).real < 0 else root
                mean, shortfall = _mean_decay(scaled(period, d))
                e = scaled(period, mean)
                y = scaled(0.5 * xi * xi, (root - slope) * e)
                lost = e * _log_shortfall(y)
                integrals[row, i] += root * (scaled(period, shortfall) + lost) + slope * (e - lost)
                rate = slope * (scaled(0.5 * xi * xi, slope) - b) - scaled(0.5, a)
                slopes[row, i] = slope + rate * e * reciprocal(1 + y)
