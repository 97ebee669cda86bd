"""Fits an order of convergence, with an interval, to errors that carry noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from sdecli.compiled.jit import Floats
from sdecli.execution.jobs import Row

NOISE = 2.0  # An error within this many standard errors of zero is left out.
_LEAST_RELATIVE_ERROR = 1e-3


@dataclass(frozen=True)
class Point:
    steps: int
    error: float  # signed
    std_error: float

    @property
    def is_noise(self) -> bool:
        return abs(self.error) <= NOISE * self.std_error


def _regress(design: Floats, values: Floats, errors: Floats) -> tuple[float, float, float]:
    """The second coefficient, its standard error, and the sum of squared scaled residuals."""
    scaled, targets = design / errors[:, None], values / errors
    inverse = np.linalg.pinv(scaled)
    coefficients = inverse @ targets
    misfit = float(np.sum((scaled @ coefficients - targets) ** 2))
    return float(coefficients[1]), float(np.linalg.norm(inverse[1])), misfit


def usable(points: Sequence[Point]) -> list[Point]:
    """The points clear of noise, coarsest first, up to where noise takes over.

    A clear point that follows a noisy one is more likely chance than signal.
    """
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: point.steps):
        if not point.is_noise:
            kept.append(point)
        elif kept:
            break
    return kept


def fit_order(points: Sequence[Point]) -> tuple[float, float, float] | None:
    """The order and its 95% interval, by weighted regression of log error on log step.

    Coarse steps bend the line, so the interval also covers the slope that is left once a term
    linear in the step is allowed for.
    """
    kept = usable(points)
    if len(kept) < 3 or len({point.error > 0 for point in kept}) > 1:
        return None
    h = np.array([kept[0].steps / point.steps for point in kept])
    sizes = np.abs([point.error for point in kept])
    errors = np.maximum([point.std_error for point in kept] / sizes, _LEAST_RELATIVE_ERROR)
    design = np.column_stack([np.ones_like(h), np.log(h), h])
    order, error, misfit = _regress(design[:, :2], np.log(sizes), errors)
    degrees = len(kept) - 2
    scatter = stdtrit(degrees, 0.975) * math.sqrt(misfit / degrees)
    reach = error * float(max(ndtri(0.975), min(scatter, 3 * math.sqrt(misfit))))
    unbent = _regress(design, np.log(sizes), errors)[0]
    return order, min(order, unbent) - reach, max(order, unbent) + reach


def order_columns(name: str, points: Sequence[Point]) -> Row:
    keys = (f"{name}_order", f"{name}_order_low", f"{name}_order_high")
    return dict(zip(keys, fit_order(points) or (None, None, None), strict=True))


def why_no_order(name: str, points: Sequence[Point], paths: int, theory: float | None) -> str:
    """Says how many paths would bring a third point clear of the noise."""
    if len(points) < 3:
        return f"a {name} order needs at least three numbers of steps"
    if len(usable(points)) >= 3:
        return f"cannot tell the {name} order: the error changes sign"
    first, _, third = sorted(points, key=lambda point: point.steps)[:3]
    hidden = f"cannot tell the {name} order: noise hides it"
    if first.is_noise:
        return f"{hidden} even at the coarsest step; take fewer steps, or 100 times the paths"
    expected = abs(first.error) * (first.steps / third.steps) ** (theory or 1)
    needed = paths * max((4 * third.std_error / expected) ** 2, 4)
    return f"{hidden}; about {needed:.0e} paths would settle it".replace("e+0", "e")
