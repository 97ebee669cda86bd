"""Multilevel Monte Carlo (Giles 2008): a coarse price, plus corrections on ever finer grids."""

import math
from dataclasses import dataclass

from sdecli.accuracy.extrapolation import Move, remainder
from sdecli.errors import Skipped
from sdecli.estimators.allocation import (
    Sample,
    Total,
    concluded,
    noise_of,
    noisiest,
    paths_wanted,
    within_budget,
)
from sdecli.estimators.base import Estimate, Estimator, Goal, Problem, Search
from sdecli.estimators.bias import expected_convergence
from sdecli.estimators.design import Design, Sampling, require_normals
from sdecli.estimators.sampler import FIRST_PATHS, scatter_doubts
from sdecli.execution.blocks import Context
from sdecli.products.timeline import MOST_STEPS, Grid
from sdecli.rows import Row

_PILOT_PATHS = 1024  # A level's first, whose variance sets its share of the rest.


def _level(sampling: Sampling, first: Grid, number: int, total: Total) -> Sample:
    """The price on the first grid, or a finer one's correction to the one before it."""
    grid = first.refined(2**number)
    blend = {grid: 1.0, first.refined(2 ** (number - 1)): -1.0} if number else {grid: 1.0}
    return Sample(sampling, [blend], _PILOT_PATHS, total)


def _report(number: int, level: Sample) -> Row:
    """A line of the table `levels`."""
    steps = [track.grid.steps for track in level.sampler.walk.tracks]
    kurtosis = level.moments.kurtosis(0)
    return {
        "level": number,
        "level_steps": max(steps),
        "level_paths": level.paths,
        "mean": level.moments.mean(0),
        "variance": level.moments.variance(0),
        "cost": sum(steps),
        "kurtosis": kurtosis if math.isfinite(kurtosis) else None,
    }


def _sum_up(levels: list[Sample]) -> Estimate:
    return Estimate(
        sum(level.moments.mean(0) for level in levels),
        math.hypot(*(level.moments.std_error(0) for level in levels)),
        levels[-1].sampler.walk.tracks[-1].grid,
        levels[0].paths,
        notes=scatter_doubts(noisiest(levels).moments, 0),
        levels=[_report(number, level) for number, level in enumerate(levels)],
    )


@dataclass(frozen=True)
class Multilevel(Estimator):
    """A row's `steps` are the finest level's, and its `paths` the coarsest level's."""

    design: Design

    def _check(self, problem: Problem, grid: Grid) -> None:
        self.design.check(problem, grid)
        require_normals(problem, grid, "coupled levels")
        if problem.is_unbiased:
            raise Skipped("an exact scheme has no bias for finer levels to correct")

    def grid_for(self, problem: Problem, least_steps: int) -> Grid:
        """Where dates leave a grid that does not halve, the finest is built from the coarsest."""
        grid, coarsest = problem.timeline.grid(least_steps), problem.coarsest_grid()
        if grid.halved() or problem.timeline.is_free:
            return grid
        first = coarsest if 2 * coarsest.steps <= grid.steps else problem.timeline.grid()
        grid = first.refined(2)
        while grid.longest_step * least_steps > grid.maturity * (1 + 1e-9):
            grid = grid.refined(2)
        return grid

    def on_grid(self, problem: Problem, grid: Grid, paths: int, context: Context) -> list[Estimate]:
        self._check(problem, grid)
        first, count, least = grid, 1, min(problem.coarsest_grid().steps, grid.steps // 2)
        while (coarser := first.halved()) and coarser.steps >= least:
            first, count = coarser, count + 1
        if count == 1:
            raise Skipped("these steps cannot be halved into levels; use an even multiple")
        estimates = []
        for single in problem.singles():
            sampling = Sampling(single, self.design)
            levels = [_level(sampling, first, number, context.total) for number in range(count)]
            wanted = [math.sqrt(level.moments.variance(0) / level.cost) for level in levels]
            for level, share in zip(levels, wanted, strict=True):
                level.extend_to(paths * (min(share / wanted[0], 1) if wanted[0] else 1))
            estimates.append(estimate := _sum_up(levels))
            estimate.notes += levels[0].sampler.rare_jump_doubts(estimate.paths)
            if estimate.paths != paths:
                estimate.notes.append(f"paths were rounded up to {estimate.paths:,}")
        return estimates

    def search(self, problem: Problem, first: Grid, goal: Goal) -> Search[Estimate]:
        yield 0.0
        self._check(problem, first)
        sampling, allowed = Sampling(problem, self.design), goal.noise_allowed()
        convergence = expected_convergence(sampling, first)
        levels = [_level(sampling, first, number, goal.total) for number in range(3)]

        def extend(wanted: list[float]) -> bool:
            paths = within_budget(levels, wanted, goal)
            for level, own in zip(levels, paths, strict=False):
                level.extend_to(own)
            return bool(paths)

        extend([FIRST_PATHS] * 3)
        while True:
            moves = [Move(level.moments.mean(0), level.error()) for level in levels[1:]]
            bias = remainder(moves, convergence)
            is_biased = bias.bound > goal.bias_allowed
            if is_biased and bias.is_resolved:
                is_affordable = 2 * _PILOT_PATHS * levels[-1].cost < goal.affordable()
                if not is_affordable or levels[-1].sampler.walk.steps >= MOST_STEPS:
                    break
                levels.append(_level(sampling, first, len(levels), goal.total))
                continue
            wanted = paths_wanted(levels, allowed, goal)
            if is_biased and not wanted:  # It is the noise of the last two moves that is too much.
                wanted = [level.paths * (2 if level in levels[-2:] else 1) for level in levels]
            if not extend(wanted):
                break
        error = math.hypot(bias.bound, noise_of(levels))
        return concluded(_sum_up(levels), levels, error, goal)
