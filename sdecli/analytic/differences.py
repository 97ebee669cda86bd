"""First and second derivatives by differences, kept only where two step sizes agree."""

from collections.abc import Callable

import numpy as np

from sdecli.compiled.jit import Floats

_RELATIVE_STEPS = (4e-3, 5e-4, 6e-5)
_OFFSETS = (-4, -2, -1, 0, 1, 2, 4)
_ORDERS = np.array([[1], [2]])
_ROUNDING = 1e-15
_SMALLEST_SCALE = 1e-100


def derivatives(
    prices: Callable[[float], Floats], at: float, scale: float
) -> tuple[Floats, Floats]:
    """Each price's slope and curvature, to about six digits; NaN at or near a kink or a jump.

    Steps stay within 2% of `scale`.
    """
    centre = prices(at)
    slopes, curvatures = np.full((2, centre.size), np.nan)
    for relative_step in _RELATIVE_STEPS if scale > _SMALLEST_SCALE else ():
        step = relative_step * scale
        table = {n: prices(at + n * step) if n else centre for n in _OFFSETS}
        fine, coarse = _stencil(table, 1, step), _stencil(table, 2, step)
        # Steps too small to move the price agree with each other, so rounding counts as error.
        error = np.abs(fine - coarse) + _ROUNDING * np.abs(centre) / step**_ORDERS
        negligible = (1e-7 * np.abs(centre) + 1e-12) / max(scale, 1.0) ** _ORDERS
        agreed = (error <= 1e-6 * np.abs(fine) + negligible).all(axis=0) & np.isnan(slopes)
        slopes[agreed], curvatures[agreed] = fine[:, agreed]
        if not np.isnan(slopes).any():
            break
    return slopes, curvatures


def _stencil(table: dict[int, Floats], stride: int, step: float) -> Floats:
    """Both derivatives to fourth order, from five points."""
    far_down, down, up, far_up = (table[n * stride] - table[0] for n in (-2, -1, 1, 2))
    width = stride * step
    slope = (8 * (up - down) - (far_up - far_down)) / (12 * width)
    return np.array([slope, (16 * (up + down) - (far_up + far_down)) / (12 * width**2)])
