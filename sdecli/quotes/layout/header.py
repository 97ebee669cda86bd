"""Finds the header, and with it the layout: a long table, a wide chain or a matrix."""

from sdecli.quotes.cells.dates import is_value, period, readings
from sdecli.quotes.cells.files import Row
from sdecli.quotes.cells.numbers import is_blank
from sdecli.quotes.cells.symbols import contract
from sdecli.quotes.flags import Flags
from sdecli.quotes.layout.listing import read_listing
from sdecli.quotes.layout.matrix import find_matrix, read_matrix
from sdecli.quotes.layout.names import STRIKES, TIMES, VALUES, Field, field_of, named_field
from sdecli.quotes.layout.preamble import add_preamble
from sdecli.quotes.layout.table import Column, Table
from sdecli.quotes.refusal import MOST_LINES_ABOVE, Refusal, counted, shown

_EXAMPLE = "name the columns in order, as in --columns maturity,strike,-,vol"


def read_layout(sheets: dict[str, list[Row]], flags: Flags) -> Table:
    """The quotes' columns by role, with what the lines above the header say as further ones."""
    named = [named_field(name) for name in flags.columns] if flags.columns else None
    sheet_note, rows = _choose_sheet(sheets, flags.sheet)
    labels = [cell for cell in rows[0].cells if cell]
    if len(rows) > 1 and labels == [str(place) for place in range(len(labels))]:
        rows = rows[1:]  # pandas numbers the columns that have no names.
    header = _find_header(rows)
    matrix = find_matrix(rows) if header is None and not _lists_contracts(rows) else None
    if matrix is not None and (named is None or (len(named) == 3 and all(named))):
        table = read_matrix(
            rows, matrix, [*filter(None, named or [])], flags.spot, bool(flags.delta)
        )
    elif named is not None:
        table = _read_named(rows, header, named)
    elif header is not None:
        table = read_listing(rows[:header], rows[header], rows[header + 1 :], None)
    else:
        raise _no_header(rows)
    table.notes[:0] = sheet_note
    add_preamble(table)
    if flags.expiry is not None:
        _add_expiry(table, flags.expiry)
    return table


def _add_expiry(table: Table, expiry: str) -> None:
    """It wins over a line above the header, but not over a column."""
    for column in (table.columns.get(role) for role in (*TIMES, "symbol")):
        if column and column.places:
            raise Refusal(f"--expiry is for a table with no maturities, but {column.name} has them")
    if len(set(readings(expiry).values())) != 1 and period(expiry) is None:
        raise Refusal(f"--expiry {shown(expiry)} is unclear; write it as 2026-01-16, 45d or 0.5y")
    table.columns["expiry"] = Column("--expiry", [expiry] * len(table.lines))


def _choose_sheet(sheets: dict[str, list[Row]], wanted: str | None) -> tuple[list[str], list[Row]]:
    """A note of the sheet that is read, if there are several, and its rows."""
    if wanted is not None:
        name = next(
            (
                name
                for name in (wanted, *sheets)
                if name in sheets and name.lower() == wanted.lower()
            ),
            None,
        )
        if not name:
            known = ", ".join(shown(name) for name in sheets if name) or "none"
            raise Refusal(f"there is no visible sheet {shown(wanted)}; the file has {known}")
        return [f"sheet {shown(name)}"], _choose_sheet({name: sheets[name]}, None)[1]
    filled = {name: rows for name, rows in sheets.items() if rows}
    if not filled:
        raise Refusal("it is empty, or holds only formulas that were saved without their values")
    if len(filled) == 1:
        return [], next(iter(filled.values()))
    headers = {name: _find_header(rows) for name, rows in filled.items()}
    names = [n for n in filled if headers[n] is not None or find_matrix(filled[n]) is not None]
    names = names or [max(filled, key=lambda name: len(filled[name]))]
    listed = ", ".join(map(shown, names))
    rows = filled[names[0]]
    if len(names) > 1:
        # Sheets of calls and of puts can be joined if each row says which contract it is.
        tops = [filled[name][headers[name] or 0 :][:2] for name in names]
        if not all(
            top[0].cells == tops[0][0].cells and any(map(contract, top[-1].cells)) for top in tops
        ):
            raise Refusal(f"the sheets {listed} all hold quotes; choose one with --sheet")
        rows = rows + [row for name in names[1:] for row in filled[name][headers[name] or 0 :]]
    return [f"sheet {listed}"], rows


def _roles(row: Row) -> set[str]:
    return {found.role for cell in row.cells[:200] if (found := field_of(cell))}


def _find_header(rows: list[Row]) -> int | None:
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
        {"bid", "ask"} <= _roles(row)
        for row in rows[:MOST_LINES_ABOVE]
        if not any(map(is_value, row.cells))
    )


def _is_data(row: Row) -> bool:
    return sum(is_value(cell) or bool(contract(cell)) for cell in row.cells[:200]) >= 2


def _read_named(rows: list[Row], header: int | None, named: list[Field | None]) -> Table:
    data = [index for index, row in enumerate(rows[: MOST_LINES_ABOVE + 1]) if _is_data(row)]
    if not data:
        raise Refusal("no line holds numbers; save it as CSV or .xlsx, with one quote a line")
    if header is None:
        # An exchange's two lines above a strange header can look like data.
        for index in data[:3]:
            words = [cell for cell in rows[index - 1].cells if not is_blank(cell)]
            if index and len(words) >= sum(map(bool, named)) and not any(map(is_value, words)):
                header = index - 1
    if header is not None:
        return read_listing(rows[:header], rows[header], rows[header + 1 :], named)
    start = data[0]
    while start and len(rows[start - 1].cells) >= len(rows[data[0]].cells):
        start -= 1  # A first quote with blanks in it is still a quote.
    return read_listing(rows[:start], Row(0, []), rows[start:], named)


def _no_header(rows: list[Row]) -> Refusal:
    best = max(rows[:MOST_LINES_ABOVE], key=lambda row: 0 if _is_data(row) else len(_roles(row)))
    if _is_data(best) or not (roles := _roles(best)):
        return Refusal(f"found no header that names a strike and a quote; {_EXAMPLE}")
    headers = f"{counted(len(best.cells), 'header')} ({', '.join(map(shown, best.cells[:12]))})"
    if roles & set(STRIKES):
        return Refusal(
            f"none of the {headers} names a volatility or a price; {_EXAMPLE}", best.line
        )
    if any(cell.lower().startswith("atm") for cell in best.cells):
        return Refusal(
            f"the {headers} name no strikes; if the quotes are by delta, keep one column of mids "
            "for each, under headers such as ATM, 25D RR and 25D BF, or 25D Put and 25D Call",
            best.line,
        )
    lacking = "strike" if roles & set(TIMES) else "strike or expiry"
    return Refusal(
        f"no {lacking} was found: none of the {headers} names the strike, and no column holds "
        f"contract symbols of a known form, such as SPY260116C00600000; add columns, or {_EXAMPLE}",
        best.line,
    )
