"""Estimates a scheme's bias from how the price moves as the step halves. No reference is read.

The constants here are margins of safety, not theory. Each was set so that searches on the named
sets and on random models keep their RMSE within the tolerance; `make validate` measures that.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sdecli.compiled.tracing import LANES
from sdecli.estimators.base import Goal, Problem
from sdecli.estimators.control import Controls
from sdecli.estimators.design import Design, combine, why_not_conditional
from sdecli.models.options import Choice
from sdecli.products.base import Payoffs
from sdecli.products.timeline import MOST_STEPS, Grid
from sdecli.schemes.registry import family_of, scheme_of, stepper_of
from sdecli.simulation.walk import Track, Walk

FIRST_PATHS = 4096
_MOST_UNSEEN_HALVINGS = 4  # past the finest grid that a pilot tried
_MANY_DATES = 48
_PILOT_SHARE = 0.7  # of the time budget

# A "fall" is the factor by which the bias shrinks when the step halves: 2 to the weak order.
_SLOWEST_FALL = 1.05  # keeps the geometric series finite where the bias stands still
_FASTEST_FALL = 3.0  # below second order's 4, which coarse grids seldom show
_FASTEST_UNSEEN_FALL = 2.5  # and lower still on grids that no pilot ran
_STALLED_FALL = 1.2  # slower than this may be a plateau on coarse grids
# Moves that clearly grow bound nothing, however small: a long implicit step damps fast noise away.
_GROWTH, _UNBOUNDED = 1.5, 1e6
_ROOT_FALL = math.sqrt(2)
_CLEAR = 3.0  # standard errors at which a move counts as real
_MOSTLY_BIAS = 0.7  # With this share of the allowance used up, more paths cannot get under it.

Move = tuple[float, float]  # a change in price, and its standard error


@dataclass(frozen=True)
class Bias:
    """The bias left on the finest grid, as the sum of a geometric series of further moves."""

    size: float
    noise: float
    fall: float

    @property
    def bound(self) -> float:
        return self.size + self.noise

    @classmethod
    def after(cls, coarse: Move, fine: Move, usual_fall: float, order: float) -> "Bias":
        """From the last two moves. `usual_fall` stands in while noise hides their ratio."""
        (before, before_error), (last, last_error) = coarse, fine
        fastest = min(2**order, _FASTEST_FALL)
        fall = usual_fall
        if abs(before) > _CLEAR * before_error:
            least = (abs(before) - before_error) / (abs(last) + last_error + 1e-300)
            if abs(last) <= _CLEAR * last_error:
                fall = max(fall, least)
            elif before * last > 0:
                # A bias in √h leaves no room for a margin: noise alone would make it stand still.
                most = (abs(before) + 2 * before_error) / (abs(last) - 2 * last_error)
                is_in_root = order % 1 == 0.5 and most >= _ROOT_FALL
                fall = max(least, _ROOT_FALL) if is_in_root else least
        fall = min(max(fall, _SLOWEST_FALL), fastest)
        # The last move can be small by chance, where the bias turns or changes sign.
        move = max(abs(last), (abs(before) - before_error) / 2 ** max(order, 2))
        least_last, most_before = abs(last) - 2 * last_error, abs(before) + 2 * before_error
        if before * last > 0 and least_last > _GROWTH * most_before:
            move *= _UNBOUNDED
        return cls(move / (fall - 1), last_error / (fall - 1), fall)

    def calls_for_finer(self, allowed: float) -> bool:
        """Whether a smaller step, rather than more paths, is the way under `allowed`."""
        return self.size > 2 * self.noise and self.size > _MOSTLY_BIAS * allowed


def usual_fall(problem: Problem, grid: Grid) -> float:
    """First order, except where the order is known to drop, or nothing is known."""
    variance = problem.model.variance
    is_rough = variance and variance.feller_ratio < 1 and not problem.stepper(grid).streams
    is_unknown = problem.scheme.formulas or not family_of(problem.model).has_proven_orders
    return math.sqrt(2) if is_rough or is_unknown else 2.0


def believed_order(problem: Problem, design: Design) -> float:
    """The fastest that the bias may be taken to fall."""
    variance = problem.model.variance
    if (
        variance
        and variance.feller_ratio < 1
        and scheme_of(problem.model, problem.scheme).feller_bound
    ):
        return max(variance.feller_ratio, 0.1)
    return design.weak_order(problem) + design.richardson


def payoff_size(problem: Problem, grid: Grid) -> float:
    """The scale of a rare payoff."""
    track = Track(problem.model, problem.scheme, grid, Payoffs((problem.product.underlying,)))
    if not (track.stepper.noises or track.stepper.streams):
        return 0.0
    values = np.sort(Walk((track,), (*problem.label, "size")).run(0, LANES)[0, 0])
    # The central 96% of a normal law spans four deviations.
    return problem.product.rare_payout(float(values[-6] - values[5]) / 4)


def truncation_bias(problem: Problem, grid: Grid) -> float:
    """A bound on the bias of an exact scheme that cuts a series short."""
    cuts = (stepper_of(problem.model, problem.scheme, s.h).truncation for s in grid.stretches)
    pays_one = problem.product.rare_payout(0.0) > 0
    scale = problem.product.scale(problem.model)
    return (
        max((cut.probability if pays_one else cut.price for cut in cuts if cut), default=0.0)
        * scale
    )


def sharpened(problem: Problem, grid: Grid, allowed: float) -> Problem:
    """The problem with a scheme whose truncation is within `allowed`, as far as that can be."""
    while truncation_bias(problem, grid) > allowed:
        truncation = problem.stepper(grid).truncation
        if truncation is None or truncation.sharper is None:
            break
        options = {**problem.scheme.options, **truncation.sharper}
        problem = replace(problem, scheme=Choice.of(problem.scheme.name, **options))
    return problem


def choose_grid(
    problem: Problem,
    design: Design,
    controls: Controls | None,
    grid: Grid,
    goal: Goal,
    paths_needed: float,
) -> tuple[Grid, float]:
    """A halving of `grid`, and a bound on its bias, from three grids on the same Brownian paths.

    Pilots stop once a finer grid for the `paths_needed` is cheaper than learning more.
    """
    if problem.is_unbiased:
        return (dates_only := problem.timeline.grid()), truncation_bias(problem, dates_only)
    stand_in = problem.product.stand_in(problem.model)
    if stand_in is None or grid.steps < _MANY_DATES or design.richardson:
        return _by_pilots(problem, design, controls, grid, goal, paths_needed, grid.steps)
    # Pilots on finer grids than these dates would cost far more than the price.
    similar = replace(problem, products=(stand_in,))
    halvings = max(int(math.log2(grid.steps / similar.coarsest_grid().steps)), 0)
    first = similar.timeline.grid(grid.steps >> halvings)
    design = replace(
        design, conditional=design.conditional and not why_not_conditional(similar, first)
    )
    found, bias = _by_pilots(similar, design, controls, first, goal, paths_needed, grid.steps)
    return problem.timeline.grid(found.steps), bias


def _by_pilots(
    problem: Problem,
    design: Design,
    controls: Controls | None,
    grid: Grid,
    goal: Goal,
    paths_needed: float,
    free_steps: int,
) -> tuple[Grid, float]:
    paths, moments, was_slow = FIRST_PATHS, None, False
    pilot = design.sharpest(problem, grid)
    problem = problem.labelled("pilot")
    size, fall = payoff_size(problem, grid), usual_fall(problem, grid)
    order, allowed = believed_order(problem, design), goal.bias_allowed
    while True:
        blends = [pilot.blend(problem, grid.refined(2**level)) for level in range(3)]
        differences = [combine((1, blends[level + 1]), (-1, blends[level])) for level in range(2)]
        sampler = pilot.sampler(problem, differences, controls)
        cost = sampler.walk.nanoseconds
        moments = goal.total(sampler, paths, moments)
        coarse, fine = ((moments.mean(i), sampler.cautious_error(moments, i, size)) for i in (0, 1))
        bias = Bias.after(coarse, fine, fall, order)
        middle = bias.bound + abs(fine[0]) + fine[1]
        bounds = (middle + abs(coarse[0]) + coarse[1], middle, bias.bound)
        for level, bound in enumerate(bounds):
            if bound <= allowed:
                return grid.refined(2**level), bound

        finer = bias.calls_for_finer(allowed)
        next_cost = cost * paths * (2 if finer else 3)
        is_last = next_cost > goal.affordable(_PILOT_SHARE) or sampler.walk.steps >= MOST_STEPS
        gain = min(bias.fall, _FASTEST_UNSEEN_FALL)
        halvings = math.ceil(math.log(bias.bound / allowed) / math.log(gain))
        if halvings <= _MOST_UNSEEN_HALVINGS and 4 * grid.steps << halvings <= MOST_STEPS:
            growth = 2**halvings - max(free_steps / (4 * grid.steps), 1)
            extra_cost = growth * paths_needed * cost / 2
            if extra_cost < (goal.affordable() if is_last else next_cost):
                return grid.refined(4 << halvings), bias.bound / gain**halvings
        if is_last:
            return grid.refined(4), bias.bound
        if finer:
            # One slow fall may be a plateau. Two in a row are the scheme's way.
            if bias.fall > _STALLED_FALL or was_slow:
                fall = min(bias.fall, 2.0)
            grid, moments, was_slow = grid.refined(2), None, bias.fall <= _STALLED_FALL
        else:
            paths *= 4
