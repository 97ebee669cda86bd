"""Control variates: the geometric Asian where its price is known, else the final value.

Conditioning an exact scheme adds the integrated variance I, and exp(-I/E[I]) for the price's
curvature in it. The slopes come from a pilot of their own, so the estimate stays unbiased. A fitted
slope on a heavy-tailed spot would bring that tail into the estimate, so there the slope is the one
that leaves a bounded payoff.
"""

import math
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from sdecli.analytic.bonds import cir_bond
from sdecli.analytic.laws import exact_moments
from sdecli.analytic.reference import reference_prices
from sdecli.compiled.stage import LANES
from sdecli.errors import Skipped
from sdecli.estimators.base import Problem
from sdecli.estimators.sampler import ControlTerms, PayoffSampler, geometric_twin, residual_unit
from sdecli.estimators.tails import final_slope, has_heavy_tail
from sdecli.models.builtin import Cir, Heston
from sdecli.models.contract import Contract
from sdecli.models.custom import Custom, Model
from sdecli.simulation.moments import Moments

_PILOT_PATHS = 2048


@dataclass(frozen=True)
class Controls:
    kind: str
    terms: tuple[ControlTerms, ...]  # by contract

    def bounds(self, model: Model, contract: Contract) -> bool:
        """Whether what is left to sample is bounded, however heavy the spot's tail."""
        is_fixed = _fixed_slope(self.kind, model, contract) is not None
        return is_fixed and final_slope(model, contract) is not None


def _fixed_slope(kind: str, model: Model, contract: Contract) -> float | None:
    is_wild = kind == "final" and has_heavy_tail(model, contract.maturity)
    return (final_slope(model, contract) or 0.0) if is_wild else None


def known_means(problem: Problem, with_variance: bool) -> tuple[str, list[tuple[float, ...]]]:
    """The kind of control, and the controls' means for each contract."""
    model, maturity = problem.model, problem.contract.maturity
    if isinstance(model, Custom):
        raise Skipped("a control needs a known mean, and a custom equation has none; use sobol")
    if problem.contract.average == "arithmetic":
        prices = reference_prices(model, [geometric_twin(c) for c in problem.contracts])
        if None not in prices:
            return "geometric", [(price or 0.0,) for price in prices]
    means = [exact_moments(model, maturity)[0]]
    if with_variance and isinstance(model, Heston) and (unit := residual_unit(model, maturity)):
        # A multiple of the variance is a CIR rate, so the decay's mean is a bond's price.
        mean = model.integrated_variance(maturity)
        rate = Cir(model.v0 / mean, model.kappa, model.theta / mean, model.xi / math.sqrt(mean))
        means += [unit, cir_bond(rate, maturity)]
    return "final", [tuple(means)] * len(problem.contracts)


def fit_controls(kind: str, means: list[tuple[float, ...]], one_track: PayoffSampler) -> Controls:
    pilot = replace(one_track.walk, label=(*one_track.walk.label, "slope"))
    # A tile at a time, so that an interrupt is heard between them.
    out = np.concatenate([pilot.run(first, LANES) for first in range(0, _PILOT_PATHS, LANES)], 3)
    (summaries,), terms = pilot.summaries(out), []
    Moments.of(_PILOT_PATHS, summaries.values()).require_finite()
    for contract, values, known in zip(
        one_track.contracts, one_track.series(out), means, strict=True
    ):
        controls = np.array([*islice(one_track.control_values(contract, summaries), len(known))])
        scales, fixed = controls.std(axis=1), _fixed_slope(kind, pilot.model, contract)
        if fixed is not None:
            values, scales[0] = values - fixed * controls[0], np.inf
        # A control that is constant but for rounding gets no slope.
        scales[scales <= 1e-10 * np.abs(controls).max(axis=1)] = np.inf
        centred = (controls.T - controls.mean(axis=1)) / scales
        # Summed without BLAS, whose bits depend on its threads.
        covariance = np.einsum("pi,pj->ij", centred, centred)
        leverage = np.einsum("pi,p->i", centred, values - values.mean())
        slopes = np.linalg.lstsq(covariance, leverage, rcond=1e-10)[0] / scales
        slopes[0] += fixed or 0.0
        terms.append(tuple(zip(slopes.tolist(), known, strict=True)))
    return Controls(kind, tuple(terms))
