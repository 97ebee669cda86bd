"""Which columns of a long table or a wide chain are read."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from sdecli.quotes.cells import Row
from sdecli.quotes.dates import is_value
from sdecli.quotes.names import SOURCES, TIMES, VALUES, Field, field_of, side_of
from sdecli.quotes.numbers import is_blank, is_number
from sdecli.quotes.refusal import Refusal, shown
from sdecli.quotes.symbols import contract, option_type

# A column that is known by its cells alone yields to one that a header names.
_LAST = 100
_VOL = re.compile(
    r"((calls?|puts?|c|p)[ ._]?)?vol([ ._]*(calls?|puts?|\d+|x|y))?\.?", re.IGNORECASE
)
_COUNT = re.compile(r"\d+([,. ']\d{3})*([.,]0+)?")


def header_fields(headers: list[str], body: list[Row]) -> list[Field | None]:
    """What each column holds, by its header and, where that can mean two things, its cells."""
    sample = body[:50] + body[50 :: len(body) // 150 + 1]
    named = [field_of(header) for header in headers]
    roles = {found.role for found in named if found}
    fields = []
    for place, found in enumerate(named):
        cells = [row.at(place) for row in sample if not is_blank(row.at(place))]
        if not cells:
            cells = [row.at(place) for row in body if not is_blank(row.at(place))]
        is_volume = bool(roles & {"price", "bid"}) and _is_volume(headers[place], cells)
        fields.append(None if is_volume or not cells else _by_cells(found, cells))
    return fields


def _is_volume(header: str, cells: list[str]) -> bool:
    """Beside prices, a column `Vol` of whole numbers counts trades."""
    return bool(_VOL.fullmatch(header)) and all(map(_COUNT.fullmatch, cells))


def _by_cells(found: Field | None, cells: list[str]) -> Field | None:
    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)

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
        if found.rank < rank:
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
    return {
        role: place
        for wanted in ("", side)
        for (own, role), place in places.items()
        if own == wanted and (role in source or role not in VALUES)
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
