"""Fits an order of convergence, with an interval, to errors that carry noise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdecli.analytic.student import chi_square_quantile
from sdecli.estimators.base import Problem
from sdecli.rows import Row
from sdecli.schemes.registry import scheme_of

_NOISE = 2.0  # An error within this many standard errors of zero is left out.
_LEAST_RELATIVE_ERROR = 5e-3
# 95% in standard errors: by Student's t for 16 groups of paths; and with an allowance for a
# correlation that is not known, which can make a slope 30% less sure.
_GROUPS_95, _UNKNOWN_95 = 2.13, 1.3 * 1.96
_LEAST_REACH = 0.02  # Terms beyond the bend move an order this much, however many the paths.
_CLEARLY_OFF = 1e-3  # the chance of so large a misfit, were the points on one line

Corrections = Sequence[Callable[[float], float]]


@dataclass(frozen=True)
class Point:
    """The error on one grid."""

    steps: int
    error: float  # signed
    std_error: float
    # How groups of paths deviate from the mean, as a unit vector. Its product with another
    # point's is their correlation. Empty where that is not known.
    scatter: tuple[float, ...] = ()

    @property
    def is_noise(self) -> bool:
        return abs(self.error) <= _NOISE * self.std_error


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


def _line(points: Sequence[Point], bend: float = 0.0) -> tuple[float, float, float]:
    """The slope, its 95% error bar and the misfit; `bend` adds a term in that power of the step."""
    h = np.array([points[0].steps / point.steps for point in points])
    sizes = np.abs([point.error for point in points])
    noises = [point.std_error for point in points] / sizes
    errors = np.maximum(noises, _LEAST_RELATIVE_ERROR)
    design = np.column_stack([np.ones_like(h), np.log(h), h**bend][: 3 if bend else 2])
    scaled, targets = design / errors[:, None], np.log(sizes) / errors
    inverse = np.linalg.pinv(scaled)
    coefficients, shares = inverse @ targets, inverse[1]  # what each error adds to the slope
    slope, misfit = float(coefficients[1]), float(np.sum((scaled @ coefficients - targets) ** 2))
    if not all(point.scatter for point in points):
        return slope, _UNKNOWN_95 * float(np.linalg.norm(shares)), misfit
    # Noise that the grids share moves the whole line, and hardly its slope.
    signs, real = np.sign([point.error for point in points]), noises / errors
    noise = (shares * real * signs) @ np.array([point.scatter for point in points])
    floor = shares * np.sqrt(1 - real**2)
    return slope, math.hypot(*_GROUPS_95 * noise, *_UNKNOWN_95 * floor), misfit


def _interval_ends(points: Sequence[Point], bend: float) -> list[float]:
    """The slopes that the interval must cover: the line's, and that of a curve with the bend."""
    (order, bar, misfit), (unbent, unbent_bar, _) = _line(points), _line(points, bend)
    reach = max(bar * math.sqrt(max(misfit / (len(points) - 2), 1)), _LEAST_REACH)
    # The bend is fitted to its first term alone, and on few points hardly at all.
    further = min(unbent_bar, 2 * reach) + 0.25 * abs(unbent - order)
    ends = [order - reach, order + reach, unbent + math.copysign(further, unbent - order)]
    if all(point.scatter for point in points):
        # A bar with no allowance in it is too short to cover a bend whose sign noise has turned.
        ends += [unbent + sign * min(unbent_bar, 3 * reach) for sign in (-1, 1)]
    return ends


def fit_order(
    points: Sequence[Point], corrections: Corrections = (), bend: float = 1.0
) -> tuple[float, float, float] | None:
    """The order and its 95% interval, by weighted regression of log error on log step.

    Coarse steps bend the line. Those clearly off it are left out while three points remain, and
    the interval also covers the slope left once a term in the step to the power `bend` is allowed
    for. It also covers the errors as each of the `corrections` would have them.
    """
    kept = usable(points)
    while len(kept) > 3 and (
        len({point.error > 0 for point in kept}) > 1
        or _line(kept)[2] > chi_square_quantile(len(kept) - 2, 1 - _CLEARLY_OFF)
    ):
        kept = kept[1:]
    if len(kept) < 3 or len({point.error > 0 for point in kept}) > 1:
        return None
    order, ends = _line(kept)[0], _interval_ends(kept, bend)
    for correct in corrections:
        ends += _interval_ends([replace(point, error=correct(point.error)) for point in kept], bend)
    return order, min(ends), max(ends)


def weak_theory(problem: Problem) -> float | None:
    """The scheme's declared order, or the product's if that is lower, as for a stop."""
    if claimed := problem.scheme.weak_order:
        limit = problem.product.hints(problem.model).weak_order_limit
        return min(claimed, limit if problem.weak_order >= 1 else problem.weak_order)
    declared = scheme_of(problem.model, problem.scheme).weak_order
    return problem.weak_order if declared or problem.weak_order < 1 else None


def order_columns(
    name: str, points: Sequence[Point], corrections: Corrections = (), bend: float = 1.0
) -> Row:
    keys = (f"{name}_order", f"{name}_order_low", f"{name}_order_high")
    return dict(zip(keys, fit_order(points, corrections, bend) or (None, None, None), strict=True))


def why_no_order(name: str, points: Sequence[Point], paths: int, theory: float | None) -> str:
    """A note on why no order was fitted, with the paths that would give one if noise is why."""
    if len(points) < 3:
        return f"a {name} order needs at least three values of `steps`"
    if len(usable(points)) >= 3:
        return f"cannot tell the {name} order: the error changes sign"
    first, _, third = sorted(points, key=lambda point: point.steps)[:3]
    hidden = f"cannot tell the {name} order: noise hides it"
    if first.is_noise:
        return f"{hidden} even at the coarsest step; take fewer steps, or 100 times the paths"
    expected = abs(first.error) * (first.steps / third.steps) ** (theory or 1)
    needed = paths * max((4 * third.std_error / expected) ** 2, 4)
    return f"{hidden}; about {needed:.0e} paths would settle it".replace("e+0", "e")
