"""Tells a bias that vanishes as the steps grow from a limit that is wrong."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdecli.experiments.orders import Point

_ORDERS = np.linspace(0.5, 2.5, 41)
# A bias is a power of the step only in the end. This share of a price's distance from the finest
# one is allowed for the terms beyond.
_BEND = 0.15
_FLAT_IS_BETTER = 2.0  # in chi-square


class Limit(NamedTuple):
    """How far the prices' limit is from the truth, as L in the fit of L + c h^p."""

    gap: float
    std_error: float
    is_flat: bool  # No bias at all fits better than one that vanishes.


def limit_of(points: Sequence[Point], z_limit: float) -> Limit:
    """The limit of these errors. Its standard error covers every order p that they allow."""
    steps, gaps, noise = np.array([(p.steps, p.error, p.std_error) for p in points]).T
    errors = np.hypot(noise, _BEND * (gaps - gaps[steps.argmax()]))
    y, ones = gaps / errors, 1 / errors
    fits, vanishing = [], math.inf
    for order in _ORDERS:
        power = (steps.min() / steps) ** order / errors
        inverse = np.linalg.pinv(design := np.column_stack([ones, power]))
        misfit = float(np.sum((design @ inverse @ y - y) ** 2))
        # Grids that share their random numbers share their noise, and no fit removes that.
        error = max(float(np.linalg.norm(inverse[0])), float(noise.min()))
        fits.append((misfit + 1e-6 * abs(order - 1), float(inverse[0] @ y), error))
        vanishing = min(vanishing, float(y @ y - (power @ y) ** 2 / (power @ power)))
    least, gap, _ = min(fits)
    flat = float(y @ y - (ones @ y) ** 2 / (ones @ ones))
    # The interval's end on the side of the truth, over every order that the prices allow.
    reach = max(
        math.copysign(1, gap) * (gap - other) + error * math.sqrt(room)
        for misfit, other, error in fits
        if (room := z_limit**2 - (misfit - least)) > 0
    )
    return Limit(gap, reach / z_limit, flat + _FLAT_IS_BETTER < vanishing)
