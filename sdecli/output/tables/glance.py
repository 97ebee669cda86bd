"""A comparison of schemes on one screen: schemes down, steps across."""

import math

from sdecli.output.comparison import compared, is_noise, method_keys, own_error, with_options
from sdecli.output.run_data import RunData, describe, grouped, method_name, problems
from sdecli.output.tables.pricing import (
    NOISE,
    further_tables,
    greek_table,
    order_tables,
    problem_tables,
    reference_text,
)
from sdecli.output.tables.table import WIDTH, Column, Table, by_problem, duration, heading_of, label
from sdecli.rows import Row

_MOST_PLAIN_ROWS = 24  # A run of no more rows fits a screen as it is.
_STEP_COUNTS = range(3, 9)
_MOST_LINES_WITH_ORDERS = 5
_MOST_PLACES = 6


def _lines(rows: list[Row]) -> list[list[Row]]:
    """The rows of each line of the table: one method with one number of paths."""
    return list(grouped(rows, with_options([*method_keys(rows), "paths"])).values())


def _is_crossed(rows: list[Row]) -> bool:
    """Whether one problem's biases against a reference fill a table of methods by steps."""
    steps = {row["steps"] for row in rows}
    return (
        len(problems(rows)) == 1
        and rows[0]["tolerance"] is None
        and rows[0]["replications"] == 1
        and any(row["reference"] is not None for row in rows)
        and len(steps) in _STEP_COUNTS
        and len(lines := _lines(rows)) > 1
        and 2 * len(rows) > len(lines) * len(steps)
    )


def _largest_error(line: list[Row]) -> float:
    return max((own_error(row) or 0.0 for row in line if row["bias"] is not None), default=0.0)


def _places(line: list[Row], limit: int) -> int:
    """Decimals down to the first digit of the line's largest error, or the second after a 1."""
    error = _largest_error(line)
    if not error:
        return min(_MOST_PLACES, limit)
    places = -math.floor(math.log10(error / 2))
    return min(max(places, 0), limit)


def _place_limit(rows: list[Row]) -> int:
    """The decimals that give the largest bias five digits."""
    largest = max(abs(row["bias"] or 0) for row in rows)
    return 4 + max(-math.floor(math.log10(largest)), 0) if largest else _MOST_PLACES


def _rounded_up(error: float, places: int) -> str:
    """An error as text, which is never smaller than the error."""
    if places > _MOST_PLACES:
        return f"{error:.1e}"
    return f"{math.ceil(round(error * 10**places, 6)) / 10**places:.{places}f}"


def _cell(row: Row | None, places: int, most: int) -> str:
    """A bias with its mark, padded to `most` decimals so that a column's points line up."""
    if row is None or row["bias"] is None:
        return row["status"] if row else ""
    mark = "!" if row["status"] != "ok" else "~" if is_noise(row) else " "
    if places > _MOST_PLACES or abs(row["bias"]) >= 1e4:
        return f"{row['bias']:+.1e}{mark}"
    return f"{row['bias']:+.{places}f}{mark}" + " " * (most - places)


def _usual(rows: list[Row], column: Column, by: str) -> str:
    """Such as "estimator sobol (control for exact)", with the exceptions named `by` a column."""
    used: dict[str, list[Row]] = {}
    for row in rows:
        used.setdefault(column.text(row), []).append(row)
    usual, *others = sorted(used, key=lambda text: -len(used[text]))
    exceptions = "; ".join(f"{text} for {_names(used[text], by)}" for text in others)
    return f"{column.header} {usual}" + (f" ({exceptions})" if others else "")


def _names(rows: list[Row], key: str) -> str:
    return ", ".join(dict.fromkeys(method_name(row, key) for row in rows))


def _remarks(rows: list[Row]) -> list[str]:
    noted = grouped((row for row in rows if row["note"]), ["status", "note"])
    remarks = [
        f"{_names(group, 'scheme')}{'' if status == 'ok' else f' ({status})'}: {note}"
        for (status, note), group in noted.items()
    ]
    return (
        remarks
        if len(remarks) <= 4
        else [*remarks[:3], f"There are {len(remarks) - 3} more notes."]
    )


def _crossed(rows: list[Row]) -> Table:
    """The table of biases by method and steps, with a digit less if that makes it fit."""
    tables = [_crossed_to(rows, _place_limit(rows) - spared) for spared in (0, 1)]
    return next((table for table in tables if table.width <= WIDTH), tables[0])


def _crossed_to(rows: list[Row], limit: int) -> Table:
    lines, steps = _lines(rows), sorted({row["steps"] for row in rows})
    keys = method_keys(rows)
    by = keys[-1]
    # Some estimators round the paths up, which makes no second line of a method.
    if len(lines) > len(grouped(rows, with_options(keys))):
        keys.append("paths")
    most = min(max(_places(line, limit) for line in lines), _MOST_PLACES)
    cells = []
    for line in lines:
        at, places = {row["steps"]: row for row in line}, _places(line, limit)
        error, last = _largest_error(line), at.get(steps[-1])
        cells.append(
            [
                describe(line[0], keys),
                *(_cell(at.get(number), places, most) for number in steps),
                _rounded_up(error, places) if error else "",
                duration(last["seconds"]) if last and last["bias"] is not None else "",
            ]
        )
    fixed = [_usual(rows, label(key), by) for key in ("paths", "estimator") if key not in keys]
    problem, parameters = heading_of(rows)
    title = [problem + reference_text(rows), parameters, ", ".join(fixed)]
    headers = ["bias, by steps", *(f"{number} " for number in steps), "± s.e.", "time"]
    notes = [
        f"The standard error is each line's largest, and the time is for {steps[-1]} steps.",
        *([NOISE] if any("~" in cell for line in cells for cell in line[1:]) else []),
        *_remarks(rows),
    ]
    return Table([text for text in title if text], headers, cells, 1, notes)


def _crossed_greek(rows: list[Row], greek: str) -> Table:
    if not _is_crossed(rows):
        return greek_table(rows, greek)
    table = _crossed(rows)
    cells = [line[:-1] for line in table.cells]  # The time is the price's table's.
    return Table([greek + reference_text(rows, "value")], table.headers[:-1], cells, 1)


def pricing_glance(run: RunData) -> list[Table]:
    tables, is_cut = [], False
    for rows in by_problem(compared(run)):
        if len(run.rows) <= _MOST_PLAIN_ROWS or not _is_crossed(rows):
            tables += problem_tables(rows)
            continue
        orders = order_tables(rows) if len(_lines(rows)) <= _MOST_LINES_WITH_ORDERS else []
        tables += [_crossed(rows), *orders, *further_tables(rows, _crossed_greek)]
        is_cut = True
    if is_cut:
        tables[-1].notes.append("`sdecli show FOLDER --all` has every figure, time and order.")
    return tables
