"""Long tables, with a quote a line, and wide chains, with a call and a put a line."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from sdecli.quotes.cells.dates import is_value
from sdecli.quotes.cells.files import Row
from sdecli.quotes.cells.numbers import is_blank, is_number
from sdecli.quotes.cells.symbols import Contract, contract, is_crypto, option_type
from sdecli.quotes.layout.names import (
    SOURCES,
    STRIKES,
    TIMES,
    VALUES,
    Field,
    field_of,
    fields_of,
    is_named,
    side_of,
)
from sdecli.quotes.layout.table import Column, Table
from sdecli.quotes.refusal import MOST_QUOTES, Refusal, check_size, counted, shown

# A column that is known by its cells alone yields to one that a header names.
_LAST = 100
_VOL = re.compile(
    r"((calls?|puts?|c|p)[ ._]?)?vol([ ._]*(calls?|puts?|\d+|x|y))?\.?", re.IGNORECASE
)
_COUNT = re.compile(r"\d+([,. ']\d{3})*([.,]0+)?")


def read_listing(
    above: list[Row], header: Row, rows: list[Row], named: list[Field | None] | None
) -> Table:
    """A file with no header has an empty one, and `named` is --columns."""
    body: list[Row] = []
    remarks: list[Row] = []
    for row in rows:
        if row.cells != header.cells:
            (remarks if _is_remark(row) else body).append(row)
    check_size(len(body), MOST_QUOTES, "quotes")
    if not body:
        raise Refusal("there are no quotes under the header", header.line)
    headers = _aligned(header, body) if header.cells else []
    fields = _placed(named, headers, body) if named else header_fields(headers, body)
    mark_sides(fields, above[-1].cells if above else [])
    _follow_delta_side(fields)
    _check_remarks(remarks, body, any(f and f.role in (*TIMES, "symbol") for f in fields))
    sides = choose_columns(fields, headers, body)
    quotes = [(row, side) for row in body for side in _quoted_sides(row, sides)]
    check_size(len(quotes), MOST_QUOTES, "quotes")

    columns = {}
    for role in dict.fromkeys(role for at in sides.values() for role in at):
        place = {side: at[role] for side, at in sides.items() if role in at}
        places = tuple(dict.fromkeys(place.values()))
        cells = [row.at(place[side]) if side in place else "" for row, side in quotes]
        name = " and ".join(dict.fromkeys(_name(headers, p) for p in places))
        unit = max(found.unit for p in places if (found := fields[p]))
        columns[role] = Column(name, cells, unit, places)
    if "" not in sides:
        columns["type"] = Column("the columns' names", [side for _, side in quotes])
    notes = ["a wide chain" if len(sides) > 1 else "a long table"]
    if remarks:
        notes.append(
            f"{counted(len(remarks), 'line')} of text left out, from line {remarks[0].line}"
        )
    names = [str(found or "-") for found in fields]
    return Table([row.line for row, _ in quotes], _with_symbols(columns), names, above, notes)


def _quoted_sides(row: Row, sides: dict[str, dict[str, int]]) -> list[str]:
    """The sides of a chain that have a quote on this line, or else the first."""
    if len(sides) == 1:
        return [*sides]
    return [
        side
        for side, at in sides.items()
        if not all(is_blank(row.at(at[role])) for role in VALUES if role in at)
    ] or [*sides][:1]


def _follow_delta_side(fields: list[Field | None]) -> None:
    """Beside `put_delta` as the only delta, the quotes are those of puts."""
    deltas = [found for found in fields if found and found.role == "delta"]
    for place, found in enumerate(fields):
        if len(deltas) == 1 and found and found.role in VALUES and not found.side:
            fields[place] = replace(found, side=deltas[0].side)


def _name(headers: list[str], place: int) -> str:
    return shown(headers[place]) if any(headers[place : place + 1]) else f"column {place + 1}"


def _is_remark(row: Row) -> bool:
    """A footnote or a comment, or a rule under the header."""
    if is_number(row.cells[0]):
        return False
    filled = [cell for cell in row.cells if cell]
    if len(filled) == 1:
        return not is_number(filled[0]) and not contract(filled[0])
    is_comment = filled[0].startswith("#") and not is_blank(filled[0])
    return is_comment or not any(is_value(cell) or contract(cell) for cell in filled)


def _check_remarks(remarks: list[Row], body: list[Row], has_times: bool) -> None:
    """Text between quotes must not change what the lines under it mean."""
    for row in remarks:
        if not body[0].line < row.line < body[-1].line:
            continue
        if any(found.role in STRIKES for found in map(field_of, row.cells) if found):
            raise Refusal("a second, different header; keep one table in a file", row.line)
        if not has_times and any(char.isdigit() for cell in row.cells for char in cell):
            raise Refusal(
                "this line may start another maturity; put the maturities in a column", row.line
            )


def _aligned(header: Row, body: list[Row]) -> list[str]:
    """The headers, each over its cells. R leaves out the one over its row names."""
    width = len(header.cells)
    longer = [row for row in body if len(row.cells) > width and row.width > header.width]
    if not longer:
        return header.cells + [""] * (max(len(row.cells) for row in body) - width)
    is_one_longer = all(len(row.cells) == width + 1 for row in body)
    firsts = {row.cells[0] for row in body}
    are_names = all(cell.isdigit() for cell in firsts) or all(map(contract, firsts))
    if is_one_longer and are_names and len(firsts) == len(body):
        return ["", *header.cells]
    for row in longer:
        # Words past the last header are remarks, but a number there may have been pushed along.
        if is_number(row.cells[width]):
            raise Refusal(
                f"this line has {len(row.cells)} cells under {counted(width, 'header')}. If its "
                "numbers hold commas, save the file with semicolons or with decimal points; else "
                "give each column a header",
                row.line,
            )
    return header.cells


def _placed(named: list[Field | None], headers: list[str], body: list[Row]) -> list[Field | None]:
    """The names may count the empty columns, or pass over them all."""
    width = max(len(headers), *(len(row.cells) for row in body))
    if any(named[width:]):
        raise Refusal(f"--columns has {len(named)} names, but there are {counted(width, 'column')}")
    filled = [p for p in range(width) if any(headers[p : p + 1]) or any(r.at(p) for r in body)]
    if len(named) != len(filled):
        return named
    by_place = dict(zip(filled, named, strict=True))
    return [by_place.get(place) for place in range(width)]


def _with_symbols(columns: dict[str, Column]) -> dict[str, Column]:
    """Contract symbols give what no column does. Their expiries stay as a second source."""
    if not (symbols := columns.get("symbol")):
        return columns
    contracts = [contract(cell) or Contract("", "", "", "") for cell in symbols.cells]
    read = {
        role: replace(symbols, name=f"the symbols in {symbols.name}", cells=list(cells), places=())
        for role, cells in zip(
            ("root", "symbol", "type", "strike"), zip(*contracts, strict=True), strict=True
        )
    }
    if any(map(is_crypto, symbols.cells[:50])):
        read["root"] = replace(read["root"], unit="coins")
    if all(found.type for found in contracts):
        columns = columns | {"type": read["type"]}
    return read | columns | {"symbol": read["symbol"]}


def header_fields(headers: list[str], body: list[Row]) -> list[Field | None]:
    """What each column holds, by its header and, where that can mean two things, its cells."""
    sample = body[:50] + body[50 :: len(body) // 150 + 1]
    named = fields_of(headers)
    roles = {found.role for found in named if found}
    fields = []
    for place, found in enumerate(named):
        cells = _filled(sample, place) or _filled(body, place)
        is_volume = bool(roles & {"price", "bid"}) and _is_volume(headers[place], cells)
        fields.append(None if is_volume or not cells else _by_cells(found, cells))
    return _by_neighbours(fields, headers, any(map(is_crypto, body[0].cells + body[-1].cells)))


def _filled(rows: list[Row], place: int) -> Counter[str]:
    """How often each cell that is not blank comes in a column."""
    counts = Counter(row.at(place) for row in rows)
    return Counter({cell: count for cell, count in counts.items() if not is_blank(cell)})


def _by_neighbours(
    fields: list[Field | None], headers: list[str], has_crypto_symbols: bool
) -> list[Field | None]:
    """Some headers mean one thing alone, and another beside certain columns."""
    roles = {found.role for found in fields if found}
    has_index = any(is_named(h, "indexprice", "estimateddeliveryprice") for h in headers)

    def meant(found: Field, header: str) -> Field | None:
        if found.role == "delta" and roles & {"strike", "moneyness", "symbol"}:
            return None
        if is_named(header, "underlyingprice") and (has_index or has_crypto_symbols):
            return Field("forward", rank=_LAST)
        return found

    return [found and meant(found, h) for found, h in zip(fields, headers, strict=True)]


def _is_volume(header: str, cells: Counter[str]) -> bool:
    """Beside prices, a column `Vol` of whole numbers counts trades."""
    return bool(_VOL.fullmatch(header)) and all(map(_COUNT.fullmatch, cells))


def _by_cells(found: Field | None, cells: Counter[str]) -> Field | None:
    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(count for cell, count in cells.items() if test(cell)) > cells.total()

    if mostly(contract):
        return (
            Field("symbol", found.side, rank=found.rank) if found else Field("symbol", rank=_LAST)
        )
    if found is None:
        # Of words, only these two are safe to know a column by.
        is_type = mostly(lambda cell: cell.lower() in ("call", "put", "calls", "puts"))
        return Field("type", rank=_LAST) if is_type else None
    if found.role == "symbol" or (found.role == "spot" and not mostly(is_number)):
        return None if found.side or mostly(is_number) else Field("ticker", rank=_LAST)
    if found.role == "type" and (not mostly(option_type) or set(cells) <= {"0", "1", "0.0", "1.0"}):
        return None  # Ones with no -1 among them could flag anything.
    if found.role == "price" and found.side and not mostly(is_number):
        return None
    if found.role in TIMES and found.rank and all(":" in c and not is_value(c) for c in cells):
        return None  # A time of day.
    return found


def choose_columns(
    fields: list[Field | None], headers: list[str], body: list[Row]
) -> dict[str, dict[str, int]]:
    """The place of each role, by side: "call" and "put", or "" if no header gives a side."""
    best: dict[tuple[str, str], tuple[int, int]] = {}
    for place, found in enumerate(fields):
        if found is None:
            continue
        rank, first = best.setdefault((found.side, found.role), (found.rank, place))
        if found.rank < rank or first == place:
            best[found.side, found.role] = found.rank, place
        elif found.rank == rank < _LAST and any(row.at(place) != row.at(first) for row in body):
            header = f" ({shown(headers[place])})" if place < len(headers) else ""
            raise Refusal(
                f"columns {first + 1} and {place + 1}{header} both hold the {found.role}, and "
                "they differ; name each column once with --columns, and put - for the other"
            )
    places = {key: place for key, (_, place) in best.items()}
    for place in set(range(len(fields))) - set(places.values()):
        fields[place] = None
    for source in SOURCES:
        for group in (("call", "put"), ("",)):
            if sides := [side for side in group if all((side, role) in places for role in source)]:
                return {side: _of_side(places, side, source) for side in sides}
    raise Refusal(
        "no column holds volatilities, prices, or both bids and asks; name the columns in order, "
        "as in --columns maturity,strike,-,call"
    )


def _of_side(
    places: dict[tuple[str, str], int], side: str, source: tuple[str, ...]
) -> dict[str, int]:
    """A price beside volatilities is kept as `mark`, since one in coins gives the forward."""
    return {
        "mark" if role == "price" and role not in source else role: place
        for wanted in ("", side)
        for (own, role), place in places.items()
        if own == wanted and (role in (*source, "price") or role not in VALUES)
    }


def mark_sides(fields: list[Field | None], band: list[str]) -> None:
    """In a chain with the same headers twice, calls are left of the strike and puts right of it.

    `band` is the line over the header, which may say so or the reverse.
    """
    marked = [(place, found) for place, found in enumerate(fields) if found]
    plain = Counter(found for _, found in marked if not found.side)
    repeated = [found for found in plain if found.role in VALUES and plain[found] == 2]
    if not repeated or any(found.role == "type" for found in plain):
        return
    first, second = (place for place, found in marked if found == repeated[0])
    middle = [p for p, found in marked if first < p < second and found.role in ("strike", "symbol")]
    sides = list(dict.fromkeys(filter(None, map(side_of, band))))
    if not middle and len(sides) < 2:
        return
    left, right = sides if len(sides) == 2 else ("call", "put")
    for place, found in marked:
        if plain[found] == 2:
            fields[place] = replace(found, side=left if found in fields[place + 1 :] else right)
        elif plain[found] and found.role in VALUES:
            fields[place] = replace(found, side=left if place < min([*middle, second]) else right)
