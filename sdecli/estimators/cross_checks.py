"""Checks a search's price for a bias that its halvings of the step would not show.

Halvings of one grid all round a sharp change in time the same way, so they can agree and be wrong.
Switches that are found lie on the grid. Others, such as `tanh(1e4*(t - 0.8))` or a test of a state
that serves as a clock, show on a far finer grid, or when the steps move by a part of their length.

And once the Feller condition fails, an Euler scheme's bias can stand still over several halvings,
which looks just like convergence. That shows beside a scheme of far less bias.

A barrier's bias can stand still too, where a typed equation changes fast near the barrier. That
shows on a far finer grid.
"""

import itertools
import math
from dataclasses import replace

from sdecli.accuracy.extrapolation import Move
from sdecli.doubts import Code, Doubt
from sdecli.estimators.base import Estimate, Goal, Problem
from sdecli.estimators.design import Design, Sampling, why_not_conditional
from sdecli.estimators.sampler import FIRST_PATHS, PayoffSampler
from sdecli.formulas.expression import DT, TIME
from sdecli.formulas.smoothness import has_jumps
from sdecli.models.options import Choice
from sdecli.products.timeline import MOST_STEPS, Grid, Stretch
from sdecli.schemes.registry import family_of, scheme_of

# How far the first and the last time move, in steps. The last grid has steps of another length,
# in case a formula's period divides the step.
_SHIFTS = ((-0.382, -0.382), (-0.146, -0.146), (0.236, 0.236), (-0.447, 0.414))
# With the grid itself, the even shifts leave no gap of over 0.382 steps. So wherever a switch lies,
# the prices spread over at least this share of the most that rounding it to a step can cost.
_SPREAD = 0.618
_STEPS_TO_SEE_A_PULSE = 256
_FAR_FINER = 32  # times the steps, which cuts even a bias in the root of the step to a sixth
_LEAST_FINE_STEPS = 1024  # A few long steps may overshoot a barrier as often as a hundred do.
# A better scheme that watches between steps has a bias too, which fewer steps would take for a gap.
_LEAST_OPINION_STEPS, _MOST_OPINION_STEPS = 128, 1024
_CLEAR = 4  # standard errors. Most prices are right, and a false alarm costs a whole search.
_MOST_WORK = 0.25  # of the search's own, on one check
_MOST_REFINEMENT = 16  # at one restart. A change may stop mattering as soon as a step resolves it.

_BETWEEN_STEPS = (
    "the result depends on where the steps fall, as a formula changes sharply between them; "
    "write the change as a test of t alone, such as t < 0.8, or give a larger budget"
)
_ON_A_LATTICE = Doubt(
    Code.LATTICE,
    "the step's draws take few values, so its bias at a jump or a bound may swing from grid to "
    "grid and exceed the stated error; check with a step that uses dW",
)


def cross_check(problem: Problem, estimate: Estimate, goal: Goal) -> tuple[Estimate, int]:
    """The estimate with any hidden bias in its error, and the times more steps that this needs."""
    if _may_swing(problem):
        estimate = replace(estimate, notes=[*estimate.notes, _ON_A_LATTICE])
    placement = placement_error(problem, estimate, goal)
    gaps = (gap(problem, estimate, goal) for gap in (gap_to_better_scheme, gap_near_a_barrier))
    if not (bias := max(placement, *gaps)):
        return estimate, 1
    error = math.hypot(bias, estimate.std_error or 0.0)
    estimate = replace(estimate, error_estimate=error)
    if error > goal.tolerance:
        is_placed = placement > goal.bias_allowed
        estimate = replace(estimate, missed=True, obstacle=_BETWEEN_STEPS if is_placed else None)
    halvings = max(math.ceil(math.log2(bias / goal.bias_allowed)), 0)
    return estimate, min(2**halvings, _MOST_REFINEMENT)


def _means(sampler: PayoffSampler, goal: Goal) -> list[Move]:
    """Each series' mean, on enough paths for half the tolerance to stand clear if that is cheap."""
    series, moments = range(len(sampler.series)), goal.context.total(sampler, FIRST_PATHS // 4)
    # Work is in planned units, so that no clock enters.
    most = max(_MOST_WORK * goal.spent / sampler.walk.nanoseconds, FIRST_PATHS)
    while 2 * moments.count <= most:
        if _CLEAR * max(map(moments.std_error, series)) <= goal.bias_allowed:
            break
        moments = goal.context.total(sampler, 2 * moments.count, moments)
    return [Move(moments.mean(each), moments.std_error(each)) for each in series]


def _may_swing(problem: Problem) -> bool:
    """Whether the paths may lie on a lattice, whose points cross a boundary as it is refined."""
    step, equation = problem.scheme.formulas, problem.model.equation
    if not (step and equation and step.tosses_coins):
        return False
    return problem.hints.is_discontinuous or any(equation.bounds)


def gap_to_better_scheme(problem: Problem, estimate: Estimate, goal: Goal) -> float:
    """The gap to a scheme of far less bias, if that is clearly beyond the stated error; or 0."""
    model, scheme = problem.model, scheme_of(problem.model, problem.scheme)
    opinions, variance = family_of(model).second_opinions, model.variance
    is_first_order = not scheme.exact and (scheme.weak_order or 1) == 1
    if not (opinions and variance and variance.breaks_feller and is_first_order):
        return 0.0
    name, steps = opinions[0], 1
    if problem.hints.watches_between_steps:
        name = opinions[1]
        steps = min(max(estimate.grid.steps, _LEAST_OPINION_STEPS), _MOST_OPINION_STEPS)
    better = replace(problem.labelled("second opinion"), scheme=Choice(name))
    grid = problem.timeline.grid(steps)
    conditional = why_not_conditional(better, grid) is None
    design = Design(conditional=conditional, control=bool(problem.product.controls(model)))
    (opinion,) = _means(design.fitted(better, grid).sampler({grid: 1.0}), goal)
    noise = math.hypot(opinion.noise, estimate.std_error or 0.0)
    return _if_unstated(Move(estimate.price - opinion.change, noise), estimate, goal)


def _if_unstated(gap: Move, estimate: Estimate, goal: Goal) -> float:
    """A gap's size, if it is clearly beyond the bias that is stated or allowed; or 0."""
    error, noise = estimate.error_estimate or 0.0, estimate.std_error or 0.0
    stated = math.sqrt(max(error**2 - noise**2, 0.0))
    return abs(gap.change) if gap.least(3) > max(stated, goal.bias_allowed) else 0.0


def _far_finer(problem: Problem, grid: Grid, factor: int) -> PayoffSampler:
    """A sampler of the change in the price as each step is cut into `factor`."""
    # The search took out any bias in the root of the step, so that is no news.
    richardson = int(problem.weak_order == 0.5)
    design = Design(sobol=not problem.stepper(grid).by_rejection, richardson=richardson)
    sampling = Sampling(problem.labelled("pulse"), design)
    return sampling.sampler(sampling.move(grid, factor))


def gap_near_a_barrier(problem: Problem, estimate: Estimate, goal: Goal) -> float:
    """The gap to a far finer grid, where a barrier's Brownian bridge may mislead; or 0.

    The bridge takes a typed equation's drift and noise as constant over a step, and sees no bound.
    """
    model, grid = problem.model, estimate.grid
    if not problem.hints.has_bridge or problem.is_unbiased or family_of(model).has_proven_orders:
        return 0.0
    factor = min(max(_FAR_FINER, _LEAST_FINE_STEPS // grid.steps), MOST_STEPS // (2 * grid.steps))
    (gap,) = _means(_far_finer(problem, grid, factor), goal) if factor > 1 else [Move(0.0)]
    return _if_unstated(gap, estimate, goal)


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
    hints = problem.hints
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
    sampler = _far_finer(problem, grid, _STEPS_TO_SEE_A_PULSE // grid.steps + 2)
    moments = goal.context.total(sampler, FIRST_PATHS)
    size = abs(moments.mean(0))
    return size if size > goal.tolerance + _CLEAR * moments.std_error(0) else 0.0


def placement_error(problem: Problem, estimate: Estimate, goal: Goal) -> float:
    """By how much the price depends on where the steps fall, if clearly beyond its error; or 0."""
    if problem.is_unbiased or not _may_change_sharply(problem):
        return 0.0
    grid = estimate.grid
    if missed := _stepped_over(problem, grid, goal):
        return missed
    # A step from one date to the next cannot move. Its halves can, and show half as much. No shift
    # sees a change in the last 0.586 of a step before a date, as no step starts there.
    is_pinned = any(
        s.steps <= max(s.dates, 1) and 2 * s.h > grid.longest_step for s in grid.stretches
    )
    own = grid.refined(1 + is_pinned)
    gaps = [{shifted(own, *shift): 1.0, own: -1.0} for shift in _SHIFTS]
    design = Design(sobol=not problem.stepper(grid).by_rejection)
    sampler = Sampling(problem.labelled("shifted"), design).sampler(*gaps)
    clear = [0.0, *(move.change for move in _means(sampler, goal) if move.least(_CLEAR) > 0)]
    error = (1 + is_pinned) * (max(clear) - min(clear)) / _SPREAD
    return error if error > (estimate.error_estimate or 0.0) else 0.0
