"""Control variates: the geometric Asian where its price is known, else the final value.

The slope comes from a pilot of its own, so the estimate stays unbiased.
"""

from dataclasses import dataclass, replace

from sdecli.analytic.laws import exact_moments
from sdecli.analytic.reference import reference_prices
from sdecli.compiled.stage import CONTROL
from sdecli.errors import Skipped
from sdecli.estimators.base import Problem
from sdecli.estimators.sampler import PayoffSampler, geometric_twin
from sdecli.execution.blocks import Context
from sdecli.models.custom import Custom
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Walk

_PILOT_PATHS = 2048


@dataclass(frozen=True)
class Controls:
    kind: str
    terms: tuple[tuple[float, float], ...]  # slope and known mean, by contract


def known_means(problem: Problem) -> tuple[str, list[float]]:
    """The kind of control, and its mean for each contract."""
    model = problem.model
    if isinstance(model, Custom):
        raise Skipped("a control needs a known mean, and a custom equation has none; use sobol")
    if problem.contract.average == "arithmetic":
        prices = reference_prices(model, [geometric_twin(c) for c in problem.contracts])
        if len(known := [price for price in prices if price is not None]) == len(prices):
            return "geometric", known
    return "final", [exact_moments(model, problem.contract.maturity)[0]] * len(problem.contracts)


@dataclass(frozen=True)
class _SlopeSampler:
    """The payoff, the control and their sum, whose variances give the covariance."""

    payoffs: PayoffSampler

    @property
    def walk(self) -> Walk:
        return self.payoffs.walk

    def sample(self, first: int, count: int) -> Moments:
        out, series = self.walk.run(first, count), []
        levels = out[0, 0, self.walk.observer.rows.index(CONTROL)]
        for contract, values in zip(self.payoffs.contracts, self.payoffs.series(out), strict=True):
            control = self.payoffs.control_values(contract, levels)
            series += [values, control, values + control]
        return Moments.of(count, series)


def fit_controls(
    kind: str, means: list[float], one_track: PayoffSampler, context: Context
) -> Controls:
    pilot = replace(one_track.walk, label=(*one_track.walk.label, "slope"))
    moments = context.total(_SlopeSampler(replace(one_track, walk=pilot)), _PILOT_PATHS)
    moments.require_finite()
    terms = []
    for index, mean in enumerate(means):
        payoff, control, both = (moments.variance(3 * index + offset) for offset in range(3))
        varies = control > 1e-20 * moments.mean(3 * index + 1) ** 2 and payoff > 0
        terms.append(((both - payoff - control) / (2 * control) if varies else 0.0, mean))
    return Controls(kind, tuple(terms))
