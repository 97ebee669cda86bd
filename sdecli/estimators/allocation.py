"""Samples that grow, and how many paths each should take next.

A price is the sum of independent samples: one, or one for each level of a multilevel estimator.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from sdecli.compiled.tracing import LANES
from sdecli.estimators.base import Estimate, Goal, Search
from sdecli.estimators.control import pilot_size
from sdecli.estimators.design import Blend, Sampling
from sdecli.estimators.sampler import (
    FEW_PATHS,
    FEW_PATHS_DOUBT,
    FIRST_PATHS,
    PayoffSampler,
    payoff_size,
    rests_on_few,
    unseen_error,
)
from sdecli.estimators.tails import paths_to_see_tail
from sdecli.noise.sobol import SCRAMBLINGS
from sdecli.products.timeline import Grid
from sdecli.simulation.jump_counts import jump_scale
from sdecli.simulation.moments import Moments

# A search looks at its sample many times, so it needs more behind the variance than one look does.
_ENOUGH_PATHS = 3 * FEW_PATHS
_FAR_BELOW = 30  # An error this far below the tolerance fits it, however few paths it rests on.
# Growth in one round. An error from few paths may be far too high, and would waste the budget.
_MOST_GROWTH, _MOST_SOBOL_GROWTH = 32, 16
_OVERSHOOT = 1.02  # Aiming at the very limit would take ever smaller rounds.
_HOPELESS = 1e30  # An error further than this from its goal would make a forecast overflow.


# Sums a sampler up to so many paths, as `Context.total` and `Goal.total` do.
Total = Callable[[PayoffSampler, int, Moments | None], Moments]


class Sample:
    """A series for each blend of one product, on more and more paths."""

    def __init__(self, sampling: Sampling, blends: list[Blend], paths: int, total: Total) -> None:
        self._blends, self._total = blends, total
        self._start(sampling, paths)

    def _start(self, sampling: Sampling, paths: int) -> None:
        self.sampling, self.sampler = sampling, sampling.sampler(*self._blends)
        self.moments = self._total(self.sampler, paths, None)
        self.moments.require_finite()

    def extend_to(self, paths: float) -> None:
        if paths > self.paths:
            self.moments = self._total(self.sampler, self.rounded(paths), self.moments)
            self.moments.require_finite()

    def refit_for(self, paths: int) -> None:
        """Start afresh if so many paths deserve better slopes, and little is lost by that."""
        problem, controls = self.sampling.problem, self.sampling.controls
        if controls and pilot_size(paths) > controls.paths and paths >= 4 * self.paths:
            self._start(self.sampling.design.fitted(problem, controls.grid, paths), paths)

    def rounded(self, paths: float) -> int:
        """Sobol points round down to a power of two, and other paths up to whole tiles."""
        if self.sampler.walk.sobol:
            return 1 << int(math.log2(paths))
        return LANES * math.ceil(paths / LANES)

    @property
    def paths(self) -> int:
        return self.moments.count

    @property
    def cost(self) -> float:
        """The planned nanoseconds of one path."""
        return self.sampler.walk.nanoseconds

    @functools.cached_property
    def _payoff_size(self) -> float:
        return payoff_size(self.sampling.problem, self.sampler.walk.tracks[0].grid)

    def error(self, series: int = 0) -> float:
        """The standard error, with room for payoffs and jumps too rare to have come up yet."""
        sampler, payoffs, jumps = self.sampler, 0.0, 0.0
        if sampler.series[series].is_rare or rests_on_few(self.moments, series):
            payoffs = unseen_error(self._payoff_size, self.paths)
        if probability := sampler.rare_jump_probability(self.paths):
            size = max(self._payoff_size, jump_scale(self.sampling.problem.model))
            jumps = min(probability, math.sqrt(probability / self.paths)) * size
        return math.hypot(sampler.error(self.moments, series), payoffs, jumps)

    def paths_for(self, allowed: float, series: int = 0) -> float:
        """About the paths that bring the error to `allowed`, and no fewer than a first look.

        At one point a scrambling, Sobol points gain nothing. So the gain that they show here
        gives the power of the paths by which their error falls.
        """
        power, plain = 0.5, self.moments.std_error(series)
        if plain > (error := self.sampler.error(self.moments, series)) > 0:
            power = min(0.5 + math.log(plain / error, self.paths / SCRAMBLINGS), 1)
        excess = min(self.error(series) / allowed, _HOPELESS)
        return float(max(self.paths * excess ** (1 / power), FIRST_PATHS))

    def is_unreliable(self, tolerance: float) -> bool:
        """Whether so few paths carry the variance that a small error proves nothing.

        Conditioning turns a payoff that no path has reached into tiny values, of which the largest
        is always alone, and lets controls leave only rare paths. Neither matters if it is slight.
        """
        std_error, walk = self.moments.std_error(0), self.sampler.walk
        is_slight = walk.conditional and _FAR_BELOW * std_error <= tolerance
        is_constant = self.moments.kurtosis(0) == math.inf
        return not (is_constant or is_slight) and rests_on_few(self.moments, 0, _ENOUGH_PATHS)


def first_look(sampling: Sampling, grid: Grid, goal: Goal) -> Search[Sample]:
    """A sample of the price, with enough paths to see the payoff's tail if time allows."""
    problem, controls, cost = sampling.problem, sampling.controls, sampling.path_cost(grid)
    is_bounded = controls and controls.bounded[0]
    for_tail = 0 if is_bounded else paths_to_see_tail(problem.model, problem.product)
    wanted = (1 << math.ceil(math.log2(max(for_tail, FIRST_PATHS))), FIRST_PATHS)
    paths = next((count for count in wanted if count * cost < goal.affordable()), LANES)
    if paths > FIRST_PATHS:
        yield paths * cost
    return Sample(sampling, [sampling.blend(grid)], paths, goal.total)


def noise_of(samples: Sequence[Sample]) -> float:
    """The standard error of their sum, with room for rare paths."""
    return math.hypot(*(sample.error() for sample in samples))


def noisiest(samples: Sequence[Sample]) -> Sample:
    return max(samples, key=lambda sample: sample.moments.std_error(0))


def paths_wanted(samples: Sequence[Sample], allowed: float, goal: Goal) -> list[float]:
    """Each sample's paths for the next round; none if their noise is reliably within `allowed`.

    Paths go in proportion to sqrt(variance/cost), which costs the least (Giles 2008).
    """
    worst, errors = noisiest(samples), [sample.error() for sample in samples]
    is_unreliable = worst.is_unreliable(goal.tolerance)
    if math.hypot(*errors) <= allowed and not is_unreliable:
        return []
    root_costs = [math.sqrt(sample.paths * sample.cost) for sample in samples]
    total = sum(error * root_cost for error, root_cost in zip(errors, root_costs, strict=True))
    wanted = []
    for sample, error, root_cost in zip(samples, errors, root_costs, strict=True):
        excess = math.sqrt(total * error / root_cost) / allowed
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
    if first.sampling.problem.model.randomness.counting_processes:
        # The error has room for rare jumps, but what a typed one pays is only a guess.
        notes += first.sampler.rare_jump_doubts(first.paths)
    missed = is_unreliable or not error <= goal.tolerance
    return replace(estimate, error_estimate=error, missed=missed, notes=notes)
