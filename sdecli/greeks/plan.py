"""The paths on which an estimator found a price, and differences measured on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from sdecli.compiled.tracing import LANES
from sdecli.errors import Skipped
from sdecli.estimators.base import Estimate, Problem
from sdecli.estimators.control import Controls, fit_controls
from sdecli.estimators.design import Blend, Design, why_not_conditional
from sdecli.estimators.sampler import rests_on_few
from sdecli.execution.blocks import Context
from sdecli.greeks.sampler import Series, scenario_sampler
from sdecli.greeks.scenario import Direction, Scenario
from sdecli.greeks.stencil import Weights
from sdecli.products.observation import Scene
from sdecli.products.timeline import Grid

_PILOT_SHARE = 1 / 128
_PILOT_PATHS = 1024, 32_768  # the least and the most
_QUADRATURE_PATHS = 4096, 1 << 18
_ROUNDING = 1e-14  # of a path's value, after all its steps


class Difference(NamedTuple):
    product: int
    direction: Direction
    weights: Weights


class Measured(NamedTuple):
    mean: float
    noise: float  # the standard error, and the rounding
    is_shaky: bool  # A few paths carry its variance.
    is_unseen: bool  # Every path gave the same, though their payoffs differ.


def _power_of_two(paths: float, least: int, most: int) -> int:
    return 1 << math.ceil(math.log2(min(max(paths, least), most)))


def _can_condition(problem: Problem, design: Design, grid: Grid) -> bool:
    """A product may also refuse a grid, once it is shown one."""
    if why_not_conditional(problem, grid):
        return False
    finest = grid.refined(2**design.richardson)
    try:
        problem.product.observe(Scene(problem.model, finest, problem.stepper(finest), True))
    except Skipped:
        return False
    return True


def parts_of(problem: Problem, design: Design, estimate: Estimate) -> list[tuple[Blend, int]]:
    """Blends of grids, each with its paths, whose means add up to the price."""
    grid = estimate.grid
    if estimate.std_error is None:
        return [(design.blend(problem, grid), _power_of_two(estimate.paths, *_QUADRATURE_PATHS))]
    parts = []
    for level in estimate.levels[:0:-1]:
        coarser = grid.halved()
        assert coarser is not None
        parts.append(({grid: 1.0, coarser: -1.0}, level["level_paths"]))
        grid = coarser
    return [(design.blend(problem, grid), estimate.paths // (1 + design.antithetic)), *parts]


@dataclass(frozen=True)
class Plan:
    problem: Problem
    design: Design
    controls: Controls | None
    parts: list[tuple[Blend, int]]
    context: Context

    @classmethod
    def of(cls, problem: Problem, design: Design, estimate: Estimate, context: Context) -> "Plan":
        """Conditioning keeps the mean and smooths the payoff, so it is used wherever it applies."""
        grid, parts = estimate.grid, parts_of(problem, design, estimate)
        conditional = design.conditional or _can_condition(problem, design, grid)
        sobol = design.sobol or estimate.std_error is None
        controls = fit_controls(problem, grid, conditional, False) if design.control else None
        design = replace(design, conditional=conditional, sobol=sobol)
        return cls(problem, design, controls, parts, context)

    @property
    def base(self) -> Scenario:
        return Scenario(self.problem.model, self.problem.products)

    def pilot(self, purpose: str) -> "Plan":
        """On few paths, independent of the price's."""
        first = self.parts[0][1]
        share = _power_of_two(_PILOT_SHARE * first, *_PILOT_PATHS) / first
        parts = [(blend, max(round(share * paths), LANES)) for blend, paths in self.parts]
        return replace(self, problem=self.problem.labelled(purpose), parts=parts)

    def noise_ratio(self, pilot: "Plan") -> float:
        """About its standard errors over the pilot's."""
        return float((pilot.parts[0][1] / self.parts[0][1]) ** (0.75 if self.design.sobol else 0.5))

    def measure(self, differences: Sequence[Difference]) -> list[Measured]:
        """A figure is NaN where some of its paths blew up."""
        places: dict[tuple[str, float], int] = {}
        scenarios = [self.base]

        def place_of(direction: Direction, shift: float) -> int:
            key = direction.parameter, shift
            if shift and key not in places:
                places[key] = len(scenarios)
                scenarios.append(direction.at(shift))
            return places.get(key, 0)

        series = [
            Series(product, tuple((place_of(direction, s), w) for s, w in weights.items()))
            for product, direction, weights in differences
        ]
        prices = [Series(product, ((0, 1.0),)) for product in range(len(self.base.products))]
        samples = []
        for blend, paths in self.parts:
            sampler = scenario_sampler(
                self.problem, self.design, self.controls, blend, scenarios, series + prices
            )
            samples.append((sampler, self.context.total(sampler, paths)))

        def read(place: int, difference: Difference) -> Measured:
            errors = [sampler.error(moments, place) for sampler, moments in samples]
            first, noisiest = samples[0][1], samples[errors.index(max(errors))][1]
            price = len(series) + difference.product
            size = abs(first.mean(price)) + math.sqrt(first.variance(price))
            rounding = _ROUNDING * size * sum(map(abs, difference.weights.values()))
            is_constant = math.sqrt(noisiest.variance(place)) <= rounding
            is_random = math.sqrt(first.variance(price)) > _ROUNDING * size or not size
            return Measured(
                sum(moments.mean(place) for _, moments in samples),
                math.hypot(*errors, rounding),
                not is_constant and rests_on_few(noisiest, place),
                is_constant and is_random,
            )

        return [read(*numbered) for numbered in enumerate(differences)]
