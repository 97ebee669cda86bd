"""Every kind of experiment, and the assembly of its results."""

import importlib
import itertools
import math
from collections.abc import Iterable, Sequence

from sdecli.doubts import remarks
from sdecli.execution.jobs import ROW_COUNT, Job, Outcome
from sdecli.experiments.kind import LAST_COLUMNS, Kind, Results
from sdecli.experiments.published import add_published
from sdecli.experiments.spec import Spec
from sdecli.rows import Columns, Row

EXPERIMENTS = (
    *("pricing", "analytic", "convergence", "paths", "stability", "mixed-differences"),
    *("pde", "pde-error", "calibration", "audit"),
)


def kind_named(name: str) -> Kind:
    """The `KIND` in the module of this name. It is imported only now, to keep start-up short."""
    kind: Kind = importlib.import_module(f"sdecli.experiments.{name.replace('-', '_')}").KIND
    return kind


def assemble(spec: Spec, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> Results:
    """Results with their `columns` in order, and no figure that is not finite marked `ok`."""
    kind = kind_named(spec.experiment)
    results = kind.finish(spec, jobs, outcomes)
    results.columns = _columns(results.rows, _column_order(spec, kind))
    add_published(results, spec.published)
    for key in (*kind.columns, *kind.greek_columns(spec.greeks)):
        _blank_not_finite(results.columns, key)
    return results


def _columns(rows: Sequence[Row], keys: Iterable[str]) -> Columns:
    """These keys' cells, with each row that stands for several spread over as many."""
    columns = {key: [*map(dict.get, rows, itertools.repeat(key))] for key in keys}
    if not any(ROW_COUNT in row for row in rows):
        return columns
    for key, cells in columns.items():
        columns[key] = []
        for row, cell in zip(rows, cells, strict=True):
            columns[key] += cell if isinstance(cell, list) else [cell] * row.get(ROW_COUNT, 1)
    return columns


def _blank_not_finite(columns: Columns, key: str) -> None:
    """Empty this column's infinite and NaN cells, and fail those of their rows that were `ok`."""
    cells = columns[key]
    try:
        if math.isfinite(sum(filter(None, cells))):
            return
    except TypeError:  # a column of text
        return
    for place, cell in enumerate(cells):
        if isinstance(cell, float) and not math.isfinite(cell):
            cells[place] = None
            if columns["status"][place] == "ok":
                said = remarks([f"{key} is not finite"], {"note": columns["note"][place]})
                columns["status"][place], columns["note"][place] = "failed", said["note"]


def _column_order(spec: Spec, kind: Kind) -> list[str]:
    """The model's parameters follow `parameter_set`, and a product's own columns `maturity`."""
    columns, case = kind.all_columns, spec.cases[0]
    published = [f"published_{figure.column}" for figure in spec.published]
    dividends = ["cash_dividends"] * any(each.model.dividends for each in spec.cases)
    models = {each.model.name: each.model for each in spec.cases}.values()
    parameters = [name for model in models for name in model.parameters]
    first = [*columns[:2], *parameters, *dividends, columns[2], *case.own_columns]
    rest = [*columns[3 : -len(LAST_COLUMNS)], *kind.greek_columns(spec.greeks), *published]
    return [*dict.fromkeys([*first, *rest, *LAST_COLUMNS])]
