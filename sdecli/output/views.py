"""The tables and the verdict of each kind of experiment. `plots/draw.py` lists its plots."""

import contextlib
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from sdecli.errors import ConfigError
from sdecli.output.run_data import RunData
from sdecli.output.tables import calibration, studies
from sdecli.output.tables.audit import audit_glance, audit_tables
from sdecli.output.tables.convergence import convergence_tables
from sdecli.output.tables.glance import pricing_glance
from sdecli.output.tables.levels import rate_tables
from sdecli.output.tables.pricing import pricing_summary, pricing_tables
from sdecli.output.tables.published import published_tables
from sdecli.output.tables.table import Table
from sdecli.output.verdicts import deterministic, simulated
from sdecli.output.verdicts.audit import audit_verdict
from sdecli.output.verdicts.convergence import convergence_verdict
from sdecli.output.verdicts.pricing import pricing_verdict
from sdecli.output.verdicts.spread import spread_sentences
from sdecli.output.verdicts.wording import MOST_LINES, composed
from sdecli.rows import as_columns

Tables = Callable[[RunData], list[Table]]

# The longer tables that are read back from a folder.
PRINTED_TABLES = ("published", "fit", "orders", "rates")
PLOTTED_TABLES = (
    *("replicates", "levels", "boundary", "samples", "histogram", "overlay"),
    *("ends", "biases", "regions", "runs", "lines"),
)
_PREVIEW_ROWS = 12


@dataclass(frozen=True)
class View:
    tables: Tables  # with every row
    verdict: Callable[[RunData], list[str]]  # sentences
    glance: Tables | None = None  # shorter tables, printed unless every row is asked for
    most_rows: float = 200  # A longer run is summarised.
    summary: Tables = lambda run: []
    verdict_lines: int = MOST_LINES


VIEWS = {
    "pricing": View(pricing_tables, pricing_verdict, pricing_glance, summary=pricing_summary),
    "analytic": View(studies.analytic_tables, deterministic.analytic_verdict),
    "convergence": View(convergence_tables, convergence_verdict),
    "paths": View(studies.paths_tables, simulated.paths_verdict, most_rows=3200),
    "stability": View(studies.stability_tables, deterministic.stability_verdict),
    "mixed-differences": View(
        studies.differences_tables, deterministic.differences_verdict, most_rows=3200
    ),
    "pde": View(studies.pde_tables, deterministic.pde_verdict),
    "pde-error": View(studies.pde_error_tables, deterministic.pde_error_verdict),
    "audit": View(
        audit_tables,
        audit_verdict,
        audit_glance,
        most_rows=float("inf"),
        verdict_lines=200,  # Its findings are the result.
    ),
    "calibration": View(
        calibration.calibration_tables,
        deterministic.calibration_verdict,
        calibration.calibration_glance,
        most_rows=float("inf"),
    ),
}


@contextlib.contextmanager
def dispensable(what: str) -> Iterator[None]:
    """The figures matter more than their presentation, so a fault in that only warns."""
    try:
        yield
    except Exception as error:
        logging.getLogger("sdecli").warning("%s: %s: %s", what, type(error).__name__, error)


def view_of(run: RunData) -> View:
    if run.experiment not in VIEWS:
        raise ConfigError(f"this sdecli has no experiment {run.experiment!r}; upgrade sdecli")
    return VIEWS[run.experiment]


def _summary(run: RunData, view: View) -> list[Table]:
    preview = view.tables(RunData(as_columns(run.rows[:_PREVIEW_ROWS]), {}, run.record))[0]
    preview.title[0] = f"The first of {len(run.rows):,} rows: {preview.title[0]}"
    tally = Counter((row["status"], row["note"] or "") for row in run.rows)
    statuses = Counter(row["status"] for row in run.rows)
    notes = [f"{n:,} {status}: {note}" for (status, note), n in tally.most_common(9) if note]
    notes.append("Every row is in results.csv; `sdecli show FOLDER --all` prints them.")
    cells = [[status, f"{number:,}"] for status, number in statuses.items()]
    by_status = Table(["Rows by status"], ["status", "rows"], cells, 1, notes)
    return [preview, *view.summary(run), by_status]


def tables_of(run: RunData, everything: bool = False) -> list[Table]:
    view = view_of(run)
    if everything:
        return view.tables(run) + rate_tables(run) + published_tables(run)
    if len(run.rows) > view.most_rows:
        return _summary(run, view)
    return (view.glance or view.tables)(run) + rate_tables(run) + published_tables(run)


def verdict_of(run: RunData) -> str:
    """The stored verdict. A folder without one gets it from its rows."""
    stored = run.record.get("verdict")
    if isinstance(stored, str):
        return stored
    view = view_of(run)
    return composed([*spread_sentences(run), *view.verdict(run)], run, view.verdict_lines)
