"""Heston's transform, in a form that holds as xi, kappa or the time goes to zero."""

import cmath

import numpy as np

from sdecli.analytic.contour import Complexes
from sdecli.compiled.jit import inline, kernel
from sdecli.models.builtin import Heston

# Within this radius the closed forms below cancel, and their series are used.
_SERIES_RADIUS = 0.1


@inline
def _is_small(x: complex) -> bool:
    return x.real * x.real + x.imag * x.imag < _SERIES_RADIUS**2


@inline
def decay_shortfall(x: complex) -> complex:
    """1 - (1 - exp(-x))/x"""
    if not _is_small(x):
        return 1 - (1 - cmath.exp(-x)) / x
    total = 0j
    for n in range(12, 1, -1):
        total = x * (1 - total) * (1 / n)
    return total


@inline
def log_shortfall(y: complex) -> complex:
    """1 - log(1 + y)/y"""
    if not _is_small(y):
        return 1 - cmath.log(1 + y) / y
    total = 0j
    for n in range(17, 1, -1):
        total = y * (1 / n - total)
    return total


@kernel
def _solve_riccati(
    nodes: Complexes,
    time: float,
    kappa: float,
    xi: float,
    rho: float,
    integrals: Complexes,
    slopes: Complexes,
) -> None:
    for i in range(nodes.size):
        z = nodes[i]
        a = z * (1 - z)
        b = kappa - rho * xi * z
        # b² + xi² a, expanded so that the terms in z² do not cancel at rho = ±1.
        linear = xi * (xi - 2 * kappa * rho)
        d = cmath.sqrt(kappa * kappa + z * (linear - xi * xi * (1 - rho) * (1 + rho) * z))
        shortfall = decay_shortfall(d * time)
        e = time * (1 - shortfall)
        g = -a / (b + d) if b + d != 0 else 0j
        y = 0.5 * xi * xi * g * e
        integrals[i] = g * (time * shortfall + e * log_shortfall(y))
        slopes[i] = -0.5 * a * e / (1 + y)


def log_transform(model: Heston, time: float, nodes: Complexes) -> tuple[Complexes, Complexes]:
    """ln E[(S/F)^z] at each node z, with F the forward, and its derivative in v0."""
    integrals, slopes = np.empty_like(nodes), np.empty_like(nodes)
    parameters = float(time), float(model.kappa), float(model.xi), float(model.rho)
    _solve_riccati(nodes, *parameters, integrals, slopes)
    return model.kappa * model.theta * integrals + model.v0 * slopes, slopes
