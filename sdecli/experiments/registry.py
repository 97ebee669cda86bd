"""Every kind of experiment, and the assembly of its results."""

import importlib
import math
from collections.abc import Sequence
from operator import itemgetter

from sdecli.doubts import remarks
from sdecli.execution.jobs import Job, Outcome, Row
from sdecli.experiments.kind import LAST_COLUMNS, Kind, Results, own_columns
from sdecli.experiments.published import add_published
from sdecli.experiments.spec import Spec

EXPERIMENTS = (
    *("pricing", "analytic", "convergence", "paths", "stability", "mixed-differences"),
    *("pde", "pde-error", "calibration", "audit"),
)


def kind_named(name: str) -> Kind:
    """The `KIND` in the module of this name. It is imported only now, to keep start-up short."""
    kind: Kind = importlib.import_module(f"sdecli.experiments.{name.replace('-', '_')}").KIND
    return kind


def assemble(spec: Spec, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> Results:
    """Rows with every column in order, and no figure that is not finite marked `ok`."""
    kind = kind_named(spec.experiment)
    results = kind.finish(spec, jobs, outcomes)
    add_published(results, spec.published)
    order = _column_order(spec, kind)
    empty = dict.fromkeys(order)
    rows = [empty | row for row in results.rows]
    figures = (*kind.columns, *kind.greek_columns(spec.greeks))
    if any(_may_be_broken(rows, key) for key in figures):
        for row in rows:
            _blank_broken(row)
    for row in rows if max(map(len, rows), default=0) > len(order) else ():
        for key in row.keys() - empty.keys():
            del row[key]
    results.rows = rows
    return results


def _may_be_broken(rows: Sequence[Row], key: str) -> bool:
    """Only a sum that is not finite can hide a term that is not."""
    try:
        return not math.isfinite(sum(filter(None, map(itemgetter(key), rows))))
    except TypeError:  # a column of text
        return False


def _blank_broken(row: Row) -> None:
    floats = {key: value for key, value in row.items() if isinstance(value, float)}
    broken = [key for key, value in floats.items() if not math.isfinite(value) and key != "degrees"]
    row |= dict.fromkeys(broken)
    if broken and row["status"] == "ok":
        row |= {"status": "failed", "note": remarks([f"{broken[0]} is not finite"], row)["note"]}


def _column_order(spec: Spec, kind: Kind) -> list[str]:
    """The model's parameters follow `parameter_set`, and a product's own columns `maturity`."""
    columns, case = kind.all_columns, spec.cases[0]
    published = [f"published_{figure.column}" for figure in spec.published]
    dividends = ["cash_dividends"] * any(each.model.dividends for each in spec.cases)
    models = {each.model.name: each.model for each in spec.cases}.values()
    first = [
        *columns[:2],
        *(name for model in models for name in model.parameters),
        *dividends,
        columns[2],
        *own_columns(case),
    ]
    greeks = kind.greek_columns(spec.greeks)
    return [
        *dict.fromkeys(
            [*first, *columns[3 : -len(LAST_COLUMNS)], *greeks, *published, *LAST_COLUMNS]
        )
    ]
