"""Errors of a surface and its Greeks against a reference, over the whole grid."""

import functools
import math
from dataclasses import replace

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import eval_hermitenorm, hyp1f1

from sdecli.analytic.fourier import european
from sdecli.analytic.square_root import SquareRoot, decay_time
from sdecli.analytic.transform import HestonTransform
from sdecli.compiled.jit import Floats
from sdecli.pde.uniform.grid import Surface, UniformGrid, black_surface

ERROR_NAMES = {
    "price": "l2_error",
    "delta": "delta_error",
    "gamma": "gamma_error",
    "vega": "vega_error",
}


def fields(surface: Surface) -> dict[str, Floats]:
    """The price, and its Greeks by second-order differences. Vega is the derivative in v."""
    values = surface.values
    spot_step, variance_step = surface.spots[1], surface.variances[1]
    gamma = np.diff(values, n=2, axis=0) / spot_step**2
    return {
        "price": values,
        "delta": np.gradient(values, spot_step, axis=0, edge_order=2),
        "gamma": np.pad(gamma, ((1, 1), (0, 0)), mode="reflect", reflect_type="odd"),
        "vega": np.gradient(values, variance_step, axis=1, edge_order=2),
    }


def reference_fields(
    process: SquareRoot, maturity: float, grid: UniformGrid, reference: str
) -> dict[str, Floats]:
    """The reference price, and the same differences of it that `fields` takes.

    Exact Greeks would mix the error of differencing with the solver's, which can be as small.
    """
    values = _reference_values(replace(process, v0=0.0), maturity, grid, reference)
    return fields(Surface(grid.spots, grid.variances, values.copy()))


def relative_errors(
    fields: dict[str, Floats], reference_fields: dict[str, Floats]
) -> dict[str, float]:
    """The l2 norm of each error over that of its reference, or over 1 if that is zero."""
    errors = {}
    for name, column in ERROR_NAMES.items():
        scale = _norm(reference_fields[name]) or 1.0
        errors[column] = _norm(fields[name] - reference_fields[name]) / scale
    return errors


def _norm(field: Floats) -> float:
    """The l2 norm, and not by BLAS, whose sums depend on its number of threads."""
    return float(np.sqrt(np.square(field).sum()))


@functools.lru_cache(maxsize=32)
def _reference_values(
    process: SquareRoot, maturity: float, grid: UniformGrid, reference: str
) -> Floats:
    if reference == "expansion":
        return expansion_surface(process, maturity, grid.spots, grid.variances)
    # A call on S struck at 1 is S calls on 1 struck at 1/S, so one transform serves a whole line.
    spots = grid.spots[1:]
    values = np.zeros(grid.shape)
    for j, variance in enumerate(grid.variances):
        started = HestonTransform(replace(process, v0=float(variance)))
        values[1:, j] = spots * european(started, 1.0, maturity, 1 / spots, "call")
    return values


def expansion_surface(
    process: SquareRoot, maturity: float, spots: Floats, variances: Floats
) -> Floats:
    """The call to second order in xi, by spot and initial variance, as Li and Huang use.

    It expands about the Black price at the expected total variance. The error is of order xi³.
    """
    integrals = _variance_integrals(process, maturity, variances)
    values = black_surface(spots, integrals[0])
    rows, columns = spots > 0, integrals[0] > 0
    total_variance, skew, convexity, second_skew = integrals[:, columns]
    deviation = np.sqrt(total_variance)
    d2 = np.log(spots[rows, None]) / deviation - deviation / 2
    black_vega = np.exp(-(d2**2) / 2) / (2 * math.sqrt(2 * math.pi) * deviation)
    # Derivatives of the Black vega in the log spot.
    b1, b2, b3, b4 = (black_vega * eval_hermitenorm(k, d2) / (-deviation) ** k for k in range(1, 5))
    first_order = process.rho * skew * b1
    second_order = convexity * (b2 - b1) / 2 + process.rho**2 * (
        second_skew * b2 + skew**2 * (b4 - b3) / 4
    )
    values[np.ix_(rows, columns)] += process.xi * first_order + process.xi**2 * second_order
    return values


def _variance_integrals(process: SquareRoot, maturity: float, variances: Floats) -> Floats:
    """The expected variance, integrated over time against four weights."""
    kappa = process.kappa

    def integrand(time: float) -> Floats:
        left = maturity - time
        memory = decay_time(kappa, left)
        # (memory - left exp(-kappa left))/kappa, in a form that holds at kappa = 0.
        second_memory = left**2 / 2 * hyp1f1(2, 3, -kappa * left)
        mean = variances * math.exp(-kappa * time) - process.theta * math.expm1(-kappa * time)
        return np.outer([1.0, memory, memory**2 / 2, second_memory], mean)

    return quad_vec(integrand, 0.0, maturity, epsrel=1e-12)[0]
