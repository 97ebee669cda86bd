"""The search for a price whose bias and noise together are within a tolerance.

It reads no reference. A `yield` only tells `race.py` how much work is still to come.
"""

import math

from sdecli.errors import Diverged, TooCoarse
from sdecli.estimators.allocation import concluded, first_look, paths_wanted, within_budget
from sdecli.estimators.base import Estimate, Estimator, Goal, Problem, Search
from sdecli.estimators.bias import choose_grid
from sdecli.estimators.cross_checks import cross_check
from sdecli.estimators.design import Design
from sdecli.products.timeline import Grid

_AFTER_A_BREAKDOWN = 4  # times the steps, since one halving seldom cures an unstable step
_HOPELESS_ERRORS = 10  # More paths are wasted once the bias is so many errors over the tolerance.


def reach(estimator: Estimator, problem: Problem, goal: Goal) -> Search[Estimate]:
    """A price within the goal, or the nearest that time allows.

    The search starts again from a finer grid whenever a coarse one breaks down or fails a check.
    """
    grid = problem.coarsest_grid()
    while True:
        try:
            estimate = yield from estimator.search(problem, grid, goal)
        except (TooCoarse, Diverged):
            if not goal.allows_restart(grid, _AFTER_A_BREAKDOWN):
                raise
            grid = grid.refined(_AFTER_A_BREAKDOWN)
            continue
        checked, factor = cross_check(problem, estimate, goal)
        if factor == 1 or estimate.missed or not goal.allows_restart(estimate.grid, factor):
            return checked
        grid = estimate.grid.refined(factor)


def grid_then_paths(problem: Problem, design: Design, first: Grid, goal: Goal) -> Search[Estimate]:
    """Halve the step until the bias fits, and then add paths until the noise fits beside it."""
    sampling = design.fitted(problem, first)
    grid, bias = yield from choose_grid(sampling, first, goal)
    if bias > goal.tolerance:
        yield math.inf  # Any rival that may still get there goes first.

    allowed = goal.noise_allowed(bias, design.caution)
    sample = yield from first_look(sampling, grid, goal)
    while bias <= goal.tolerance + _HOPELESS_ERRORS * sample.error():
        wanted = paths_wanted([sample], allowed, goal)
        if not (granted := within_budget([sample], wanted, goal)):
            break
        (paths,) = granted
        yield (max(paths, sample.paths_for(allowed)) - sample.paths) * sample.cost
        sample.refit_for(paths)
        sample.extend_to(paths)

    estimate = sampling.estimate(grid, sample.sampler, sample.moments)
    return concluded(estimate, [sample], math.hypot(bias, design.caution * sample.error()), goal)
