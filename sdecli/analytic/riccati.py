"""Heston's Riccati equation, in a form that holds as xi, kappa or the time goes to zero.

Its complex functions have no calls or branches, so that loops over nodes vectorise.
"""

import math

from sdecli.compiled.elementary import exp, log, sincos_turns
from sdecli.compiled.intrinsics import polynomial
from sdecli.compiled.jit import Complexes2, Floats, Floats2, inline, kernel

# Taylor's series for atan(t)/t in t², exact to rounding up to t = tan(pi/8).
_ARCTANGENT = tuple((-1) ** n / (2 * n + 1) for n in range(19, -1, -1))
_TAN_EIGHTH = math.sqrt(2) - 1

# Within this radius the closed forms below cancel, and their series are used.
_SERIES_RADIUS = 0.1
_TINY = 1e-300


@inline
def square_size(x: complex) -> float:
    return x.real * x.real + x.imag * x.imag


@inline
def scaled(factor: float, x: complex) -> complex:
    """factor x, in two multiplications where numba would make four."""
    return complex(factor * x.real, factor * x.imag)


@inline
def reciprocal(x: complex) -> complex:
    """1/x, but NaN at zero, where numba's complex division raises."""
    return scaled(1 / square_size(x), x.conjugate())


@inline
def complex_sqrt(x: complex) -> complex:
    large = math.sqrt((math.sqrt(square_size(x)) + abs(x.real)) / 2)
    small = abs(x.imag) / (2 * large if large > 0 else 1.0)
    real, imaginary = large if x.real >= 0 else small, small if x.real >= 0 else large
    return complex(real, math.copysign(imaginary, x.imag))


@inline
def complex_exp(x: complex) -> complex:
    sine, cosine = sincos_turns(x.imag * (0.5 / math.pi))
    return scaled(exp(x.real), complex(cosine, sine))


@inline
def complex_log(x: complex) -> complex:
    across, up = abs(x.real), abs(x.imag)
    less, more = across if across < up else up, up if across < up else across
    is_wide = less > _TAN_EIGHTH * more
    t = (less - more if is_wide else less) / (less + more if is_wide else more)
    angle = t * polynomial(t * t, _ARCTANGENT) + (math.pi / 4 if is_wide else 0.0)
    angle = math.pi / 2 - angle if across < up else angle
    angle = math.pi - angle if x.real < 0 else angle
    return complex(0.5 * log(square_size(x)), math.copysign(angle, x.imag))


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
    theta: float,
    xi: float,
    rho: float,
    logs: Complexes2,
    slopes: Complexes2,
) -> None:
    """Solves B' = xi² B²/2 - b B - a/2 backwards in time, exactly over each period.

    `slopes` holds B, which starts as zeros, and kappa theta times B's integral is added to `logs`.
    The log transform is then logs + v0 slopes. Each row of nodes has its own periods.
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
                integral = root * (scaled(period, shortfall) + lost) + slope * (e - lost)
                logs[row, i] += scaled(kappa * theta, integral)
                rate = slope * (scaled(0.5 * xi * xi, slope) - b) - scaled(0.5, a)
                slopes[row, i] = slope + rate * e * reciprocal(1 + y)
