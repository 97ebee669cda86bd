"""Every estimator by name, with its options."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from sdecli.estimators.design import Design
from sdecli.estimators.multilevel import Multilevel
from sdecli.estimators.sampled import Sampled
from sdecli.estimators.sparse_grid import SparseGrid
from sdecli.models.options import POSITIVE, Choice, Flag, Number, Rule


@dataclass(frozen=True)
class EstimatorKind:
    build: Callable[..., Sampled | SparseGrid | Multilevel]
    summary: str
    options: Mapping[str, Rule]
    needs: Mapping[str, bool] = field(default_factory=dict)  # of a scheme: the fields of `Needs`


_RICHARDSON = {"richardson": Number(0, 3, whole=True), "order": Number(0.1, 8)}


def _sampled(summary: str, more: Mapping[str, Rule] | None = None, **flags: Any) -> EstimatorKind:
    options = {**_RICHARDSON, **(more or {})}
    needs = {"normals": "sobol" in flags or "antithetic" in flags}
    return EstimatorKind(lambda **given: Sampled(Design(**flags, **given)), summary, options, needs)


def _sparse_grid(tolerance: float | None = None, **given: Any) -> SparseGrid:
    return SparseGrid(Design(conditional=True, **given), tolerance)


ESTIMATORS = {
    "plain": _sampled("The mean of independent paths"),
    "antithetic": _sampled("Pairs of mirrored paths", antithetic=True),
    "control": _sampled("Payoffs of known mean as controls", control=True),
    "conditional": _sampled(
        "The spot's own noise integrated out", {"control": Flag()}, conditional=True
    ),
    "sobol": _sampled(
        "Scrambled Sobol points on a Brownian bridge", {"control": Flag()}, sobol=True
    ),
    "conditional-sobol": _sampled(
        "Conditioning with Sobol points", {"control": Flag()}, conditional=True, sobol=True
    ),
    "sparse-grid": EstimatorKind(
        _sparse_grid,
        "Adaptive quadrature of the conditioned price",
        {**_RICHARDSON, "tolerance": POSITIVE},
        {"normals": True, "smooth": True},
    ),
    "mlmc": EstimatorKind(
        lambda **given: Multilevel(Design(**given)),
        "Multilevel Monte Carlo",
        {"conditional": Flag()},
        {"normals": True, "bias": True},
    ),
}
BEST = "best"  # stands for the least noisy estimator that leaves a scheme its own bias


def estimator_of(choice: Choice) -> Sampled | SparseGrid | Multilevel:
    return ESTIMATORS[choice.name].build(**choice.options)
