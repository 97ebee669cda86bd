"""The estimators that average independent or Sobol paths on one grid."""

import math
from dataclasses import dataclass, replace

from sdecli.compiled.stage import LANES
from sdecli.estimators.base import Estimate, Goal, Problem
from sdecli.estimators.bias import (
    FIRST_PATHS,
    choose_steps,
    payoff_size,
    sharpened,
    truncation_bias,
)
from sdecli.estimators.control import Controls
from sdecli.estimators.design import Design, is_unbiased
from sdecli.estimators.sampler import PayoffSampler, rests_on_few
from sdecli.estimators.tails import paths_to_see_tail
from sdecli.execution.blocks import Context
from sdecli.noise.sobol import SCRAMBLINGS
from sdecli.simulation.moments import Moments


def whole_tiles(paths: float) -> int:
    return LANES * math.ceil(paths / LANES)


def reliability_notes(moments: Moments, series: int) -> list[str]:
    if moments.kurtosis(series) == math.inf:
        return ["every path gave the same value, so the error bar says nothing of rarer paths"]
    if rests_on_few(moments, series):
        return ["a few paths carry the variance, so the error bar is unreliable; take more paths"]
    return []


@dataclass(frozen=True)
class Sampled:
    design: Design

    def on_grid(self, problem: Problem, steps: int, paths: int, context: Context) -> list[Estimate]:
        design = self.design
        design.check(problem, steps)
        count = paths
        if design.sobol:
            count = max(SCRAMBLINGS, 1 << (paths - 1).bit_length())
        elif design.antithetic:
            count = max(2, math.ceil(paths / 2))
        controls = design.controls(problem, steps)
        sampler = design.sampler(problem, [design.blend(problem, steps)], controls)
        moments = context.total(sampler, count)
        estimates = [
            self._read(problem, steps, sampler, controls, moments, series)
            for series in range(len(problem.contracts))
        ]
        for contract, estimate in zip(problem.contracts, estimates, strict=True):
            bias = truncation_bias(replace(problem, contracts=(contract,)), steps)
            if bias > (estimate.std_error or math.inf):
                estimate.notes.append(f"the cut series may leave a bias of {bias:.0e}; add terms")
            if estimate.paths != paths:
                shape = "a power of two for Sobol points" if design.sobol else "whole pairs"
                estimate.notes.append(f"paths were rounded up to {shape}")
        return estimates

    def to_tolerance(self, problem: Problem, first_steps: int, goal: Goal) -> Estimate:
        design = self.design
        design.check(problem, first_steps)
        if is_unbiased(problem):
            first_steps = problem.contract.step_multiple
            problem = sharpened(problem, 0.7 * goal.bias_allowed)
        controls = design.controls(problem, first_steps)
        size, needed = payoff_size(problem, first_steps), 0.0
        if not is_unbiased(problem):
            trial = replace(problem, label=(*problem.label, "trial"))
            sampler = design.sampler(trial, [{first_steps: 1.0}], controls)
            moments = goal.context.total(sampler, FIRST_PATHS)
            moments.require_finite()
            excess = sampler.cautious_error(moments, 0, size) / goal.noise_allowed(math.inf)
            needed = FIRST_PATHS * max(excess, 1) ** (1.5 if design.sobol else 2)
        steps, bias = choose_steps(problem, design, controls, first_steps, goal, needed)

        sampler = design.sampler(problem, [design.blend(problem, steps)], controls)
        allowed, cost = goal.noise_allowed(bias), sampler.walk.nanoseconds
        is_bounded = controls and controls.bounds(problem.model, problem.contract)
        for_tail = 0 if is_bounded else paths_to_see_tail(problem.model, problem.contract)
        firsts = (1 << math.ceil(math.log2(max(for_tail, FIRST_PATHS))), FIRST_PATHS)
        paths, so_far = next((n for n in firsts if n * cost < goal.affordable()), LANES), None
        while True:
            so_far = goal.total(sampler, paths, so_far)
            error = sampler.cautious_error(so_far, 0, size)
            if error <= allowed or bias > goal.tolerance + 10 * error:
                break
            paths = self._more_paths(paths, error / allowed, paths + goal.affordable() / cost)
            if paths <= so_far.count:
                break
        estimate = self._read(problem, steps, sampler, controls, so_far, 0)
        estimate.error_estimate = math.hypot(bias, error)
        estimate.missed = estimate.error_estimate > goal.tolerance
        return estimate

    def _more_paths(self, paths: int, excess: float, most: float) -> int:
        """Sobol points stay a power of two, and may cut the error as fast as 1/paths."""
        if self.design.sobol:
            return 1 << int(math.log2(min(paths * min(max(excess, 2), 16), most)))
        wanted = paths * min(1.02 * excess**2, 32)
        return whole_tiles(min(wanted, most)) if most > min(wanted, 1.1 * paths) else paths

    def _read(
        self,
        problem: Problem,
        steps: int,
        sampler: PayoffSampler,
        controls: Controls | None,
        moments: Moments,
        series: int,
    ) -> Estimate:
        moments.require_finite([series])
        notes = reliability_notes(moments, series)
        if controls and not is_unbiased(problem):
            keeps_control = controls.kind == "final" and problem.stepper(steps).keeps_mean
            if not keeps_control:
                notes.append("the control's mean is exact, so the bias is not the scheme's own")
        return Estimate(
            moments.mean(series),
            sampler.error(moments, series),
            steps,
            moments.count * (2 if self.design.antithetic else 1),
            (SCRAMBLINGS if self.design.sobol else moments.count) - 1,
            is_bounded=bool(controls and controls.bounds(problem.model, problem.contracts[series])),
            notes=notes,
        )
