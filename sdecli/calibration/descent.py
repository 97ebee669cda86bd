"""The descent from one start: Levenberg–Marquardt in a trust region, within bounds.

SciPy's takes as long over each step as the prices do, and longer to load than a whole fit.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdecli.calibration.objective import Objective, Trial, unit_errors
from sdecli.calibration.quotes import Mask
from sdecli.compiled.jit import Floats, Floats2

_FIRST_RADIUS = 2.0
# A step covers at most this share of the way to a bound. On one, such as a jump rate of zero,
# other parameters may lose their effect, and the descent could not leave it again.
_TOWARDS_BOUND = 0.9
# The dampings that a step may take, as shares of the largest curvature.
_DAMPINGS = 2.0 ** np.arange(-52.0, 52.0, 0.5)
# A start that comes this near the end of an earlier one, in every coordinate, has joined it.
_JOINED = 0.05
# A coordinate this near a bound goes onto it, if the sum of squares grows by no more than this.
_NEAR_BOUND, _NO_WORSE = 0.1, 1e-4
_NOISE = 1e-8  # of a computed volatility


class Effort(NamedTuple):
    """When a descent stops."""

    tolerance: float  # of the relative change in the sum of squares, or in the point
    trials: int


class Descent(NamedTuple):
    end: Trial
    converged: bool


def descend(
    objective: Objective, start: Floats, effort: Effort, ends: Sequence[Floats] = ()
) -> Descent | None:
    """The descent from `start`, or None if it joins one of `ends`. Coordinates on a bound stay."""
    low, high = objective.space.low, objective.space.high
    is_free = (low < start) & (start < high)
    best, radius = Trial(objective, start), _FIRST_RADIUS
    for _ in range(effort.trials):
        # Unlike a BLAS product, these give the same bits on any number of threads.
        gradient = np.einsum("ij,j->i", best.jacobian, best.errors)
        curvature = np.einsum("ij,kj->ik", best.jacobian, best.jacobian)
        least, most = _TOWARDS_BOUND * (np.array([low, high]) - best.point)
        step = _bounded_step(gradient, curvature, radius, least, most, is_free)
        if any(np.abs(best.point + step - end).max() < _JOINED for end in ends):
            return None
        trial = Trial(objective, best.point + step)
        gain, promised = best.squares - trial.squares, -step @ (2 * gradient + curvature @ step)
        length = math.hypot(*step)
        is_foreseen = gain > promised / 4 > 0
        if not is_foreseen:
            radius = length / 4
        elif gain > 3 / 4 * promised:
            radius = max(radius, 2 * length)
        is_flat = is_foreseen and gain < effort.tolerance * best.squares
        best = trial if gain > 0 else best
        if is_flat or length <= effort.tolerance * math.hypot(*best.point):
            return Descent(best, True)
    return Descent(best, False)


def _bounded_step(
    gradient: Floats,
    curvature: Floats2,
    radius: float,
    least: Floats,
    most: Floats,
    is_free: Mask,
) -> Floats:
    """The step of the free coordinates, each of which moves by `least` to `most`.

    The first to pass its limit is held there, and the others are solved for again.
    """
    step, is_free = np.zeros(gradient.size), is_free.copy()
    while is_free.any():
        step[is_free] = 0.0
        slopes = (gradient + curvature @ step)[is_free]
        step[is_free] = _damped_step(slopes, curvature[is_free][:, is_free], radius)
        clipped = np.clip(step, least, most)
        (passing,) = (clipped != step).nonzero()
        if not passing.size:
            break
        first = passing[np.argmin(clipped[passing] / step[passing])]
        step[first], is_free[first] = clipped[first], False
    return step


def _damped_step(gradient: Floats, curvature: Floats2, radius: float) -> Floats:
    """The least damped Gauss–Newton step that is no longer than `radius`."""
    sizes, axes = np.linalg.eigh(curvature)
    if not sizes[-1] > 0:
        return np.zeros(gradient.size)
    steps = -(gradient @ axes) / (np.abs(sizes) + sizes[-1] * _DAMPINGS[:, None])
    is_short = np.square(steps).sum(axis=1) <= radius**2
    is_short[-1] = True
    step: Floats = axes @ steps[is_short.argmax()]
    return step


def settle(objective: Objective, start: Floats, effort: Effort) -> Descent:
    """The descent from `start`, which ends on any bound near its end that fits as well.

    A plain descent only creeps towards a bound.
    """
    low, high = objective.space.low, objective.space.high
    best = descend(objective, objective.space.inside(start), effort)
    assert best
    noise = len(objective.quotes) * _NOISE**2
    for n in np.argsort(np.minimum(best.end.point - low, high - best.end.point), kind="stable"):
        point, squares = best.end.point.copy(), best.end.squares
        bound = low[n] if point[n] - low[n] < high[n] - point[n] else high[n]
        move, point[n] = abs(bound - point[n]), bound
        if move > _NEAR_BOUND:
            break
        if move / unit_errors(best.end.jacobian)[n] < 3 * math.sqrt(squares + noise):
            held = descend(objective, point, effort)
            if held and held.end.squares <= squares * (1 + _NO_WORSE) + noise:
                best = held
    return best
