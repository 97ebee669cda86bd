"""Closed-form prices, Greeks and implied volatilities."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from sdecli.compiled.jit import Floats
from sdecli.doubts import remarks
from sdecli.errors import RowError, Skipped
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import ROW_COUNT, Job, Outcome, failure
from sdecli.experiments.kind import Kind, input_rows
from sdecli.experiments.spec import Case, Smile, Spec
from sdecli.greeks.closed import figures
from sdecli.greeks.names import Greek, usual_greeks
from sdecli.products.base import Product
from sdecli.products.closed_forms import closed_form_of
from sdecli.rows import Row

_BATCH = 1000
_NO_VOLATILITY = "no implied_vol: the price is too near its no-arbitrage bound to fix one"
_NOT_SMOOTH = "the formula is not smooth enough here to take its slope"


@dataclass(frozen=True)
class AnalyticJob(Job):
    """Prices a smile's strikes together. Their rows travel as one, with a list for each figure."""

    divisible = False

    case: Case  # with the smile's product alone
    smile: Smile
    greeks: tuple[Greek, ...] = ()  # beside the usual ones

    def inputs(self) -> list[Row]:
        (row,), strikes = input_rows(self.case), [*self.smile.strikes]
        return [row | {ROW_COUNT: len(strikes) or 1} | ({"strike": strikes} if strikes else {})]

    def run(self, context: Context) -> Outcome:
        product = self.smile.product
        strikes = np.array(self.smile.strikes or [getattr(product, "strike", 0.0)], float)
        try:
            row = self._figures(product, strikes)
        except (RowError, OverflowError) as error:
            row = {key: [cell] * len(strikes) for key, cell in failure(error).items()}
        has_notes = type(product).notes is not Product.notes
        for place, each in enumerate(self.smile.products if has_notes else ()):
            _add_notes(row, place, each.notes(self.case.model))
        return Outcome([row])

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
    row["note"][place] = remarks(notes, {"note": row["note"][place]})["note"] or None


def _not_finite(values: ArrayLike) -> list[int]:
    return [*(~np.isfinite(values)).nonzero()[0].tolist()]


def _plan(spec: Spec) -> list[AnalyticJob]:
    jobs = []
    for case in spec.cases:
        for product, strikes in case.smiles or map(Smile, case.products):
            single = replace(case, products=(product,), smiles=())
            for first in range(0, len(strikes) or 1, _BATCH):
                smile = Smile(product, strikes[first : first + _BATCH])
                jobs.append(AnalyticJob(single, smile, spec.greeks))
    return jobs


KIND = Kind(
    "analytic",
    keys=("payoff", "greeks"),
    required=(),
    columns=("price", "implied_vol", "delta", "gamma", "vega", "formula"),
    plan=_plan,
    rows_per_product=lambda spec, step_count: 1,
    takes_smiles=True,
)
