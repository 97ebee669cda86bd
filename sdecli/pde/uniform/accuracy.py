"""Errors of a surface and its Greeks against a reference, over the whole grid."""

import functools
from dataclasses import replace

import numpy as np

from sdecli.analytic.fourier import european
from sdecli.analytic.square_root import SquareRoot
from sdecli.analytic.transform import HestonTransform
from sdecli.compiled.jit import Floats
from sdecli.pde.uniform import REFERENCES
from sdecli.pde.uniform.expansion import expansion_surface
from sdecli.pde.uniform.grid import Surface, UniformGrid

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
    if reference not in REFERENCES:
        raise ValueError(f"unknown reference {reference!r}; choose from {', '.join(REFERENCES)}")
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
    """Not by BLAS, whose sums depend on its number of threads."""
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
