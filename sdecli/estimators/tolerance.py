"""The search for a tolerance. `bias.py` finds its grid; here paths grow until the noise fits too.

A price is the sum of independent samples: one, or one for each level of a multilevel estimator.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from sdecli.compiled.tracing import LANES
from sdecli.doubts import Code, Doubt
from sdecli.errors import Diverged, TooCoarse
from sdecli.estimators.base import Estimate, Estimator, Goal, Problem, Search
from sdecli.estimators.sampler import FEW_PATHS, FEW_PATHS_DOUBT, PayoffSampler, rests_on_few
from sdecli.estimators.second_opinion import clear_gap
from sdecli.estimators.shifted_grids import BETWEEN_STEPS, placement_error
from sdecli.products.timeline import MOST_STEPS
from sdecli.simulation.moments import Moments

# A search looks at its sample many times, so it needs more behind the variance than one look does.
_ENOUGH_PATHS = 3 * FEW_PATHS
_FAR_BELOW = 30  # An error this far below the tolerance fits it, however few paths it rests on.
# Growth in one round. An error from few paths may be far too high, and would waste the budget.
_MOST_GROWTH, _MOST_SOBOL_GROWTH = 32, 16
_OVERSHOOT = 1.02  # Aiming at the very limit would take ever smaller rounds.
_MOST_REFINEMENT = 16  # at one restart
_MOST_RESTART_STEPS = 4096  # A price that a check still faults on such a grid is a miss.

_ON_A_LATTICE = Doubt(
    Code.LATTICE,
    "the step's draws take few values, so its bias at a jump or a bound may swing from grid to "
    "grid and exceed the stated error; check with a step that uses dW",
)


class Sample:
    """A sampler's first series, on more and more paths. `total` sums them."""

    def __init__(
        self,
        sampler: PayoffSampler,
        paths: int,
        total: Callable[[PayoffSampler, int, Moments | None], Moments],
        payoff_size: float = 0.0,
    ) -> None:
        self.sampler, self._total, self._payoff_size = sampler, total, payoff_size
        self.cost = sampler.walk.nanoseconds  # of one path
        self.moments = total(sampler, paths, None)
        self.moments.require_finite()

    @property
    def paths(self) -> int:
        return self.moments.count

    @property
    def error(self) -> float:
        return self.sampler.cautious_error(self.moments, 0, self._payoff_size)

    def paths_for(self, error: float) -> float:
        """About the paths that give this error, and no fewer than it has."""
        return self.sampler.paths_for(self.moments, 0, max(self.error / error, 1))

    def rounded(self, paths: float) -> int:
        """Sobol points round down to a power of two, and other paths up to whole tiles."""
        if self.sampler.walk.sobol:
            return 1 << int(math.log2(paths))
        return LANES * math.ceil(paths / LANES)

    def extend_to(self, paths: float) -> None:
        if paths > self.paths:
            self.moments = self._total(self.sampler, self.rounded(paths), self.moments)
            self.moments.require_finite()

    def is_unreliable(self, tolerance: float) -> bool:
        """Whether so few paths carry the variance that a small error proves nothing.

        Conditioning turns a payoff that no path has reached into tiny values, of which the largest
        is always alone, and lets controls leave only rare paths. Neither matters if it is slight.
        """
        std_error, walk = self.moments.std_error(0), self.sampler.walk
        is_slight = walk.conditional and _FAR_BELOW * std_error <= tolerance
        is_constant = self.moments.kurtosis(0) == math.inf
        return not (is_constant or is_slight) and rests_on_few(self.moments, 0, _ENOUGH_PATHS)


def noise_of(samples: Sequence[Sample]) -> float:
    """The cautious standard error of their sum."""
    return math.hypot(*(sample.error for sample in samples))


def noisiest(samples: Sequence[Sample]) -> Sample:
    return max(samples, key=lambda sample: sample.moments.std_error(0))


def paths_wanted(samples: Sequence[Sample], allowed: float, goal: Goal) -> list[float]:
    """Each sample's paths for the next round; none if their noise is reliably within `allowed`.

    Paths go in proportion to sqrt(variance/cost), which costs the least (Giles 2008).
    """
    worst = noisiest(samples)
    is_unreliable = worst.is_unreliable(goal.tolerance)
    if noise_of(samples) <= allowed and not is_unreliable:
        return []
    root_costs = [math.sqrt(sample.paths * sample.cost) for sample in samples]
    total = sum(sample.error * root for sample, root in zip(samples, root_costs, strict=True))
    wanted = []
    for sample, root_cost in zip(samples, root_costs, strict=True):
        excess = math.sqrt(total * sample.error / root_cost) / allowed
        if is_unreliable and sample is worst:
            excess = max(excess, 2)
        if sample.sampler.walk.sobol:  # Its error may fall as fast as 1/paths.
            wanted.append(sample.paths * min(max(excess, 2), _MOST_SOBOL_GROWTH))
        else:
            wanted.append(sample.paths * min(_OVERSHOOT * excess**2, _MOST_GROWTH))
    return wanted


def within_budget(samples: Sequence[Sample], wanted: Sequence[float], goal: Goal) -> list[int]:
    """As many of those paths as there is time for; none if that would add less than a tenth."""
    extra = [(s, max(paths - s.paths, 0)) for s, paths in zip(samples, wanted, strict=False)]
    cost, affordable = sum(s.cost * more for s, more in extra), goal.affordable()
    if not cost or affordable < min(cost, 0.1 * sum(s.cost * s.paths for s in samples)):
        return []
    paths = [s.rounded(s.paths + min(affordable / cost, 1) * more) for s, more in extra]
    return paths if paths != [sample.paths for sample in samples] else []


def concluded(estimate: Estimate, samples: Sequence[Sample], error: float, goal: Goal) -> Estimate:
    """The estimate with its whole error, and whether that reliably meets the goal."""
    is_unreliable = noisiest(samples).is_unreliable(goal.tolerance)
    notes = [note for note in estimate.notes if is_unreliable or note != FEW_PATHS_DOUBT]
    first = samples[0]
    if first.sampler.walk.tracks[0].model.randomness.counting_processes:
        # The error has room for rare jumps, but what a typed one pays is only a guess.
        notes += first.sampler.rare_jump_doubts(first.paths)
    missed = error > goal.tolerance or is_unreliable
    return replace(estimate, error_estimate=error, missed=missed, notes=notes)


def _may_swing(problem: Problem) -> bool:
    """Whether the paths may lie on a lattice, whose points cross a boundary as it is refined."""
    step, equation = problem.scheme.formulas, problem.model.equation
    if not (step and equation and step.tosses_coins):
        return False
    return problem.product.hints(problem.model).is_discontinuous or any(equation.bounds)


def reach(estimator: Estimator, problem: Problem, goal: Goal) -> Search[Estimate]:
    """A price within the goal, or the nearest that time allows.

    The search starts again from a finer grid whenever a coarse one breaks down or fails a check.
    """
    grid = problem.coarsest_grid()
    while True:
        try:
            estimate = yield from estimator.search(problem, grid, goal)
        except (TooCoarse, Diverged):
            # The next try is four times as long, and its pilots run at four times its steps.
            if 16 * grid.steps > MOST_STEPS or 4 * goal.context.seconds > goal.budget:
                raise
            grid = grid.refined(4)
            continue
        if _may_swing(problem):
            estimate = replace(estimate, notes=[*estimate.notes, _ON_A_LATTICE])
        if error := placement_error(problem, estimate, goal):
            estimate = replace(estimate, error_estimate=math.hypot(error, estimate.std_error or 0))
        if error > goal.bias_allowed:
            # It falls as the step does, or faster once the step resolves the change.
            factor = min(2 ** math.ceil(math.log2(error / goal.bias_allowed)), _MOST_REFINEMENT)
            is_in_reach = 4 * factor * estimate.grid.steps <= MOST_STEPS
            if is_in_reach and not estimate.missed and factor * goal.spent < goal.affordable():
                grid = estimate.grid.refined(factor)
                continue
            if (estimate.error_estimate or 0.0) > goal.tolerance:
                return replace(estimate, missed=True, obstacle=BETWEEN_STEPS)
        if (gap := clear_gap(problem, estimate, goal)) <= goal.tolerance:
            return estimate
        is_finest = estimate.grid.steps >= _MOST_RESTART_STEPS
        if estimate.missed or is_finest or not goal.affordable(0.5):
            return replace(estimate, error_estimate=gap, missed=True)
        grid = estimate.grid.refined(2)
