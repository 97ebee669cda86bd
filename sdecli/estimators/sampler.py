"""Samples payoffs on the tracks of a walk, and linear combinations of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.compiled.stage import CONTROL, RESIDUAL, UNDERLYING
from sdecli.models.builtin import Heston
from sdecli.models.contract import Contract
from sdecli.payoffs.summaries import PayoffObserver
from sdecli.payoffs.values import path_values
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Walk

Mix = tuple[float, ...]  # a weight for each track
ControlTerms = tuple[tuple[float, float], ...]  # the slope and known mean of each control


def geometric_twin(contract: Contract) -> Contract:
    return replace(contract, average="geometric", lower=None, upper=None, knock="out")


def residual_unit(model: Heston, maturity: float) -> float:
    """The mean variance that conditioning leaves, or 0 if that is negligible."""
    mean = model.rho_bar**2 * model.integrated_variance(maturity)
    return mean if mean > 1e-30 else 0.0


@dataclass(frozen=True)
class PayoffSampler:
    """One series for each contract and mix. A control enters as slope * (mean - control)."""

    walk: Walk
    contracts: tuple[Contract, ...]
    mixes: tuple[Mix, ...]
    controls: tuple[ControlTerms, ...] = ()  # by contract

    def sample(self, first: int, count: int) -> Moments:
        return Moments.of(count, self.series(self.walk.run(first, count)))

    def series(self, out: Floats) -> Iterator[Floats]:
        tracks = self.walk.summaries(out)
        for index, contract in enumerate(self.contracts):
            values = [path_values(contract, self.walk.model.rate, track) for track in tracks]
            for place, track in enumerate(tracks if self.controls else ()):
                found = self.control_values(contract, track)
                for (slope, mean), control in zip(self.controls[index], found, strict=False):
                    values[place] = values[place] + slope * (mean - control)
            for mix in self.mixes:
                terms = [v if w == 1 else w * v for w, v in zip(mix, values, strict=True) if w]
                yield sum(terms[1:], terms[0])

    def control_values(self, contract: Contract, track: dict[int, Floats]) -> Iterator[Floats]:
        """Each control in turn. A caller takes as many as it has slopes for."""
        model, observer = self.walk.model, self.walk.observer
        if isinstance(observer, PayoffObserver) and observer.control == "geometric":
            yield path_values(geometric_twin(contract), model.rate, {UNDERLYING: track[CONTROL]})
            return
        yield track[CONTROL]
        assert isinstance(model, Heston)
        yield track[RESIDUAL]
        yield np.exp(track[RESIDUAL] * (-1 / residual_unit(model, contract.maturity)))

    def error(self, moments: Moments, series: int) -> float:
        return moments.scrambling_error(series) if self.walk.sobol else moments.std_error(series)

    def cautious_error(self, moments: Moments, series: int, payoff_size: float) -> float:
        """While a few paths carry the variance, allow for a payoff that has not come up yet."""
        unseen = 2 * payoff_size / moments.count if rests_on_few(moments, series) else 0.0
        return math.hypot(self.error(moments, series), unseen)


def rests_on_few(moments: Moments, series: int) -> bool:
    """The count over the kurtosis is about the number of paths that make up the variance."""
    return not moments.count / moments.kurtosis(series) >= 8
