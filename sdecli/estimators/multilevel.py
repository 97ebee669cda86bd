"""Multilevel Monte Carlo (Giles 2008): a coarse price, plus corrections on ever finer grids."""

import math
from dataclasses import dataclass, replace

from sdecli.errors import Skipped
from sdecli.estimators.base import Estimate, Goal, Problem
from sdecli.estimators.bias import (
    FIRST_PATHS,
    MOST_STEPS,
    Bias,
    Move,
    believed_order,
    payoff_size,
    usual_fall,
)
from sdecli.estimators.design import Design, is_unbiased, require_normals
from sdecli.estimators.sampled import reliability_notes, whole_tiles
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Row
from sdecli.models.custom import Custom

_PILOT_PATHS = 1024
_STEPS_TO_SEE_TIME = 256  # Coarse grids can all step over a brief event, and then agree.


def coarsest_steps(problem: Problem) -> int:
    """The coarsest grid that meets the dates and is fine enough for differences to mean much."""
    contract = problem.contract
    longest = min(0.5, 1 / max(getattr(problem.model, "kappa", 0.0), 1e-9))
    wanted = max(contract.maturity / longest, 4 if contract.watches_continuously else 2)
    if isinstance(problem.model, Custom) and problem.model.equation.depends_on_time:
        wanted = _STEPS_TO_SEE_TIME
    steps = contract.step_multiple
    while steps < min(wanted, MOST_STEPS // 64):
        steps *= 2
    return steps


class _Level:
    def __init__(
        self, problem: Problem, design: Design, steps: int, is_base: bool, context: Context
    ) -> None:
        blend = {steps: 1.0} if is_base else {steps: 1.0, steps // 2: -1.0}
        self.steps, self._context = steps, context
        self.sampler = design.sampler(problem, [blend])
        self.cost = self.sampler.walk.nanoseconds
        self.moments = context.total(self.sampler, _PILOT_PATHS)
        self.moments.require_finite()

    def extend_to(self, paths: float) -> None:
        if paths > self.moments.count:
            self.moments = self._context.total(self.sampler, whole_tiles(paths), self.moments)
            self.moments.require_finite()

    def move(self, size: float) -> Move:
        return self.moments.mean(0), self.sampler.cautious_error(self.moments, 0, size)

    def report(self, number: int) -> Row:
        kurtosis = self.moments.kurtosis(0)
        return {
            "level": number,
            "level_steps": self.steps,
            "level_paths": self.moments.count,
            "mean": self.moments.mean(0),
            "variance": self.moments.variance(0),
            "cost": sum(track.steps for track in self.sampler.walk.tracks),
            "kurtosis": kurtosis if math.isfinite(kurtosis) else None,
        }


def _sum_up(levels: list[_Level]) -> Estimate:
    noisiest = max(levels, key=lambda level: level.moments.std_error(0))
    return Estimate(
        sum(level.moments.mean(0) for level in levels),
        math.hypot(*(level.moments.std_error(0) for level in levels)),
        levels[-1].steps,
        levels[0].moments.count,
        notes=reliability_notes(noisiest.moments, 0),
        levels=[level.report(number) for number, level in enumerate(levels)],
    )


@dataclass(frozen=True)
class Multilevel:
    """A row's `steps` are the finest level's, and its `paths` the coarsest level's."""

    design: Design

    def _check(self, problem: Problem, steps: int) -> None:
        self.design.check(problem, steps)
        require_normals(problem, steps, "coupled levels")
        if is_unbiased(problem):
            raise Skipped("an exact scheme has no bias for finer levels to correct")

    def on_grid(self, problem: Problem, steps: int, paths: int, context: Context) -> list[Estimate]:
        self._check(problem, steps)
        counts, multiple = [steps], problem.contract.step_multiple
        least = min(coarsest_steps(problem), steps // 2)
        while counts[0] % (2 * multiple) == 0 and counts[0] // 2 >= least:
            counts.insert(0, counts[0] // 2)
        if len(counts) == 1:
            raise Skipped("these steps cannot be halved into levels; use an even multiple")
        estimates = []
        for contract in problem.contracts:
            single = replace(problem, contracts=(contract,))
            levels = [_Level(single, self.design, n, n == counts[0], context) for n in counts]
            wanted = [math.sqrt(level.moments.variance(0) / level.cost) for level in levels]
            for level, share in zip(levels, wanted, strict=True):
                level.extend_to(paths * (min(share / wanted[0], 1) if wanted[0] else 1))
            estimates.append(_sum_up(levels))
            if estimates[-1].paths != paths:
                estimates[-1].notes.append("paths were rounded up to whole tiles")
        return estimates

    def to_tolerance(self, problem: Problem, first_steps: int, goal: Goal) -> Estimate:
        self._check(problem, first_steps)
        levels: list[_Level] = []

        def add_level() -> None:
            steps = first_steps << len(levels)
            levels.append(_Level(problem, self.design, steps, not levels, goal.context))
            goal.spend(_PILOT_PATHS * levels[-1].cost)

        def extend(wanted: list[float]) -> bool:
            """Sample up to these paths, or as far towards them as the budget allows."""
            extra = [max(n - lv.moments.count, 0) for lv, n in zip(levels, wanted, strict=True)]
            cost = sum(n * level.cost for level, n in zip(levels, extra, strict=True))
            share = min(goal.affordable() / cost, 1.0) if cost else 1.0
            goal.spend(share * cost)
            for level, paths in zip(levels, extra, strict=True):
                level.extend_to(level.moments.count + share * paths)
            return share == 1

        for _ in range(3):
            add_level()
        size, fall = payoff_size(problem, first_steps), usual_fall(problem, first_steps)
        order, allowed = believed_order(problem, self.design), goal.noise_allowed(math.inf)
        in_time = extend([FIRST_PATHS] * 3)
        while True:
            moves = [level.move(size) for level in levels]
            noise = math.hypot(*(error for _, error in moves))
            bias = Bias.after(moves[-2], moves[-1], fall, order)
            if not in_time or (noise <= allowed and bias.bound <= goal.bias_allowed):
                break
            if bias.bound > goal.bias_allowed and bias.calls_for_finer(goal.bias_allowed):
                is_affordable = 2 * _PILOT_PATHS * levels[-1].cost < goal.affordable()
                in_time = is_affordable and levels[-1].steps < MOST_STEPS
                if in_time:
                    add_level()
            elif noise > allowed:
                in_time = extend(_optimal_paths(levels, moves, 0.97 * allowed))
            else:
                doubled = [2.0 * level.moments.count for level in levels[-2:]]
                in_time = extend([0.0] * (len(levels) - 2) + doubled)
        estimate = _sum_up(levels)
        estimate.error_estimate = math.hypot(bias.bound, noise)
        estimate.missed = estimate.error_estimate > goal.tolerance
        return estimate


def _optimal_paths(levels: list[_Level], moves: list[Move], noise: float) -> list[float]:
    """Paths in proportion to sqrt(variance/cost), growing at most 16 times a round."""
    pairs = [
        (lv, e * math.sqrt(lv.moments.count)) for lv, (_, e) in zip(levels, moves, strict=True)
    ]
    total = sum(deviation * math.sqrt(level.cost) for level, deviation in pairs) / noise**2
    return [
        min(total * deviation / math.sqrt(level.cost), 16 * level.moments.count)
        for level, deviation in pairs
    ]
