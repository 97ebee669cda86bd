"""A model fitted to quotes: a row for each quote, and a file of the parameters."""

import functools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sdecli.analytic.rates import Curve
from sdecli.analytic.transform import Transform
from sdecli.errors import RowError
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome, failure
from sdecli.experiments.kind import Kind, Results
from sdecli.experiments.spec import Spec
from sdecli.models.base import Model, searches_of
from sdecli.models.options import SearchRange
from sdecli.rows import Columns, Row, as_columns

# Every run loads this file, so the reader and the fit wait until they are used.
if TYPE_CHECKING:
    from sdecli.calibration.fit import Fit
    from sdecli.quotes import Market

PARAMETERS_FILE = "parameters.yaml"
FIXED = "fixed"
_UNPRICED = "the fitted model's price does not converge here, or is too small for a volatility"
_DOUBTFUL = "these parameters are at a bound or not pinned down: %s; hold one with --fix"
_UNSETTLED = "the search ran out of steps, so a better fit may exist; hold a parameter with --fix"

log = logging.getLogger("sdecli")


@dataclass(frozen=True)
class FitJob(Job):
    divisible = False

    model: Model  # on the market's spot and rates, with the values that are held
    free: tuple[str, ...]
    market: "Market"

    def inputs(self) -> list[Row]:
        shared = {"model": self.model.name, self.model.start_parameter: self.market.spot}
        return [
            shared
            | {"maturity": quote.maturity, "strike": quote.strike, "r": quote.r, "q": quote.q}
            | {"forward": quote.forward, "weight": quote.weight, "market_vol": quote.vol}
            | {"line": quote.line}
            | ({"status": "skipped", "note": quote.skipped} if quote.skipped else {})
            for quote in self.market.quotes
        ]

    def run(self, context: Context) -> Outcome:
        from sdecli.calibration.fit import fit, why_poor
        from sdecli.calibration.quotes import Quotes

        used, searches = self.market.used, searches_of(type(self.model))
        quotes = Quotes(
            *np.array([(q.maturity, q.strike, q.forward, q.vol, q.weight) for q in used]).T
        )
        # A transform is net of the rates, and a model without their curves is quicker to copy.
        transform_of = functools.partial(_transform, self.model.having(r=0.0, q=0.0))
        found = fit(quotes, transform_of, {name: searches[name] for name in self.free})
        if not math.isfinite(found.rmse):
            raise RowError("the model can price none of the quotes; check the values of --fix")
        figures = (
            {"model_vol": vol, "error": vol - market}
            if math.isfinite(vol)
            else failure(RowError(_UNPRICED))
            for vol, market in zip(found.vols.tolist(), quotes.vol.tolist(), strict=True)
        )
        variance = quotes.typical_variance
        poor = why_poor(quotes, found.vols, self.market.only_type, len(self.free) < len(searches))
        lines = [
            {
                "parameter": name,
                "value": found.parameters.get(name, self.model.parameters[name]),
                "std_error": found.std_errors.get(name),
                "note": _note(name, search, found, variance),
            }
            for name, search in searches.items()
        ]
        whole: Columns = {"rmse": [found.rmse], "converged": [found.converged], "poor_fit": [poor]}
        rows = [{} if quote.skipped else next(figures) for quote in self.market.quotes]
        return Outcome(rows, {"fit": as_columns(lines), "whole": whole})

    def fitted(self, results: Results) -> Model:
        """The model with the parameters that this job found."""
        table = results.tables["fit"]
        return self.model.having(**dict(zip(table["parameter"], table["value"], strict=True)))


def _transform(model: Model, /, **values: float) -> Transform:
    transform = model.having(**values).transform
    assert transform is not None
    return transform


def _note(name: str, search: SearchRange, found: "Fit", variance: float) -> str | None:
    """What the table says beside a parameter that is held or doubtful."""
    remedy = f"try --fix {name}={search.starts_for(variance)[0]:.2g}"
    if name in found.at_bound:
        end = "lower" if found.parameters[name] == search.low else "upper"
        return f"at its {end} bound; {remedy}"
    if name in found.not_pinned:
        return f"not pinned down by the quotes; {remedy}"
    return None if name in found.parameters else FIXED


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Calibration(Spec):
    job: FitJob


def _plan(spec: Spec) -> list[FitJob]:
    assert isinstance(spec, Calibration)
    return [spec.job]


def _parameters_text(model: Model, rmse: float, poor: str | None) -> str:
    """The fitted model as a file that a config can take for its `parameters`."""
    import yaml  # Every run loads this module, and few need YAML.

    parameters = {
        name: dict(zip(x.times, x.values, strict=True)) if isinstance(x, Curve) else x
        for name, x in model.parameters.items()
        if x is not None
    }
    heading = (
        f"# Fitted with an RMSE of {100 * rmse:.3g} volatility points. A curve is zero rates by "
        "years.\n# Give this file's path as `parameters` or `base`, or to `sdecli price "
        "--parameters`.\n"
    )
    heading = f"# The fit is poor: {poor}.\n{heading}" if poor else heading
    entries = {"model": model.name, "parameters": parameters}
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    return heading + yaml.dump(entries, Dumper=dumper, sort_keys=False)


def _finish(spec: Spec, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> Results:
    (job,), (outcome,) = _plan(spec), outcomes
    rows = [found | given for given, found in zip(job.inputs(), outcome.rows, strict=True)]
    results = Results(rows, record={"fit": {"reading": job.market.reading}})
    if not outcome.tables:
        return results
    table = results.tables["fit"] = outcome.tables["fit"]
    model, whole = job.fitted(results), {k: v for k, (v,) in outcome.tables["whole"].items()}
    values = dict(zip(table["parameter"], table["value"], strict=True))
    for row in rows:
        row |= values
    ratio = model.variance.feller_ratio if model.variance else math.inf
    results.record["fit"] |= whole | {"feller_ratio": ratio if math.isfinite(ratio) else None}
    results.files[PARAMETERS_FILE] = _parameters_text(model, whole["rmse"], whole["poor_fit"])
    notes = zip(table["parameter"], table["note"], strict=True)
    if whole["poor_fit"]:
        log.warning("the fit is poor: %s", whole["poor_fit"])
    elif doubtful := [name for name, note in notes if note not in (None, FIXED)]:
        log.warning(_DOUBTFUL, ", ".join(doubtful))
    if not whole["converged"]:
        log.warning(_UNSETTLED)
    return results


KIND = Kind(
    "calibration",
    keys=(),  # It shares none with the others, and config/calibration.py reads its own.
    required=(),
    columns=("strike", "forward", "weight", "market_vol", "model_vol", "error", "line"),
    plan=_plan,
    rows_per_product=lambda spec, step_count: 1,
    finish=_finish,
)
