"""Checks a price on grids that do not nest with its own.

Halvings of one grid all round a sharp change in time the same way, so they can agree and be wrong.
Switches that are found lie on the grid. Others, such as `tanh(1e4*(t - 0.8))` or a test of a state
that serves as a clock, show when the steps are moved by a part of their length.
"""

import itertools
import math

from sdecli.estimators.base import Estimate, Goal, Problem
from sdecli.estimators.design import Design
from sdecli.estimators.sampler import FIRST_PATHS
from sdecli.formulas.expression import DT, TIME
from sdecli.formulas.smoothness import has_jumps
from sdecli.products.timeline import Grid, Stretch

# How far the first and the last time move, in steps. The last grid has steps of another length,
# in case a formula's period divides the step.
_SHIFTS = ((-0.382, -0.382), (-0.146, -0.146), (0.236, 0.236), (-0.447, 0.414))
# With the grid itself, the even shifts leave no gap of over 0.382 steps. So wherever a switch lies,
# the prices spread over at least this share of the most that rounding it to a step can cost.
_SPREAD = 0.618
_STEPS_TO_SEE_A_PULSE = 256
_CLEAR = 4  # standard errors

BETWEEN_STEPS = (
    "the result depends on where the steps fall, as a formula changes sharply between them; "
    "write the change as a test of t alone, such as t < 0.8, or give a larger budget"
)


def shifted(grid: Grid, first: float, last: float) -> Grid:
    """The grid with its times later by a part of a step, but for its dates and events.

    Within each gap between those, the part runs from `first` to `last`. The steps stay as many, so
    both grids take the same normals, and their prices differ by little noise.
    """
    stretches: list[Stretch] = []
    for whole in grid.stretches:
        gaps, is_dated = max(whole.dates, 1), int(whole.dates > 0)
        if (steps := whole.steps // gaps) == 1:
            stretches.append(whole)
            continue
        starts = [whole.start + (whole.end - whole.start) * n / gaps for n in range(gaps)]
        for start, end in itertools.pairwise([*starts, whole.end]):
            late = end - (1 - last) * whole.h
            early = start + (1 + first) * whole.h if steps > 2 else late
            parts = (start, early, 1, 0), (early, late, steps - 2, 0), (late, end, 1, is_dated)
            stretches += [Stretch(*part) for part in parts if part[2]]
    return Grid(tuple(stretches))


def _may_change_sharply(problem: Problem) -> bool:
    equation, step, product = problem.model.equation, problem.scheme.formulas, problem.product
    formulas = [*equation.coefficients, equation.discount] if equation else []
    hints = product.hints(problem.model)
    return bool(
        (equation and (equation.keeps_time or has_jumps(formulas, equation.states)))
        or (step and TIME in step.names)
        # A typed jump is moved to the grid, and no noise need smooth what follows from that.
        or (problem.model.randomness.counting_processes and hints.is_discontinuous)
        or (hints.watches_between_steps and {TIME, DT} & product.user_terms.names)
    )


def _stepped_over(problem: Problem, grid: Grid, goal: Goal) -> float:
    """The gap to a far finer grid, if clearly beyond the tolerance; or 0.

    A few long steps may all miss a pulse, wherever they are moved.
    """
    if grid.steps >= _STEPS_TO_SEE_A_PULSE:
        return 0.0
    # The search took out any bias in the root of the step, so that is no news.
    richardson = int(problem.weak_order == 0.5)
    design = Design(sobol=not problem.stepper(grid).by_rejection, richardson=richardson)
    fine = design.blend(problem, grid.refined(_STEPS_TO_SEE_A_PULSE // grid.steps + 2))
    gap = fine | {coarse: -weight for coarse, weight in design.blend(problem, grid).items()}
    moments = goal.context.total(design.sampler(problem.labelled("pulse"), [gap]), FIRST_PATHS)
    size = abs(moments.mean(0))
    return size if size > goal.tolerance + _CLEAR * moments.std_error(0) else 0.0


def placement_error(problem: Problem, estimate: Estimate, goal: Goal) -> float:
    """By how much the price depends on where the steps fall, if clearly beyond its error; or 0."""
    if problem.is_unbiased or not _may_change_sharply(problem):
        return 0.0
    grid = estimate.grid
    if missed := _stepped_over(problem, grid, goal):
        return missed
    # A step from one date to the next cannot move. Its halves can, and show half as much.
    is_pinned = any(
        s.steps <= max(s.dates, 1) and 2 * s.h > grid.longest_step for s in grid.stretches
    )
    own = grid.refined(1 + is_pinned)
    others = [shifted(own, *shift) for shift in _SHIFTS]
    design = Design(sobol=not problem.stepper(grid).by_rejection)
    sampler = design.sampler(problem.labelled("shifted"), [{g: 1.0, own: -1.0} for g in others])
    moments = goal.context.total(sampler, FIRST_PATHS)
    # At most a quarter of the price's own work, in planned units so that no clock enters.
    noise = max(map(moments.std_error, range(len(others))))
    wanted = FIRST_PATHS * (2 * _CLEAR * noise / goal.tolerance) ** 2
    paths = min(0.25 * goal.spent / sampler.walk.nanoseconds, wanted)
    if paths >= 2 * FIRST_PATHS:
        moments = goal.context.total(sampler, 1 << int(math.log2(paths)), moments)
    moves = [(moments.mean(i), moments.std_error(i)) for i in range(len(others))]
    clear = [0.0, *(move for move, noise in moves if abs(move) > _CLEAR * noise)]
    error = (1 + is_pinned) * (max(clear) - min(clear)) / _SPREAD
    return error if error > (estimate.error_estimate or 0.0) else 0.0
