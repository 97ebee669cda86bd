"""The estimators that average independent or Sobol paths on one grid."""

import math
from dataclasses import dataclass

from sdecli.doubts import Code, Doubt
from sdecli.estimators.base import Estimate, Estimator, Goal, Problem, Search
from sdecli.estimators.bias import sharpened, truncation_bias
from sdecli.estimators.design import Design, Sampling
from sdecli.estimators.sampler import FIRST_PATHS, payoff_size, unseen_error
from sdecli.estimators.tolerance import grid_then_paths
from sdecli.execution.blocks import Context
from sdecli.noise.sobol import SCRAMBLINGS
from sdecli.products.timeline import Grid

_RARE_NOTE = "the controls leave only rare paths, so the error may be as large as {:.0e}"
_CONTROL_NOTE = "the control's mean is exact, so the bias is not the scheme's own"
_FIRST_PILOTS = 8  # The trial and the first pilot take this many times the coarsest grid's steps.
_CUT_SHARE = 0.7  # of the bias allowed, for a cut series. More would cut into the noise's share.


@dataclass(frozen=True)
class Sampled(Estimator):
    """The mean of one sample, drawn and combined as the design says."""

    design: Design

    def on_grid(self, problem: Problem, grid: Grid, paths: int, context: Context) -> list[Estimate]:
        design = self.design
        design.check(problem, grid)
        count = paths
        if design.sobol:
            count = max(SCRAMBLINGS, 1 << (paths - 1).bit_length())
        elif design.antithetic:
            count = max(2, math.ceil(paths / 2))
        sampling = design.fitted(problem, grid, count / 4)
        sampler, controls = sampling.sampler(sampling.blend(grid)), sampling.controls
        moments = context.total(sampler, count)
        keeps_bias = not controls or (controls.are_forwards and problem.stepper(grid).keeps_mean)
        estimates = []
        for product, single in enumerate(problem.singles()):
            estimates.append(estimate := sampling.estimate(grid, sampler, moments, product))
            notes, error = estimate.notes, estimate.std_error or 0.0
            if controls and controls.leave_rare[product] and not notes:
                unseen = unseen_error(payoff_size(single, grid), count)
                if unseen > 2 * error:
                    notes.append(Doubt(Code.FEW_PATHS, _RARE_NOTE.format(unseen)))
            if not (keeps_bias or problem.is_unbiased):
                notes.append(_CONTROL_NOTE)
            if 0 < error < (bias := truncation_bias(single, grid)):
                text = f"the cut series may leave a bias of {bias:.0e}; add terms"
                notes.append(Doubt(Code.CUT_SERIES, text))
            notes += sampler.rare_jump_doubts(count)
            if estimate.paths != paths:
                shape = "a power of two for Sobol points" if design.sobol else "whole pairs"
                notes.append(f"paths were rounded up to {shape}")
        return estimates

    def search(self, problem: Problem, first: Grid, goal: Goal) -> Search[Estimate]:
        self.design.check(problem, first)
        if is_unbiased := problem.is_unbiased:
            first = problem.timeline.grid()
            problem = sharpened(problem, first, _CUT_SHARE * goal.bias_allowed)
        path_cost = Sampling(problem, self.design).path_cost(first)
        yield FIRST_PATHS * path_cost * (1 if is_unbiased else _FIRST_PILOTS)
        return (yield from grid_then_paths(problem, self.design, first, goal))
