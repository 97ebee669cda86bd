"""Chooses the tables of a run."""

from collections import Counter
from collections.abc import Callable

from sdecli.output.run_data import Row, RunData, grouped, short
from sdecli.output.tables import studies
from sdecli.output.tables.pricing import pricing_summary, pricing_tables
from sdecli.output.tables.table import Table, duration

_MOST_LINES = 200
_PREVIEW_ROWS = 12
_BUILDERS: dict[str, Callable[[RunData], list[Table]]] = {
    "pricing": pricing_tables,
    "analytic": studies.analytic_tables,
    "convergence": studies.convergence_tables,
    "paths": studies.paths_tables,
    "stability": studies.stability_tables,
    "mixed-differences": studies.differences_tables,
    "pde": studies.pde_tables,
    "pde-error": studies.pde_error_tables,
}
# These experiments print only some of their rows.
_ROWS_A_LINE = {"paths": 16, "mixed-differences": 16}


def _figure(line: Row, key: str) -> str:
    if line["figure"] == "seconds":
        return duration(line[key])
    return "" if line[key] is None else f"{line[key]:.{6 if key == 'published' else 4}g}"


def published_tables(run: RunData) -> list[Table]:
    tables = []
    for (source, note, keys), lines in grouped(
        run.lines("published"), ["source", "note", "keys"]
    ).items():
        cells = [
            [
                short(line["where"]),
                line["figure"],
                _figure(line, "published"),
                _figure(line, "ours") if line["figure"] != "price" else short(line["ours"]),
                line["verdict"] or "",
            ]
            for line in lines
        ]
        headers = [short(keys), "figure", "published", "ours", ""]
        tables.append(Table([f"Beside {source}"], headers, cells, 2, [short(note)] if note else []))
    return tables


def _summary(run: RunData) -> list[Table]:
    preview = _BUILDERS[run.experiment](RunData(run.rows[:_PREVIEW_ROWS], {}, run.record))[0]
    preview.title[0] = f"The first of {len(run.rows):,} rows: {preview.title[0]}"
    tally = Counter((row["status"], row["note"] or "") for row in run.rows)
    statuses = Counter(row["status"] for row in run.rows)
    notes = [f"{n:,} {status}: {note}" for (status, note), n in tally.most_common(9) if note]
    notes.append("Every row is in results.csv; `sdecli show FOLDER --all` prints them.")
    cells = [[status, f"{number:,}"] for status, number in statuses.items()]
    methods = pricing_summary(run) if run.experiment == "pricing" else []
    return [preview, *methods, Table(["Rows by status"], ["status", "rows"], cells, 1, notes)]


def tables_of(run: RunData, everything: bool = False) -> list[Table]:
    """A long run is summarised, unless everything is asked for."""
    if not everything and len(run.rows) > _MOST_LINES * _ROWS_A_LINE.get(run.experiment, 1):
        return _summary(run)
    return _BUILDERS[run.experiment](run) + published_tables(run)
