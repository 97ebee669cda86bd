"""A table as plain text cells, and how rows of results become one."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from sdecli.output.run_data import (
    by_product,
    describe,
    grouped,
    key_word,
    method_name,
    parameter_keys,
    problem_keys,
    problems,
    short,
    title,
    varying,
)
from sdecli.rows import Row

WIDTH = 80  # of the screen that tables and verdicts are laid out for
_MOST_TABLES = 12
_MOST_FOOTNOTES = 12


@dataclass
class Table:
    title: list[str]
    headers: list[str]
    cells: list[list[str]]
    labels: int  # how many leading columns name the row
    notes: list[str] = field(default_factory=list)
    spare: str = ""  # the header of a column to leave out where the table would not fit

    @property
    def widths(self) -> list[int]:
        return [max(map(len, column)) for column in zip(self.headers, *self.cells, strict=True)]

    @property
    def width(self) -> int:
        """With one space between columns."""
        return sum(self.widths) + len(self.headers) - 1


@dataclass(frozen=True)
class Column:
    header: str
    text: Callable[[Row], str]


def to_precision(value: float | None, error: float | None, sign: str = "") -> str:
    """To the second significant digit of its error, and to about ten digits at most."""
    if value is None:
        return ""
    scale = max(error or 0.0, 1e-9 * abs(value))
    places = 1 - math.floor(math.log10(scale)) if scale else 0
    if abs(value) >= 1e7 or (places > 9 and abs(value) < 1e-3):
        digits = places + math.floor(math.log10(abs(value))) if value else 0
        return f"{value:{sign}.{min(max(digits, 2), 9)}e}"
    return f"{value:{sign}.{max(places, 0)}f}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ""
    if seconds >= 0.9995:
        return f"{seconds:.1f} s" if seconds < 100 else f"{seconds:.0f} s"
    return f"{seconds * 1e3:.1f} ms" if seconds < 0.00995 else f"{seconds * 1e3:.0f} ms"


def count(value: int | None) -> str:
    """A number of paths, such as 4096 or 2e4."""
    if value is None:
        return ""
    brief = f"{value:.2g}".replace("e+0", "e").replace("e+", "e")
    return brief if value >= 1e7 or (value >= 1e4 and float(brief) == value) else str(value)


def figure(header: str, key: str, style: str = ".6g") -> Column:
    return Column(header, lambda row: "" if row.get(key) is None else f"{row[key]:{style}}")


def noisy_figure(header: str, key: str, error_key: str | None = None) -> Column:
    """A figure to the digits that its error allows. With no `error_key`, it is itself an error."""
    return Column(header, lambda row: to_precision(row[key], row[error_key or key]))


def label(key: str, header: str | None = None) -> Column:
    """A column that names a row, as opposed to one of its figures."""
    if key in ("scheme", "estimator"):
        return Column(key, lambda row: method_name(row, key))
    if key == "replications":
        return Column(key, lambda row: short(row[key]) if row[key] > 1 else "")
    text = count if key == "paths" else short
    return Column(header or key.replace("parameter_", ""), lambda row: text(row.get(key)))


def _problem_label(row: Row, key: str) -> Column:
    """Plain "time" would be confused with the time that a row took, or a time along a path."""
    return label(key, None if key_word(row, key) == key else "end time")


def order_column(name: str, digits: int = 2) -> Column:
    """The fitted order, "strong" or "weak" by `name`, with its 95% interval."""

    def text(row: Row) -> str:
        order, low, high = (row.get(f"{name}_order{end}") for end in ("", "_low", "_high"))
        if order is None:
            return "cannot tell"
        return f"{order:.{digits}f} ({low:.{digits}f}, {high:.{digits}f})"

    return Column(f"{name} order", text)


def grid_of(row: Row) -> str:
    """A PDE's grid; a model of one factor has no steps in the variance."""
    sizes = (row[f"{axis}_steps"] for axis in ("spot", "variance", "time"))
    return "×".join(str(size) for size in sizes if size is not None)


TIME = Column("time", lambda row: duration(row["seconds"]))


def by_problem(rows: Sequence[Row]) -> list[list[Row]]:
    """One group for each problem, unless that would give many tables or one-line ones."""
    groups = problems(rows)
    is_readable = len(groups) <= _MOST_TABLES and len(rows) > 2 * len(groups)
    return groups if is_readable else by_product(rows)


def heading_of(rows: Sequence[Row]) -> list[str]:
    """The problem, then the parameters, as far as the rows agree on them."""
    parameters = parameter_keys(rows[0])
    differing = varying(rows, parameters)
    return [title(rows), describe(rows[0], [key for key in parameters if key not in differing])]


def _figure_cells(row: Row, columns: Sequence[Column], widest: Column) -> tuple[list[str], str]:
    """A row's figures, and "! " if they stand although its status is not `ok`."""
    cells = [column.text(row) for column in columns]
    if row["status"] == "ok":
        return cells, ""
    if any(cell for cell, column in zip(cells, columns, strict=True) if column is not TIME):
        return cells, "! "
    return [row["status"] if column is widest else "" for column in columns], ""


def _footnote(row: Row) -> str:
    status = "" if row["status"] == "ok" else row["status"]
    return ": ".join(filter(None, [status, row.get("note")]))


def tabulate(
    rows: Sequence[Row], labels: Sequence[Column], figures: Sequence[Column], heading: str = ""
) -> Table:
    """A line for each row, with its note as a footnote, and without empty columns.

    The title gives the problem and the labels that never change. A table that follows another on
    the same problem has a `heading` in its place.
    """
    leading = [_problem_label(rows[0], key) for key in problem_keys(rows)]
    leading += [column for column in labels if len({column.text(row) for row in rows}) > 1]
    leading = leading or list(labels[:1])
    fixed = [(column.header, column.text(rows[0])) for column in labels if column not in leading]
    settings = ", ".join(f"{header} {text}" for header, text in fixed if text)
    shown = [column for column in figures if any(column.text(row) for row in rows)]
    shown = shown if shown and shown != [TIME] else list(figures[:1])
    # A row without figures shows its status in the first column that is wide enough.
    widest = max(shown, key=lambda column: min(max(len(column.text(row)) for row in rows), 6))

    footnotes = list(dict.fromkeys(filter(None, map(_footnote, rows))))
    marks = {note: f"[{n}]" for n, note in enumerate(footnotes[:_MOST_FOOTNOTES], 1)}
    notes = [f"{mark} {note}" for note, mark in marks.items()]
    if len(footnotes) > len(marks):
        notes.append("[+] see the note in results.csv")
    headers = [column.header for column in (*leading, *shown)] + ([""] if footnotes else [])
    lines = []
    for row in rows:
        cells, warning = _figure_cells(row, shown, widest)
        mark = marks.get(note, "[+]") if (note := _footnote(row)) else ""
        names = [column.text(row) for column in leading]
        lines.append(names + cells + ([warning + mark] if footnotes else []))
    titles = [heading] if heading else [text for text in (*heading_of(rows), settings) if text]
    return Table(titles, headers, lines, len(leading), notes)


def without_notes(rows: Iterable[Row]) -> list[Row]:
    """For a table that follows one in which the rows' notes and statuses were given."""
    return [row | {"note": None, "status": "ok"} for row in rows]


def first_of_each(rows: Sequence[Row], *keys: str) -> list[Row]:
    """One row for each problem and each value of the keys, a good one if there is any."""
    options = [f"{key}_options" for key in keys]
    groups = grouped(rows, [*problem_keys(rows), *keys, *options]).values()
    return [next((row for row in group if row["status"] == "ok"), group[0]) for group in groups]
