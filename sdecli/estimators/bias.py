"""Bounds a scheme's bias, and finds a grid on which it fits a tolerance. No reference is read."""

import math
from dataclasses import replace

from sdecli.accuracy.extrapolation import HALF_ORDER_RATIO, Convergence, Move, Remainder, remainder
from sdecli.estimators.base import Goal, Problem, Search
from sdecli.estimators.control import Controls
from sdecli.estimators.design import Design, why_not_conditional
from sdecli.estimators.sampler import FIRST_PATHS, payoff_size
from sdecli.models.options import Choice
from sdecli.products.base import Payout
from sdecli.products.timeline import MOST_STEPS, Grid
from sdecli.schemes.registry import family_of, scheme_of, stepper_of

# At a Feller ratio of 0.04, QE's bias on a call shrinks by 1.75 a halving from 8 to 32 steps.
_SECOND_ORDER_RATIO_AT_ZERO = 1.7
_PILOT_SHARE = 0.7  # of the time budget, so that some is left for the price
_MANY_DATES = 48  # From this many on, pilots that refine the dates cost more than the price.
# An error in the ratio is raised to the number of halvings. So a bias is carried at most this far
# past the finest pilot, and at no higher a ratio than this.
_MOST_UNSEEN_HALVINGS, _HIGHEST_UNSEEN_RATIO = 4, 2.5
_PLATEAU_RATIO = 1.2  # An order below 1/4 is more often a plateau on coarse grids than the limit.


def expected_convergence(problem: Problem, design: Design, grid: Grid) -> Convergence:
    """The best order that the bias can have, and the ratio to assume until pilots show one.

    That ratio is first order's, except where the order is known to drop or nothing is known.
    """
    scheme, variance = scheme_of(problem.model, problem.scheme), problem.model.variance
    order, ratio = design.weak_order(problem) + design.richardson, 2.0
    equation = problem.model.equation
    is_proven = family_of(problem.model).has_proven_orders or (equation and equation.is_smooth)
    if problem.scheme.formulas or not is_proven:
        ratio = _SECOND_ORDER_RATIO_AT_ZERO if scheme.variance_step else HALF_ORDER_RATIO
    if variance and variance.breaks_feller:
        if scheme.feller_bound:
            order = max(variance.feller_ratio, 0.1)
        if not problem.stepper(grid).by_rejection:
            ratio = _SECOND_ORDER_RATIO_AT_ZERO if scheme.weak_order == 2 else HALF_ORDER_RATIO
    return Convergence(order, usual_ratio=ratio)


def choose_grid(
    problem: Problem,
    design: Design,
    controls: Controls | None,
    grid: Grid,
    goal: Goal,
    paths_needed: float,
) -> Search[tuple[Grid, float]]:
    """A refinement of `grid` whose bias fits the goal if time allows, and a bound on that bias.

    `paths_needed` is about how many the price will take, which sets the cost of a finer grid.
    """
    if problem.is_unbiased:
        return (dates_only := problem.timeline.grid()), truncation_bias(problem, dates_only)
    stand_in = problem.product.hints(problem.model).stand_in
    if stand_in is None or grid.steps < _MANY_DATES or design.richardson:
        return (
            yield from _by_pilots(problem, design, controls, grid, goal, paths_needed, grid.steps)
        )
    # The stand-in starts from a grid whose halvings come close below the dates' own.
    similar = replace(problem, products=(stand_in,))
    halvings = max(int(math.log2(grid.steps / similar.coarsest_grid().steps)), 0)
    first = similar.timeline.grid(grid.steps >> halvings)
    design = replace(
        design, conditional=design.conditional and not why_not_conditional(similar, first)
    )
    pilots = _by_pilots(similar, design, controls, first, goal, paths_needed, grid.steps)
    found, bias = yield from pilots
    return problem.timeline.grid(found.steps), bias


def _by_pilots(
    problem: Problem,
    design: Design,
    controls: Controls | None,
    grid: Grid,
    goal: Goal,
    paths_needed: float,
    least_steps: int,
) -> Search[tuple[Grid, float]]:
    """As `choose_grid`, from the price's moves over three grids on the same Brownian paths.

    The price will take `least_steps` in any case, so that refining up to those is free.
    """
    paths, moments, was_on_plateau = FIRST_PATHS, None, False
    pilot, problem = design.sharpest(problem, grid), problem.labelled("pilot")
    size, allowed = payoff_size(problem, grid), goal.bias_allowed
    convergence = expected_convergence(problem, design, grid)

    def path_cost(found: Grid) -> float:
        walk = design.sampler(problem, [design.blend(problem, found)], controls).walk
        return walk.nanoseconds * max(least_steps / found.steps, 1)

    while True:
        differences = [pilot.halving(problem, grid), pilot.halving(problem, grid.refined(2))]
        price = pilot.blend(problem, grid.refined(4))
        sampler = pilot.sampler(problem, [*differences, price], controls)
        moments = goal.total(sampler, paths, moments)
        if pilot == design:  # Then its noise is the price's, seen on more paths and a finer grid.
            excess = sampler.cautious_error(moments, 2, size) / goal.noise_allowed(math.inf)
            paths_needed = max(sampler.paths_for(moments, 2, excess), FIRST_PATHS)
        moves = [Move(moments.mean(i), sampler.cautious_error(moments, i, size)) for i in (0, 1)]
        bias = remainder(moves, convergence)
        for level in range(3):
            if (bound := bias.bound_before(*moves[level:])) <= allowed:
                yield paths_needed * path_cost(grid.refined(2**level))
                return grid.refined(2**level), bound

        # No pilot's grid is fine enough. Extrapolate to one, if that is cheaper than learning more.
        is_finer, cost = bias.is_resolved, sampler.walk.nanoseconds
        next_cost = cost * paths * (2 if is_finer else 3)
        is_last = next_cost > goal.affordable(_PILOT_SHARE) or sampler.walk.steps >= MOST_STEPS
        least_growth = max(least_steps / (4 * grid.steps), 1)
        to_go = cost * _paths_to_go(bias, convergence, allowed, paths, paths_needed, least_growth)
        learning = next_cost if is_finer else to_go - least_growth * paths_needed * cost / 2
        ratio = min(bias.ratio, _HIGHEST_UNSEEN_RATIO)
        halvings = math.ceil(math.log(bias.bound / allowed) / math.log(ratio))
        if halvings <= _MOST_UNSEEN_HALVINGS and 4 * grid.steps << halvings <= MOST_STEPS:
            growth = 2**halvings - least_growth
            if growth * paths_needed * cost / 2 < (goal.affordable() if is_last else learning):
                yield paths_needed * path_cost(grid.refined(4 << halvings))
                return grid.refined(4 << halvings), bias.bound / ratio**halvings
        if is_last:
            return grid.refined(4), bias.bound
        yield to_go
        if not is_finer:
            paths *= 4
            continue
        # The bias's own ratio errs low by its noise, which must not be carried to finer grids.
        raw = abs(moves[0].change) / (abs(moves[1].change) + 1e-300)
        seen = max(bias.ratio, min(raw, convergence.usual_ratio))
        if seen > _PLATEAU_RATIO or was_on_plateau:  # Two low ratios in a row are no plateau.
            convergence = convergence._replace(usual_ratio=min(seen, 2.0))
        grid, moments, was_on_plateau = grid.refined(2), None, seen <= _PLATEAU_RATIO


def _paths_to_go(
    bias: Remainder,
    convergence: Convergence,
    allowed: float,
    paths: int,
    paths_needed: float,
    least_growth: float,
) -> float:
    """A forecast of the search's further work, in paths of the latest pilot.

    More pilots cut the bound's noise, and so the halvings that the price must take. This is the
    cheapest such mix, if the bias falls at its best ratio.
    """
    ratio = convergence.clip(_HIGHEST_UNSEEN_RATIO)
    size, noise = (x * (bias.ratio - 1) / (ratio - 1) for x in (bias.size, bias.noise))

    def work(more: int) -> float:
        bound = max(size - noise, 0) + 2 * noise / math.sqrt(more)
        halvings = min(math.log(max(bound / allowed, 1), ratio), _MOST_UNSEEN_HALVINGS + 2)
        return paths * (more - 1) + float(max(2**halvings, least_growth)) * paths_needed / 2

    return min(work(4**rounds) for rounds in range(1, 8))


def truncation_bias(problem: Problem, grid: Grid) -> float:
    """A bound on the bias of an exact scheme that cuts a series short."""
    steppers = (stepper_of(problem.model, problem.scheme, s.h) for s in grid.stretches)
    if not (cuts := [stepper.truncation for stepper in steppers if stepper.truncation]):
        return 0.0
    hints = problem.product.hints(problem.model)
    is_linear = hints.payout is Payout.LINEAR
    return max(cut.price if is_linear else cut.probability for cut in cuts) * hints.scale


def sharpened(problem: Problem, grid: Grid, allowed: float) -> Problem:
    """The problem with a scheme whose truncation is within `allowed`, as far as that can be."""
    while truncation_bias(problem, grid) > allowed:
        truncation = problem.stepper(grid).truncation
        if truncation is None or truncation.sharper is None:
            break
        options = {**problem.scheme.options, **truncation.sharper}
        problem = replace(problem, scheme=Choice.of(problem.scheme.name, **options))
    return problem
