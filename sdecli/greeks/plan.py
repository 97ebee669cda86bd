"""Measures finite differences on the grids and paths on which an estimator found the price."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sdecli.compiled.tracing import LANES
from sdecli.doubts import Code
from sdecli.estimators.base import Estimate, Problem
from sdecli.estimators.control import fit_controls
from sdecli.estimators.design import Blend, Design, Sampling, why_not_conditional
from sdecli.estimators.sampler import PayoffSampler, payoff_size, rests_on_few, spread
from sdecli.execution.blocks import Context
from sdecli.formulas.expression import names_in
from sdecli.greeks.names import MATURITY, START, TODAY
from sdecli.greeks.scenario import Direction, Scenario, direction_of
from sdecli.greeks.stencil import Weights
from sdecli.greeks.tracks import scales_with_start, scenario_sampler
from sdecli.products.option import FORWARD
from sdecli.products.timeline import Grid
from sdecli.products.vanilla import Vanilla
from sdecli.schemes.heston.variance import NEGLIGIBLE_XI
from sdecli.simulation.moments import Moments

# A pilot walks about ten scenarios for each of the Greek's two, so it must be far smaller. Under
# 1024 paths it would meet too few of those that cross a strike.
_PILOT_SHARE, _PILOT_PATHS = 1 / 128, (1024, 32_768)
_LEAST_SEARCHED_PATHS = 32_768  # Controls can meet a tolerance on far fewer than a Greek needs.
_QUADRATURE_PATHS = 4096, 1 << 18  # A sparse grid may have too few nodes to sample on, or too many.
_UNDERFLOW = 1e-60  # Conditioning gives such values where no path comes near to paying.
_ROUNDING = 1e-14  # of a path's value. A narrow bump would pass rounding off as a Greek.
_LEAST_SPREAD = 1e-7  # of the start; less is a scheme's stand-in for no noise at all


class Difference(NamedTuple):
    """A difference formula, applied to one product's price along one parameter."""

    product: int
    direction: Direction
    weights: Weights


class Measured(NamedTuple):
    """The sample mean of a difference, and what is known of its error."""

    mean: float
    noise: float  # the standard error, with the rounding
    doubt: Code | None  # FEW_PATHS or NO_SCATTER, where the scatter may not show the error
    jump_error: float  # what one more path whose value jumps would add, where one may
    needs_rare_paths: bool  # The price itself depends on paths too rare for the sample.


def _power_of_two(paths: float, least: int, most: int) -> int:
    return 1 << math.ceil(math.log2(min(max(paths, least), most)))


def _nudge(direction: Direction) -> float:
    """What a simulation adds to its shifts: at xi = 0, a scheme uses its noise another way."""
    model, parameter = direction.model, direction.parameter
    declared = model.declared().get(parameter)
    is_at_edge = declared and declared.rule.low == min(direction.given) == 0
    return 2 * NEGLIGIBLE_XI if is_at_edge and parameter != model.bumping.vega_parameter else 0.0


def parts_of(problem: Problem, design: Design, estimate: Estimate) -> list[tuple[Blend, int]]:
    """The samples whose means add up to the price: one, or one for each multilevel level."""
    grid, sampling = estimate.grid, Sampling(problem, design)
    if estimate.std_error is None:
        return [(sampling.blend(grid), _power_of_two(estimate.paths, *_QUADRATURE_PATHS))]
    parts = []
    for level in estimate.levels[:0:-1]:
        coarser = grid.halved()
        assert coarser is not None
        parts.append(({grid: 1.0, coarser: -1.0}, level["level_paths"]))
        grid = coarser
    paths = estimate.paths // len(design.mirrors)
    if estimate.error_estimate is not None and not (design.sobol or parts):
        paths = max(paths, _LEAST_SEARCHED_PATHS)
    return [(sampling.blend(grid), paths), *parts]


@dataclass(frozen=True, kw_only=True)
class Plan(Sampling):
    """How a price was sampled, so that its Greeks can be sampled in the same way."""

    grid: Grid  # the price's
    parts: list[tuple[Blend, int]]
    context: Context
    jumps: tuple[float, ...]  # by product: about the size of a jump that no conditioning smooths
    replications: int = 1

    @classmethod
    def of(cls, problem: Problem, design: Design, estimate: Estimate, context: Context) -> "Plan":
        """The estimate's plan, conditioned where it can be: that keeps the mean, and smooths."""
        grid, parts = estimate.grid, parts_of(problem, design, estimate)
        finest = grid.refined(2 << design.richardson)  # with the check at half the step
        conditional = design.conditional or not why_not_conditional(problem, finest)
        sobol = design.sobol or estimate.std_error is None
        controls = fit_controls(problem, grid, conditional, False) if design.control else None
        design = replace(design, conditional=conditional, sobol=sobol)
        jumps = tuple(
            payoff_size(single, grid) if single.hints.is_discontinuous and not conditional else 0.0
            for single in problem.singles()
        )
        return cls(problem, design, controls, grid=grid, parts=parts, context=context, jumps=jumps)

    @property
    def base(self) -> Scenario:
        return Scenario(self.problem.model, self.problem.products)

    @functools.cached_property
    def spread(self) -> float:
        """The standard deviation of the first state at maturity, or 0 if it has none."""
        model, maturity = self.problem.model, self.grid.maturity
        final = Vanilla(maturity=maturity, type=FORWARD)
        found = spread(self.problem, self.grid, final, "spread") / model.rates.discount(maturity)
        return found if _LEAST_SPREAD * abs(model.initial) < found < math.inf else 0.0

    def direction(self, parameter: str) -> Direction:
        return direction_of(self.base, parameter, (self.problem.scheme,))

    @property
    def _pilot_share(self) -> float:
        paths = self.parts[0][1]
        return _power_of_two(_PILOT_SHARE * paths, *_PILOT_PATHS) / paths

    def pilot(self, purpose: str) -> "Plan":
        """The same plan on a few paths, which are independent of the price's."""
        parts = [(blend, max(round(self._pilot_share * n), LANES)) for blend, n in self.parts]
        return replace(self.labelled(purpose), parts=parts)

    @property
    def noise_ratio(self) -> float:
        """The expected standard error of all replications together, as a share of a pilot's."""
        power = 0.8 if self.design.sobol else 0.5  # of the number of paths, as errors fall
        return float(self._pilot_share**power / self.replications**0.5)

    def measure(self, differences: Sequence[Difference]) -> list[Measured]:
        """Sample the differences on common paths. A mean is NaN if some of its paths blew up."""
        if not differences:
            return []
        bumped = functools.cache(lambda direction, shift: direction.at(shift + _nudge(direction)))
        sums = [
            (product, [(bumped(direction, shift), w) for shift, w in weights.items()])
            for product, direction, weights in differences
        ]
        sums += [(product, [(self.base, 1.0)]) for product in range(len(self.base.products))]
        samples = []
        for blend, paths in self.parts:
            sampler = scenario_sampler(self, blend, sums)
            samples.append((sampler, self.context.total(sampler, paths)))
        return [
            self._read(difference, place, len(differences) + difference.product, samples)
            for place, difference in enumerate(differences)
        ]

    def may_jump(self, product: int, direction: Direction) -> bool:
        """Whether the bump makes some paths' values jump, by the payoff, rejection or a rate."""
        model, scheme = self.problem.model, self.problem.scheme
        is_scaled = direction.parameter == START and scales_with_start(model, scheme)
        is_drawn_anew = self.problem.stepper(self.grid).by_rejection and not is_scaled
        rates = [process.rate for process in model.randomness.counting_processes]
        read = names_in(*rates)
        changes_counts = bool(rates) and (
            direction.parameter in (MATURITY, TODAY, *read) or not read.isdisjoint(model.states)
        )
        return is_drawn_anew or changes_counts or self.jumps[product] > 0

    def _read(
        self,
        difference: Difference,
        place: int,
        price: int,
        samples: Sequence[tuple[PayoffSampler, Moments]],
    ) -> Measured:
        """Sum up a difference, whose series is `place`. That of its product's value is `price`."""
        mean = sum(moments.mean(place) for _, moments in samples)
        errors = [sampler.error(moments, place) for sampler, moments in samples]
        first, noisiest = samples[0][1], samples[errors.index(max(errors))][1]
        deviation = math.sqrt(first.variance(price))
        size, gain = abs(first.mean(price)) + deviation, sum(map(abs, difference.weights.values()))
        rounding = _ROUNDING * (size * gain + abs(mean))
        is_constant = math.sqrt(noisiest.variance(place)) <= max(rounding, _UNDERFLOW)
        doubt = None
        if not is_constant and rests_on_few(noisiest, place):
            doubt = Code.FEW_PATHS
        elif is_constant and (deviation > _ROUNDING * size or not (size or mean)):
            doubt = Code.NO_SCATTER  # though the paths' values differ, or none has paid
        may_jump = doubt is Code.NO_SCATTER or self.may_jump(*difference[:2])
        hints = self.base.products[difference.product].hints(self.base.model)
        payout = hints.rare_payout(deviation)
        rare = max(payout, self.jumps[difference.product]) / first.count
        leaves_rare = bool(self.controls and self.controls.leave_rare[difference.product])
        # Conditioning may leave no noise at all, and then a constant is exact.
        is_flat = deviation <= _ROUNDING * size and not (self.design.conditional and size)
        noise, jump_error = math.hypot(*errors, rounding), rare * gain / 2 if may_jump else 0.0
        return Measured(mean, noise, doubt, jump_error, leaves_rare or is_flat)
