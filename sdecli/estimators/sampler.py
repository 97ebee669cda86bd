"""Samples payoffs on the tracks of a walk, and linear combinations of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from sdecli.compiled.jit import Floats, Floats3
from sdecli.estimators.rare_jumps import unseen_jumps
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Walk

Mix = tuple[float, ...]  # a weight for each track

FEW_PATHS = 8  # With fewer behind the variance, a standard error is often half the true one.


@dataclass(frozen=True)
class ControlTerm:
    """It enters as slope * (mean - output)."""

    output: int
    slope: float
    mean: float


@dataclass(frozen=True)
class PayoffSampler:
    """One series for each product and mix. The products are each track's first outputs."""

    walk: Walk
    mixes: tuple[Mix, ...]
    controls: tuple[tuple[ControlTerm, ...], ...]  # by product
    leave_rare: tuple[bool, ...] = ()  # by product, if it has controls

    def sample(self, first: int, count: int) -> Moments:
        return Moments.of(count, self.series(self.walk.run(first, count)))

    def series(self, out: Floats3) -> Iterator[Floats]:
        for product, controls in enumerate(self.controls):
            values = out[:, product]
            for control in controls:
                values = values + control.slope * (control.mean - out[:, control.output])
            for mix in self.mixes:
                terms = [v if w == 1 else w * v for w, v in zip(mix, values, strict=True) if w]
                yield sum(terms[1:], terms[0])

    def error(self, moments: Moments, series: int) -> float:
        return moments.scrambling_error(series) if self.walk.sobol else moments.std_error(series)

    def cautious_error(self, moments: Moments, series: int, payoff_size: float) -> float:
        unseen = self.unseen(moments, series, payoff_size)
        jumps = unseen_jumps(self.walk, moments.count, payoff_size)
        return math.hypot(self.error(moments, series), unseen, jumps)

    def unseen(self, moments: Moments, series: int, payoff_size: float) -> float:
        """While a few paths carry the variance, allow for a payoff that has not come up yet."""
        product, mix = divmod(series, len(self.mixes))
        # Rare paths pay on every grid, so they mostly cancel in a difference between grids.
        is_rare = self.leave_rare and self.leave_rare[product] and sum(self.mixes[mix]) > 0.5
        return 2 * payoff_size / moments.count if is_rare or rests_on_few(moments, series) else 0.0


def rests_on_few(moments: Moments, series: int, least: float = FEW_PATHS) -> bool:
    return not moments.effective_paths(series) >= least
