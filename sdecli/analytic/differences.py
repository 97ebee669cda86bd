"""First and second derivatives by differences, kept only where two step sizes agree."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdecli.compiled.jit import Floats

_RELATIVE_STEPS = (4e-3, 5e-4, 6e-5)
_ORDERS = np.array([[1], [2]])
_ROUNDING = 1e-15
_SMALLEST_SCALE = 1e-100


class _Stencil(NamedTuple):
    """Weights on the changes from the centre, for both derivatives to at least fourth order."""

    offsets: tuple[int, ...]
    weights: Floats
    noise: float  # how much more it magnifies rounding than the central stencil


_CENTRAL = _Stencil((-2, -1, 1, 2), np.array([[1, -8, 8, -1], [-1, 16, 16, -1]]) / 12, 1.0)
_ONE_SIDED = _Stencil(
    (1, 2, 3, 4, 5, 6),
    np.array([[1080, -1350, 1200, -675, 216, -30], [-3132, 5265, -5080, 2970, -972, 137]]) / 180,
    10.0,
)


def derivatives(
    prices: Callable[[float], Floats],
    at: float,
    scale: float,
    low: float = -math.inf,
    high: float = math.inf,
) -> tuple[Floats, Floats]:
    """Each price's slope and curvature, to about six digits; NaN at or near a kink or a jump.

    Steps stay within 5% of `scale`, and from `low` to `high`: near either they go one way only.
    """
    prices = functools.cache(prices)
    centre = prices(at)
    slopes, curvatures = np.full((2, centre.size), np.nan)
    reach = min(scale, 20 * max(at - low, high - at))
    for relative_step in _RELATIVE_STEPS if reach > _SMALLEST_SCALE else ():
        step, stencil = relative_step * reach, _CENTRAL
        if at - 4 * step < low or at + 4 * step > high:
            step, stencil = step if high - at > at - low else -step, _ONE_SIDED
        fine, coarse = (_apply(stencil, prices, at, width) for width in (step, 2 * step))
        # Steps too small to move the price agree with each other, so rounding counts as error.
        rounding = stencil.noise * _ROUNDING * np.abs(centre) / abs(step) ** _ORDERS
        negligible = (1e-7 * np.abs(centre) + 1e-12) / max(scale, 1.0) ** _ORDERS
        # A curvature that passes through zero, as at a barrier, is judged beside the slope.
        negligible[1] += 1e-7 * np.abs(fine[0]) / max(scale, 1.0)
        allowed = stencil.noise * (1e-6 * np.abs(fine) + negligible)
        agreed = (np.abs(fine - coarse) + rounding <= allowed).all(axis=0) & np.isnan(slopes)
        slopes[agreed], curvatures[agreed] = fine[:, agreed]
        if not np.isnan(slopes).any():
            break
    return slopes, curvatures


def _apply(stencil: _Stencil, prices: Callable[[float], Floats], at: float, step: float) -> Floats:
    changes = np.array([prices(at + n * step) - prices(at) for n in stencil.offsets])
    return (stencil.weights[:, :, None] * changes).sum(axis=1) / step**_ORDERS
