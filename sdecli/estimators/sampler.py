"""Samples weighted sums of payoffs on the tracks of a walk, and gives their standard errors.

A sample's scatter says nothing of what it has not met, so the errors here have floors for that.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdecli.compiled.jit import Floats, Floats3
from sdecli.compiled.tracing import LANES
from sdecli.doubts import Code, Doubt, Note
from sdecli.estimators.base import Problem
from sdecli.products.base import Payoff, Payoffs
from sdecli.products.timeline import Grid
from sdecli.simulation.jump_counts import rarest_jump_count
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Track, Walk

# A pilot's, and a search's first look: 256 Sobol points in each scrambling. With fewer, an error
# is itself too noisy to steer by.
FIRST_PATHS = 4096
FEW_PATHS = 8  # With fewer behind the variance, a standard error is often half the true one.
_ENOUGH_JUMPS = 30  # A sample with fewer looks far more certain than it is.

FEW_PATHS_DOUBT = Doubt(
    Code.FEW_PATHS,
    "a few paths carry the variance, so the error bar is unreliable; take more paths",
)
_NO_SCATTER = Doubt(
    Code.NO_SCATTER, "every path gave the same value, so the error bar says nothing of rarer paths"
)


@dataclass(frozen=True)
class ControlTerm:
    """A control variate, which is added to a payoff as slope * (mean - output)."""

    output: int
    slope: float
    mean: float


class Term(NamedTuple):
    """One output of one track, with its control variates and its weight in a sum."""

    weight: float
    track: int
    output: int
    controls: tuple[ControlTerm, ...] = ()


class Series(NamedTuple):
    """A sum that is taken on every path, such as a price, a change in it or a Greek."""

    terms: tuple[Term, ...]
    is_rare: bool = False  # A pilot found that the controls cancel all but a few paths.


@dataclass(frozen=True)
class PayoffSampler:
    """Samples several series on the same paths. Each is known by its place in `series`."""

    walk: Walk
    series: tuple[Series, ...]
    is_smooth: bool = False  # No series has a step, so Sobol points need less of a floor.

    def sample(self, first: int, count: int) -> Moments:
        return Moments.of(count, self.values(self.walk.run(first, count)))

    def values(self, out: Floats3) -> Iterator[Floats]:
        """Each series on each path, from the walk's outputs by track, output and path."""
        known: dict[tuple[int, int], Floats] = {}  # An output has the same controls in all series.

        def controlled(track: int, output: int, controls: tuple[ControlTerm, ...]) -> Floats:
            if (track, output) not in known:
                values = out[track, output]
                for control in controls:
                    values = values + control.slope * (control.mean - out[track, control.output])
                known[track, output] = values
            return known[track, output]

        for series in self.series:
            (weight, track, output, controls), *rest = series.terms
            total = controlled(track, output, controls)
            if rest or weight != 1:
                total = weight * total
            for weight, track, output, controls in rest:
                total += weight * controlled(track, output, controls)
            yield total

    def error(self, moments: Moments, series: int) -> float:
        """The standard error of a series' mean."""
        if self.walk.sobol:
            return moments.scrambling_error(series, self.is_smooth)
        return moments.std_error(series)

    def rare_jump_doubts(self, paths: int) -> list[Doubt]:
        if probability := self.rare_jump_probability(paths):
            few = f"one path in {1 / probability:.3g} jumps, too few for the error bar"
            return [Doubt(Code.RARE_JUMPS, f"{few}; take more paths")]
        return []

    def rare_jump_probability(self, paths: int) -> float:
        """That a path jumps; or 0 if this many paths have enough jumps to show their effect."""
        probability = rarest_jump_count(self.walk.tracks[0])
        return probability if probability * paths < _ENOUGH_JUMPS else 0.0


def unseen_error(payoff_size: float, paths: int) -> float:
    """What two paying paths add to a mean. Where two are expected, one sample in seven has none."""
    return 2 * payoff_size / paths


def rests_on_few(moments: Moments, series: int, least: float = FEW_PATHS) -> bool:
    """Whether fewer than `least` paths make up the variance, or there is none."""
    return not moments.effective_paths(series) >= least


def scatter_doubts(moments: Moments, series: int) -> list[Note]:
    """Why a series' scatter may not show its error."""
    if moments.kurtosis(series) == math.inf:
        return [_NO_SCATTER]
    return [FEW_PATHS_DOUBT] if rests_on_few(moments, series) else []


def spread(problem: Problem, grid: Grid, payoff: Payoff, purpose: str) -> float:
    """A payoff's standard deviation, from a pilot of one tile. No outlier can inflate it."""
    track = Track(problem.model, problem.scheme, grid, Payoffs((payoff,)))
    values = np.sort(Walk((track,), (*problem.label, purpose)).run(0, LANES)[0, 0])
    return float(values[-6] - values[5]) / 4  # The central 96% of a normal law is 4 deviations.


def payoff_size(problem: Problem, grid: Grid) -> float:
    """About what the product pays on a path that is too rare for a sample to have met."""
    if not problem.stepper(grid).is_random:
        return 0.0
    hints = problem.hints
    return hints.rare_payout(spread(problem, grid, hints.underlying, "size"))
