"""Closed-form prices, Greeks and implied volatilities."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sdecli.compiled.jit import Floats
from sdecli.doubts import remarks
from sdecli.errors import RowError, Skipped
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import ROW_COUNT, Job, Outcome, Row, failure
from sdecli.experiments.kind import Kind, input_rows
from sdecli.experiments.spec import Case, Spec
from sdecli.greeks.closed import figures
from sdecli.greeks.names import Greek, usual_greeks
from sdecli.products.base import Product
from sdecli.products.closed_forms import closed_form_of, strike_batches

_BATCH = 1000
_NO_VOLATILITY = "no implied_vol: the price is too near its no-arbitrage bound to fix one"
_NOT_SMOOTH = "the formula is not smooth enough here to take its slope"


@dataclass(frozen=True)
class AnalyticJob(Job):
    divisible = False

    case: Case
    greeks: tuple[Greek, ...] = ()  # beside the usual ones

    @functools.cached_property
    def _batches(self) -> list[tuple[Product, range, Floats]]:
        """The strikes of a batch are priced together, and their rows travel as one."""
        return [*strike_batches(self.case.products)]

    def inputs(self) -> list[Row]:
        rows = input_rows(replace(self.case, products=tuple(batch[0] for batch in self._batches)))
        for row, (product, _, strikes) in zip(rows, self._batches, strict=True):
            row[ROW_COUNT] = len(strikes)
            if hasattr(product, "strike"):
                row["strike"] = strikes.tolist()
        return rows

    def run(self, context: Context) -> Outcome:
        rows = []
        for product, indices, strikes in self._batches:
            try:
                row = self._figures(product, strikes)
            except (RowError, OverflowError) as error:
                row = {key: [cell] * len(strikes) for key, cell in failure(error).items()}
            for place, each in enumerate(self.case.products[indices.start : indices.stop]):
                if notes := each.notes(self.case.model):
                    _add_notes(row, place, notes)
            rows.append(row)
        return Outcome(rows)

    def _figures(self, product: Product, strikes: Floats) -> Row:
        """A list for each column, by strike."""
        if (form := closed_form_of(self.case.model, product)) is None:
            raise Skipped("there is no closed form; use experiment: pricing")
        greeks = (*usual_greeks(self.case.model), *self.greeks)
        found = figures(self.case.model, product, form, strikes, greeks)
        usual = {"formula": form.name, "status": "ok", "note": None}
        row: Row = {key: [cell] * len(strikes) for key, cell in usual.items()}
        for name, values in found.items():
            row[name] = (values + 0.0).tolist()  # Adding zero turns -0.0 into 0.0.
            for place in _not_finite(values):
                row[name][place] = None
        for place in _not_finite(found.get("implied_vol", ())):
            _add_notes(row, place, [_NO_VOLATILITY])
        for greek in self.greeks:
            for place in _not_finite(found.get(greek.name, np.nan * strikes)):
                _add_notes(row, place, [f"no {greek.name}: {_NOT_SMOOTH}"])
        for place in _not_finite(found["price"]):
            why = f"the {form.name} does not converge at strike {strikes[place]:g}, or overflows"
            failed = failure(RowError(f"{why}: the law is too extreme there; simulate it"))
            for key, cells in row.items():
                cells[place] = failed.get(key)
        return row


def _add_notes(row: Row, place: int, notes: list[str]) -> None:
    row["note"][place] = remarks(notes, {"note": row["note"][place]})["note"]


def _not_finite(values: ArrayLike) -> list[int]:
    return [*(~np.isfinite(values)).nonzero()[0].tolist()]


def _plan(spec: Spec) -> list[AnalyticJob]:
    return [
        AnalyticJob(replace(case, products=case.products[first : first + _BATCH]), spec.greeks)
        for case in spec.cases
        for first in range(0, len(case.products), _BATCH)
    ]


KIND = Kind(
    "analytic",
    keys=("payoff", "greeks"),
    required=(),
    columns=("price", "implied_vol", "delta", "gamma", "vega", "formula"),
    plan=_plan,
    rows_per_product=lambda spec, step_count: 1,
)
