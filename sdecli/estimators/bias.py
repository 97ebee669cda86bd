"""Bounds a scheme's bias, and finds a grid on which it fits a tolerance. No reference is read."""

import math
from dataclasses import replace

from sdecli.accuracy.extrapolation import HALF_ORDER_RATIO, Convergence, Move, Remainder, remainder
from sdecli.estimators.allocation import Sample
from sdecli.estimators.base import Goal, Problem, Search
from sdecli.estimators.design import Sampling, why_not_conditional
from sdecli.estimators.sampler import FIRST_PATHS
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


def expected_convergence(sampling: Sampling, grid: Grid) -> Convergence:
    """The best order that the bias can have, and the ratio to assume until pilots show one.

    That ratio is first order's, except where the order is known to drop or nothing is known.
    """
    problem = sampling.problem
    scheme, variance = scheme_of(problem.model, problem.scheme), problem.model.variance
    order, ratio = sampling.weak_order + sampling.design.richardson, 2.0
    equation = problem.model.equation
    is_proven = family_of(problem.model).has_proven_orders or (equation and equation.is_smooth)
    if problem.scheme.formulas or not is_proven:
        ratio = _SECOND_ORDER_RATIO_AT_ZERO if scheme.variance_order else HALF_ORDER_RATIO
    if variance and variance.breaks_feller:
        if scheme.feller_bound:
            order = max(variance.feller_ratio, 0.1)
        if not problem.stepper(grid).by_rejection:
            ratio = _SECOND_ORDER_RATIO_AT_ZERO if scheme.weak_order == 2 else HALF_ORDER_RATIO
    return Convergence(order, usual_ratio=ratio)


def choose_grid(
    sampling: Sampling, first: Grid, goal: Goal, price_paths: float | None = None
) -> Search[tuple[Grid, float]]:
    """A refinement of `first` whose bias fits the goal if time allows, and a bound on that bias.

    `price_paths` is about how many the price will take, if that is known without a trial.
    """
    problem, design = sampling.problem, sampling.design
    if problem.is_unbiased:
        return (dates_only := problem.timeline.grid()), truncation_bias(problem, dates_only)
    stand_in = problem.hints.stand_in
    if stand_in is None or first.steps < _MANY_DATES or design.richardson:
        return (yield from _Pilots(sampling, first, goal, first.steps, price_paths).search())
    # The stand-in starts from a grid whose halvings come close below the dates' own.
    similar = replace(problem, products=(stand_in,))
    halvings = max(int(math.log2(first.steps / similar.coarsest_grid().steps)), 0)
    grid = similar.timeline.grid(first.steps >> halvings)
    if why_not_conditional(similar, grid):
        design = replace(design, conditional=False)
    sampling = Sampling(similar, design, sampling.controls)
    found, bias = yield from _Pilots(sampling, grid, goal, first.steps, price_paths).search()
    return problem.timeline.grid(found.steps), bias


class _Pilots:
    """Prices on a grid and on two halvings of it, all on the same Brownian paths.

    Their two moves bound the bias. The price will take `least_steps` in any case, so that refining
    up to those is free. All costs are in planned nanoseconds.
    """

    def __init__(
        self, price: Sampling, grid: Grid, goal: Goal, least_steps: int, price_paths: float | None
    ) -> None:
        self.price, self.goal, self.least_steps = price, goal, least_steps
        self.pilot = price.sharpest(grid).labelled("pilot")
        self.convergence, self.was_on_plateau = expected_convergence(price, grid), False
        # A pilot of the price's own design shows its noise, and any other needs a trial for that.
        self.shows_noise = self.pilot.design == price.design
        if price_paths is None and not self.shows_noise:
            trial = Sample(price.labelled("trial"), [price.blend(grid)], FIRST_PATHS, goal.total)
            price_paths = trial.paths_for(goal.noise_allowed())
        self.price_paths = price_paths or 0.0
        self._sample_on(grid, FIRST_PATHS)

    def search(self) -> Search[tuple[Grid, float]]:
        """A grid whose bias fits, or else the finest that time allowed; and that bias's bound."""
        while True:
            moves = [Move(self.sample.moments.mean(i), self.sample.error(i)) for i in (0, 1)]
            bias = remainder(moves, self.convergence)
            if self.shows_noise:
                self.price_paths = self.sample.paths_for(self.goal.noise_allowed(), series=2)
            if found := self._seen_to_fit(bias, moves) or self._extrapolated(bias):
                growth = max(self.least_steps / found[0].steps, 1)
                yield growth * self.price_paths * self.price.path_cost(found[0])
                return found
            if self._is_last(bias):
                return self.grid.refined(4), bias.bound
            yield self._cost_to_go(bias)
            if bias.is_resolved:
                self._carry_ratio(bias, moves)
                self._sample_on(self.grid.refined(2), self.sample.paths)
            else:
                self.sample.extend_to(4 * self.sample.paths)

    def _sample_on(self, grid: Grid, paths: int) -> None:
        """Start a sample whose series are the two moves and the finest price."""
        pilot = self.pilot
        blends = [pilot.move(grid), pilot.move(grid.refined(2)), pilot.blend(grid.refined(4))]
        self.grid, self.sample = grid, Sample(pilot, blends, paths, self.goal.total)

    def _seen_to_fit(self, bias: Remainder, moves: list[Move]) -> tuple[Grid, float] | None:
        """The coarsest of the three grids whose bias fits, with its bound."""
        for level in range(3):
            if (bound := bias.bound_before(*moves[level:])) <= self.goal.bias_allowed:
                return self.grid.refined(2**level), bound
        return None

    def _extrapolated(self, bias: Remainder) -> tuple[Grid, float] | None:
        """A finer grid whose bias should fit, if its price costs less than learning more would."""
        ratio = min(bias.ratio, _HIGHEST_UNSEEN_RATIO)
        halvings = math.ceil(math.log(bias.bound / self.goal.bias_allowed) / math.log(ratio))
        if halvings > _MOST_UNSEEN_HALVINGS or 4 * self.grid.steps << halvings > MOST_STEPS:
            return None
        if self._is_last(bias):
            alternative = self.goal.affordable()
        elif bias.is_resolved:
            alternative = self._next_cost(bias)
        else:
            alternative = self._cost_to_go(bias) - self._price_cost(0)
        if self._price_cost(halvings) - self._price_cost(0) > alternative:
            return None
        return self.grid.refined(4 << halvings), bias.bound / ratio**halvings

    def _carry_ratio(self, bias: Remainder, moves: list[Move]) -> None:
        """Let the ratio seen here stand in on finer grids, wherever noise hides their own."""
        # The bias's own ratio errs low by its noise, which must not be carried.
        raw = abs(moves[0].change) / (abs(moves[1].change) + 1e-300)
        seen = max(bias.ratio, min(raw, self.convergence.usual_ratio))
        if seen > _PLATEAU_RATIO or self.was_on_plateau:  # Two low ratios in a row are no plateau.
            self.convergence = self.convergence._replace(usual_ratio=min(seen, 2.0))
        self.was_on_plateau = seen <= _PLATEAU_RATIO

    def _is_last(self, bias: Remainder) -> bool:
        is_finest = self.sample.sampler.walk.steps >= MOST_STEPS
        return is_finest or self._next_cost(bias) > self.goal.affordable(_PILOT_SHARE)

    def _next_cost(self, bias: Remainder) -> float:
        """The cost of the next round: twice the steps, or else four times the paths."""
        return self.sample.cost * self.sample.paths * (2 if bias.is_resolved else 3)

    def _price_cost(self, halvings: float) -> float:
        """The rough cost of a price so many halvings past the finest grid."""
        growth = max(2**halvings, self.least_steps / (4 * self.grid.steps))
        return float(growth * self.price_paths * self.sample.cost / 2)  # That grid is half a pilot.

    def _cost_to_go(self, bias: Remainder) -> float:
        """A forecast of the search's further work.

        More pilots cut the bound's noise, and so the halvings that the price must take. This is the
        cheapest such mix, if the bias falls at its best ratio.
        """
        ratio = self.convergence.clip(_HIGHEST_UNSEEN_RATIO)
        size, noise = (x * (bias.ratio - 1) / (ratio - 1) for x in (bias.size, bias.noise))

        def cost(more: int) -> float:
            bound = max(size - noise, 0) + 2 * noise / math.sqrt(more)
            halvings = math.log(max(bound / self.goal.bias_allowed, 1), ratio)
            pilots = self.sample.cost * self.sample.paths * (more - 1)
            return pilots + self._price_cost(min(halvings, _MOST_UNSEEN_HALVINGS + 2))

        return min(cost(4**rounds) for rounds in range(1, 8))


def truncation_bias(problem: Problem, grid: Grid) -> float:
    """A bound on the bias of an exact scheme that cuts a series short."""
    steppers = (stepper_of(problem.model, problem.scheme, s.h) for s in grid.stretches)
    if not (cuts := [stepper.truncation for stepper in steppers if stepper.truncation]):
        return 0.0
    is_linear = problem.hints.payout is Payout.LINEAR
    return max(cut.price if is_linear else cut.probability for cut in cuts) * problem.hints.scale


def sharpened(problem: Problem, grid: Grid, allowed: float) -> Problem:
    """The problem with a scheme whose truncation is within `allowed`, as far as that can be."""
    while truncation_bias(problem, grid) > allowed:
        truncation = problem.stepper(grid).truncation
        if truncation is None or truncation.sharper is None:
            break
        options = {**problem.scheme.options, **truncation.sharper}
        problem = replace(problem, scheme=Choice.of(problem.scheme.name, **options))
    return problem
