"""Finds the header, and with it the layout: a long table, a wide chain or a matrix."""

import re

from sdecli.quotes.cells.dates import is_value, period, readings
from sdecli.quotes.cells.files import Row
from sdecli.quotes.cells.labels import contract
from sdecli.quotes.cells.numbers import is_blank
from sdecli.quotes.layout.listing import read_listing
from sdecli.quotes.layout.matrix import find_matrix, read_matrix, with_one_header
from sdecli.quotes.layout.names import STRIKES, TIMES, VALUES, named_field, role_of
from sdecli.quotes.layout.preamble import read_preamble
from sdecli.quotes.layout.table import Column, Flags, Table
from sdecli.quotes.refusal import MOST_LINES_ABOVE, Refusal, counted, shown

# An unknown header that may hold a rate or a forward is not passed over in silence.
_CARRY = re.compile(r"rate|yield|div|fwd|forward|carry|repo|depo|libor|sofr", re.IGNORECASE)
_EXAMPLE = "name the columns in order, as in --columns maturity,strike,-,vol"


def read_layout(sheets: dict[str, list[Row]], flags: Flags) -> Table:
    """The quotes' columns by role, with what the lines above the header say as further ones."""
    named = [named_field(name) for name in flags.columns or ()]
    sheet_names, rows = _choose_sheets(sheets, flags.sheet)
    labels = [cell for cell in rows[0].cells if cell]
    if len(rows) > 1 and labels == [str(place) for place in range(len(labels))]:
        rows = rows[1:]  # pandas numbers the columns that have no names.
    if (index := _find_header(rows)) is None:
        rows = with_one_header(rows)
    matrix = find_matrix(rows) if index is None and not _lists_contracts(rows) else None
    if matrix and len(named) in (0, 3) and all(named):
        above, table = matrix.above, read_matrix(matrix, [*filter(None, named)], flags)
    else:
        if index is None and not named:
            raise _no_header(rows)
        if index is None:
            rows, index = _with_header(rows, sum(map(bool, named)))
        above, table = rows[:index], read_listing(rows, index, named)
    headers = [] if named else (matrix.header if matrix else rows[index or 0]).cells
    if unread := [shown(cell) for cell in headers if _CARRY.search(cell) and not role_of(cell)]:
        table.notes.append(f"{' and '.join(unread[:4])} not read")
    if sheet_names:
        table.notes.insert(0, f"sheet {sheet_names}")
    for role, (line, cell, unit) in read_preamble(above).items():
        table.columns.setdefault(role, Column(f"line {line}", [cell] * len(table.lines), unit))
    if flags.expiry is not None:
        _add_expiry(table, flags.expiry)
    return table


def _add_expiry(table: Table, expiry: str) -> None:
    """It wins over a line above the header, but not over a column."""
    for column in (table[role] for role in table.present((*TIMES, "symbol"))):
        if column.places:
            raise Refusal(f"--expiry is for a table with no maturities, but {column.name} has them")
    if len(set(readings(expiry).values())) != 1 and period(expiry) is None:
        raise Refusal(f"--expiry {shown(expiry)} is unclear; write it as 2026-01-16, 45d or 0.5y")
    table.columns["expiry"] = Column("--expiry", [expiry] * len(table.lines))


def _choose_sheets(sheets: dict[str, list[Row]], wanted: str | None) -> tuple[str, list[Row]]:
    """The names of the sheets that are read, if there was a choice, and their rows."""
    names = [name for name in sheets if wanted is None or name.lower() == wanted.lower()]
    if wanted is not None and not any(names):
        known = ", ".join(shown(name) for name in sheets if name) or "none"
        raise Refusal(f"there is no visible sheet {shown(wanted)}; the file has {known}")
    if not (names := [name for name in names if sheets[name]]):
        raise Refusal("it is empty, or holds only formulas that were saved without their values")
    if len(names) == 1:
        return shown(names[0]) if wanted else "", sheets[names[0]]
    headers = {name: _find_header(sheets[name]) for name in names}
    names = [name for name in names if headers[name] is not None or find_matrix(sheets[name])]
    names = names or [max(sheets, key=lambda name: len(sheets[name]))]
    listed, tables = ", ".join(map(shown, names)), [sheets[n][headers[n] or 0 :] for n in names]
    # Sheets of calls and of puts can be joined if each row says which contract it is.
    if len(names) > 1 and not all(
        rows[0].cells == tables[0][0].cells and any(map(contract, rows[:2][-1].cells))
        for rows in tables
    ):
        raise Refusal(f"the sheets {listed} all hold quotes; choose one with --sheet")
    return listed, sheets[names[0]] + [row for rows in tables[1:] for row in rows]


def _roles(row: Row) -> set[str]:
    return set(map(role_of, row.cells[:200])) - {""}


def _find_header(rows: list[Row]) -> int | None:
    """The first line that names a quote, and either names a strike or is over contract symbols."""
    for index, row in enumerate(rows[:MOST_LINES_ABOVE]):
        roles = _roles(row)
        if not roles & set(VALUES) or sum(map(is_value, row.cells)) > len(roles) / 2:
            continue
        below = rows[index + 1].cells if index + 1 < len(rows) else []
        if roles & set(STRIKES) or any(map(contract, below)):
            return index
    return None


def _lists_contracts(rows: list[Row]) -> bool:
    """Whether a header names both a bid and an ask, which no matrix has."""
    return any(
        {"bid", "ask"} <= _roles(row) and not any(map(is_value, row.cells))
        for row in rows[:MOST_LINES_ABOVE]
    )


def _is_data(row: Row) -> bool:
    return sum(is_value(cell) or bool(contract(cell)) for cell in row.cells[:200]) >= 2


def _with_header(rows: list[Row], least_words: int) -> tuple[list[Row], int]:
    """For --columns: the rows, and the index of a header of unknown words or of an empty one."""
    data = [index for index, row in enumerate(rows[: MOST_LINES_ABOVE + 1]) if _is_data(row)]
    if not data:
        raise Refusal("no line holds numbers; save it as CSV or .xlsx, with one quote a line")
    for index in reversed(data[:3]):  # An exchange's two lines above a header can look like data.
        words = [cell for cell in rows[index - 1].cells if not is_blank(cell)]
        if index and len(words) >= least_words and not any(map(is_value, words)):
            return rows, index - 1
    start = data[0]
    while start and len(rows[start - 1].cells) >= len(rows[data[0]].cells):
        start -= 1  # A first quote with blanks in it is still a quote.
    return [*rows[:start], Row(0, []), *rows[start:]], start


def _no_header(rows: list[Row]) -> Refusal:
    best = max(rows[:MOST_LINES_ABOVE], key=lambda row: 0 if _is_data(row) else len(_roles(row)))
    if _is_data(best) or not (roles := _roles(best)):
        return Refusal(f"found no header that names a strike and a quote; {_EXAMPLE}")
    headers = f"{counted(len(best.cells), 'header')} ({', '.join(map(shown, best.cells[:12]))})"
    if roles & set(STRIKES):
        message = f"none of the {headers} names a volatility or a price; {_EXAMPLE}"
    elif any(cell.lower().startswith("atm") for cell in best.cells):
        message = (
            f"the {headers} name no strikes; if the quotes are by delta, keep one column of mids "
            "for each, under headers such as ATM, 25D RR and 25D BF, or 25D Put and 25D Call"
        )
    else:
        message = (
            f"no {'strike' if roles & set(TIMES) else 'strike or expiry'} was found: none of the "
            f"{headers} names the strike, and no column holds contract symbols of a known form, "
            f"such as SPY260116C00600000; add columns, or {_EXAMPLE}"
        )
    return Refusal(message, best.line)
