"""Long tables, with a quote a line, and wide chains, with a call and a put a line."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import product, zip_longest

from sdecli.quotes.cells.dates import is_value
from sdecli.quotes.cells.files import Row
from sdecli.quotes.cells.labels import Contract, contract, option_type
from sdecli.quotes.cells.numbers import is_blank, is_number
from sdecli.quotes.layout.names import (
    LAST_RANK,
    SOURCES,
    STRIKES,
    TIMES,
    VALUES,
    Field,
    fields_of,
    role_of,
    side_of,
)
from sdecli.quotes.layout.table import Column, Table
from sdecli.quotes.refusal import Refusal, check_size, counted, shown

Fields = dict[int, Field]  # by the column's place
Cells = list[tuple[str, ...]]  # by column, and then by line

_CENTRAL = ("strike", "symbol")  # the roles between the two sides of a chain
_VOL = re.compile(r"((calls?|puts?|c|p)[ ._]?)?vol([ ._]*(calls?|puts?|\d+|x|y))?\.?")
_COUNT = re.compile(r"\d+([,. ']\d{3})*([.,]0+)?")


def read_listing(rows: list[Row], index: int, named: list[Field | None]) -> Table:
    """`index` is the header's, which may be empty, and `named` is --columns."""
    header = rows[index]
    body: list[Row] = []
    remarks: list[Row] = []
    for row in (row for row in rows[index + 1 :] if row.cells != header.cells):
        (remarks if _is_remark(row) else body).append(row)
    check_size(len(body), "quotes")
    if not body:
        raise Refusal("there are no quotes under the header", header.line)
    check_size(len(body) * max(len(row.cells) for row in body), "cells")
    titled = [*zip_longest(_aligned(header, body), *(row.cells for row in body), fillvalue="")]
    headers, cells = [column[0] for column in titled], [column[1:] for column in titled]
    fields = _placed(named, titled) if named else _header_fields(headers, cells)
    _mark_sides(fields, rows[index - 1].cells if index else [])
    _check_remarks(remarks, body, any(f.role in (*TIMES, "symbol") for f in fields.values()))
    fields = _best_fields(fields, headers, cells)
    sides = _places_by_side(fields)

    quotes = _quoted_sides(sides, cells)
    check_size(len(quotes), "quotes")
    columns = {}
    for role in dict.fromkeys(role for at in sides.values() for role in at):
        place = {side: at[role] for side, at in sides.items() if role in at}
        places = tuple(dict.fromkeys(place.values()))
        names = (shown(headers[p]) if headers[p] else f"column {p + 1}" for p in places)
        own = [cells[place[side]][n] if side in place else "" for n, side in quotes]
        unit = max(fields[p].unit for p in places)
        columns[role] = Column(" and ".join(dict.fromkeys(names)), own, unit, places)
    if "" not in sides:
        columns["type"] = Column("the columns' names", [side for _, side in quotes])
    notes = ["a wide chain" if len(sides) > 1 else "a long table"]
    if remarks:
        count = counted(len(remarks), "line")
        notes.append(f"{count} of text left out, from line {remarks[0].line}")
    flag = [str(fields.get(place, "-")) for place in range(len(cells))]
    return Table([body[n].line for n, _ in quotes], _with_symbols(columns), flag, notes)


def _is_remark(row: Row) -> bool:
    """Whether it is a footnote or a comment, or a rule under the header."""
    if is_number(first := next(filter(None, row.cells))) or contract(first):
        return False
    is_alone = row.cells.count("") == len(row.cells) - 1
    is_comment = first.startswith("#") and not is_blank(first)
    return is_comment or is_alone or not any(is_value(c) or contract(c) for c in row.cells)


def _check_remarks(remarks: list[Row], body: list[Row], has_times: bool) -> None:
    """Text between quotes must not change what the lines under it mean."""
    for line, cells, _ in (row for row in remarks if body[0].line < row.line < body[-1].line):
        if any(role_of(cell) in STRIKES for cell in cells):
            raise Refusal("a second, different header; keep one table in a file", line)
        if not has_times and any(map(str.isdigit, "".join(cells))):
            raise Refusal("this line may start another maturity; put maturities in a column", line)


def _aligned(header: Row, body: list[Row]) -> list[str]:
    """The headers, each over its cells. R leaves out the one over its row names."""
    width = len(header.cells)
    longer = [row for row in body if len(row.cells) > width > 0 and row.width > header.width]
    if longer and all(len(row.cells) == width + 1 for row in body):
        firsts = {row.cells[0] for row in body}
        if len(firsts) == len(body) and any(all(map(f, firsts)) for f in (str.isdigit, contract)):
            return ["", *header.cells]
    # Words past the last header are remarks, but a number there may have been pushed along.
    if row := next((row for row in longer if is_number(row.cells[width])), None):
        raise Refusal(
            f"this line has {len(row.cells)} cells under {counted(width, 'header')}. If its "
            "numbers hold commas, save the file with semicolons or with decimal points; else "
            "give each column a header",
            row.line,
        )
    return header.cells


def _placed(named: list[Field | None], columns: Cells) -> Fields:
    """The names of --columns may count the empty columns, or pass over them all."""
    if any(named[len(columns) :]):
        count = counted(len(columns), "column")
        raise Refusal(f"--columns has {len(named)} names, but there are {count}")
    filled = [place for place, column in enumerate(columns) if any(column)]
    places = filled if len(named) == len(filled) else range(len(named))
    return {place: found for place, found in zip(places, named, strict=True) if found}


def _header_fields(headers: list[str], cells: Cells) -> Fields:
    """What each column holds, by its header and, where that can mean two things, its cells."""
    ends = filter(None, (contract(column[n]) for column in cells for n in (0, -1)))
    named = fields_of(headers, is_crypto=any(found.is_crypto for found in ends))
    has_prices = any(found and found.role in ("price", "bid") for found in named)
    fields = {}
    for place, (header, found, column) in enumerate(zip(headers, named, cells, strict=True)):
        sample = _filled(column[:50] + column[50 :: len(column) // 150 + 1]) or _filled(column)
        # Beside prices, a column `Vol` of whole numbers counts trades.
        if has_prices and _VOL.fullmatch(header.lower()) and all(map(_COUNT.fullmatch, sample)):
            continue
        if sample and (found := _by_cells(found, sample)):
            fields[place] = found
    if any(found.role in ("strike", "moneyness", "symbol") for found in fields.values()):
        return {place: found for place, found in fields.items() if found.role != "delta"}
    return fields


def _filled(cells: tuple[str, ...]) -> dict[str, int]:
    """How often each cell that is not blank comes."""
    return {cell: count for cell, count in Counter(cells).items() if not is_blank(cell)}


def _by_cells(found: Field | None, cells: dict[str, int]) -> Field | None:
    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(cells[cell] for cell in filter(test, cells)) > sum(cells.values())

    if mostly(contract):
        return replace(found, role="symbol", unit="") if found else Field("symbol", rank=LAST_RANK)
    if found is None:
        # Of words, only these two are safe to know a column by.
        is_type = mostly(lambda cell: cell.lower() in ("call", "put", "calls", "puts"))
        return Field("type", rank=LAST_RANK) if is_type else None
    if found.role == "symbol" or (found.role == "spot" and not mostly(is_number)):
        return None if found.side or mostly(is_number) else Field("ticker", rank=LAST_RANK)
    if found.role == "type" and (not mostly(option_type) or set(cells) <= {"0", "1", "0.0", "1.0"}):
        return None  # Ones with no -1 among them could flag anything.
    if found.role == "price" and found.side and not mostly(is_number):
        return None
    if found.role in TIMES and found.rank and all(":" in c and not is_value(c) for c in cells):
        return None  # A time of day.
    return found


def _mark_sides(fields: Fields, band: list[str]) -> None:
    """In a chain with the same headers twice, calls are left of the strike and puts right of it.

    `band` is the line over the header, which may say so or the reverse. Beside `put_delta` as the
    only delta, the quotes are those of puts.
    """
    plain = {place: found for place, found in fields.items() if not found.side}
    values = [place for place, found in plain.items() if found.role in VALUES]
    twins = defaultdict(list)
    for place, found in plain.items():
        twins[found].append(place)
    pair = next((at for found, at in twins.items() if found.role in VALUES and len(at) == 2), None)
    if pair and not any(found.role == "type" for found in plain.values()):
        middle = [p for p in fields if pair[0] < p < pair[1] and fields[p].role in _CENTRAL]
        sides = [*dict.fromkeys(filter(None, map(side_of, band)))]
        left, right = sides if len(sides) == 2 else ("call", "put")
        for place, found in plain.items() if middle or len(sides) == 2 else ():
            is_twin = len(twins[found]) == 2
            if is_twin or place in values:
                first_right = twins[found][1] if is_twin else min([*middle, pair[1]])
                fields[place] = replace(found, side=left if place < first_right else right)
    elif len(deltas := [found for found in fields.values() if found.role == "delta"]) == 1:
        fields |= {place: replace(fields[place], side=deltas[0].side) for place in values}


def _best_fields(fields: Fields, headers: list[str], cells: Cells) -> Fields:
    """Of several columns with one role and side, the one with the best name."""
    best: dict[tuple[str, str], int] = {}
    for place, found in sorted(fields.items(), key=lambda item: item[1].rank):
        first = best.setdefault((found.side, found.role), place)
        if found.rank == fields[first].rank < LAST_RANK and cells[place] != cells[first]:
            header = f" ({shown(headers[place])})" if headers[place] else ""
            raise Refusal(
                f"columns {first + 1} and {place + 1}{header} both hold the {found.role}, and "
                "they differ; name each column once with --columns, and put - for the other"
            )
    return {place: fields[place] for place in sorted(best.values())}


def _places_by_side(fields: Fields) -> dict[str, dict[str, int]]:
    """The place of each role, for "call" and "put", or for "" if no header gives a side."""
    known = {(found.side, found.role) for found in fields.values()}
    for source in SOURCES:
        for group in (("call", "put"), ("",)):
            if sides := [side for side in group if all((side, role) in known for role in source)]:
                return {side: _of_side(fields, side, source) for side in sides}
    raise Refusal(
        "no column holds volatilities, prices, or both bids and asks; name the columns in order, "
        "as in --columns maturity,strike,-,call"
    )


def _of_side(fields: Fields, side: str, source: tuple[str, ...]) -> dict[str, int]:
    """A price beside better quotes is kept as `mark`, since one in coins gives the forward."""
    return {
        "mark" if found.role == "price" and "price" not in source else found.role: place
        for wanted in ("", side)
        for place, found in fields.items()
        if found.side == wanted and (found.role in (*source, "price") or found.role not in VALUES)
    }


def _quoted_sides(sides: dict[str, dict[str, int]], cells: Cells) -> list[tuple[int, str]]:
    """Each quote's line and side. A line that fills no side still gives one, to be skipped."""
    if len(sides) == 1:
        return [*product(range(len(cells[0])), sides)]
    values = {side: [cells[at[r]] for r in VALUES if r in at] for side, at in sides.items()}
    return [
        (n, side)
        for n in range(len(cells[0]))
        for side in [s for s in sides if not all(is_blank(c[n]) for c in values[s])] or ["call"]
    ]


def _with_symbols(columns: dict[str, Column]) -> dict[str, Column]:
    """Contract symbols give what no column does. Their expiries stay as a second source."""
    if not (symbols := columns.get("symbol")):
        return columns
    roots, expiries, types, strikes, are_crypto = zip(
        *(contract(cell) or Contract("", "", "", "") for cell in symbols.cells), strict=True
    )
    name = f"the symbols in {symbols.name}"
    unit = "coins" if any(are_crypto) else ""
    columns |= {"root": Column(name, [*roots], unit), "symbol": Column(name, [*expiries])}
    columns.setdefault("strike", Column(name, [*strikes]))
    if all(types) or "type" not in columns:
        columns["type"] = Column(name, [*types])
    return columns
