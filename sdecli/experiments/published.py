"""Sets published figures beside the rows that they belong to."""

import math
from collections.abc import Sequence
from typing import Any

from sdecli.experiments.kind import Results
from sdecli.experiments.spec import Figure
from sdecli.rows import Row, as_columns, as_rows

_STANDARD_ERRORS = {
    "price": "std_error",
    "bias": "std_error",
    "strong_error": "strong_se",
    "weak_error": "weak_se",
}
_USUAL_STD_ERRORS = 3.0


def _same(found: Any, wanted: Any) -> bool:
    if isinstance(found, int | float) and isinstance(wanted, float):
        return math.isclose(found, wanted, rel_tol=1e-9)
    return (
        str(found).casefold() == (wanted if isinstance(wanted, str) else f"{wanted:g}").casefold()
    )


def _allowance(figure: Figure, row: Row) -> float | None:
    """The larger of the absolute and relative allowances, plus that for both sides' noise."""
    std_errors = figure.std_errors
    if std_errors is None and figure.their_error is not None:
        std_errors = _USUAL_STD_ERRORS
    if figure.column == "seconds" or {figure.absolute, figure.relative, std_errors} == {None}:
        return None
    ours = row.get(_STANDARD_ERRORS.get(figure.column, f"{figure.column}_se")) or 0.0
    fixed = max(figure.absolute or 0.0, (figure.relative or 0.0) * abs(figure.value))
    return fixed + (std_errors or 0.0) * math.hypot(ours, figure.their_error or 0.0)


def add_published(results: Results, figures: Sequence[Figure]) -> None:
    """Adds the table `published`, and a column `published_x` for each figure x."""
    lines, rows = [], as_rows(results.columns) if figures else []
    for figure in figures:
        cells = results.columns[f"published_{figure.column}"]
        for number, row in enumerate(rows):
            if not all(_same(row.get(key), wanted) for key, wanted in figure.where.items()):
                continue
            cells[number] = figure.value if cells[number] is None else cells[number]
            ours, allowance, verdict = row.get(figure.column), _allowance(figure, row), None
            if isinstance(ours, int | float) and allowance is not None:
                verdict = "agrees" if abs(ours - figure.value) <= allowance else "differs"
            place = (f"{v:g}" if isinstance(v, float) else v for v in figure.where.values())
            lines.append(
                {
                    "row": number,
                    "source": figure.source,
                    "keys": " ".join(figure.where),
                    "where": " ".join(place),
                    "figure": figure.column,
                    "published": figure.value,
                    "ours": ours if isinstance(ours, int | float) else None,
                    "allowance": allowance,
                    "verdict": verdict,
                    "note": figure.note,
                }
            )
    if lines:
        results.tables["published"] = as_columns(lines)
