"""Matrices: strikes or deltas down and maturities across, or the other way round."""

import re
import statistics
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np

from sdecli.quotes.cells.dates import is_time, is_value, readings
from sdecli.quotes.cells.files import Row
from sdecli.quotes.cells.labels import AT_THE_MONEY, CONVENTIONS, names_delta, pillar
from sdecli.quotes.cells.numbers import is_blank, is_number, number
from sdecli.quotes.layout.names import STRIKES, TIMES, Field, field_of, fields_of, role_of
from sdecli.quotes.layout.preamble import read_preamble
from sdecli.quotes.layout.table import Column, Flags, Table
from sdecli.quotes.refusal import (
    MOST_LINES_ABOVE,
    Refusal,
    check_size,
    counted,
    shown,
)

_AXES = (*STRIKES, *TIMES)
_MARKET = ("forward", "fwd_points", "spot", "r", "q", "discount", "date")
# R puts an X before a header that starts with a digit.
_PREFIX = re.compile(r"^(x|k|t|iv|vol|strike)[ =_]{0,3}(?=[0-9])", re.IGNORECASE)
_ATMF = re.compile(r"atm[ _-]?(f|fwd|forward)(?![a-z])", re.IGNORECASE)
_BY_DELTA = re.compile(r"\bby ((?:call |put )?delta)s?\b", re.IGNORECASE)
_DELTA_SIZE = re.compile(r"[1-4]?[05] ?d?", re.IGNORECASE)
_IF_DELTAS = f"if they hold deltas, give --delta with one of {', '.join(CONVENTIONS)}"
_USUAL_DELTAS = {5, 10, 15, 25, 35, 50}
_MORE_THAN_DAYS = 700  # No market's maturities cluster about so many days.


class Matrix(NamedTuple):
    """`down` is the place of the rows' labels, and `across` has those of the quotes."""

    above: list[Row]  # with the header's cells before the first quote
    header: Row
    below: list[Row]
    down: int
    across: list[int]


def _label(cell: str) -> str:
    """The cell as a strike or a maturity."""
    return "100%" if cell.lower() == "atm" else _PREFIX.sub("", cell)


def _is_label(cell: str) -> bool:
    """Whether it can name a row or a column of quotes."""
    return is_value(_label(cell)) or pillar(cell) is not None


def with_one_header(rows: list[Row]) -> list[Row]:
    """Joins a header by delta that has two lines, such as Put over 25D, or 25D RR over Bid."""
    for index, (upper, lower) in enumerate(pairwise(rows[:MOST_LINES_ABOVE])):
        values = filter(is_value, upper.cells + lower.cells)
        if len([*filter(None, upper.cells)]) < 2 or not all(map(_DELTA_SIZE.fullmatch, values)):
            continue
        joined, group = [], ""
        for over, under in zip_longest(upper.cells, lower.cells, fillvalue=""):
            group = over or group  # A merged cell is saved over the first of its columns.
            both = f"{group} {under}".strip() if under else over
            stands_alone = role_of(under) in _AXES + _MARKET or pillar(under)
            joined.append(under if stands_alone and not pillar(both) else both)
        count, above, below = (sum(map(names_delta, x)) for x in (joined, upper.cells, lower.cells))
        if count >= max(above, below + 1, 2):
            return [*rows[:index], Row(lower.line, joined), *rows[index + 2 :]]
    return rows


def find_matrix(rows: list[Row]) -> Matrix | None:
    """At the first line of labels that has labelled numbers under it."""
    for index, (line, cells, _) in enumerate(rows[: min(MOST_LINES_ABOVE, len(rows) - 1)]):
        first, *_ = below = rows[index + 1 : index + 6]
        are_longer = all(len(row.cells) == len(cells) + 1 for row in below)
        if are_longer and _is_label(cells[0]) and not is_time(first.cells[-1]):
            cells = ["", *cells]  # R leaves out the corner.
        named = [p for p, cell in enumerate(cells) if role_of(cell) in _AXES]
        # A date in the corner is the day of the quotes, unless more dates follow under it.
        start = int(not named and bool(readings(cells[0])) and not readings(first.at(0)))
        across = [p for p in range(start, len(cells)) if _is_label(cells[p])]
        if not across or (across[0] == 0 and not named):
            if len(across) > 2:
                return None  # The first line of a table with no header.
            continue
        others = (p for p in range(across[0]) if role_of(cells[p]) not in _MARKET)
        down = named[0] if named else max(others, default=0)
        quotes = [cell for place in across if not is_blank(cell := first.at(place))]
        if (
            (len(across) > 1 or role_of(cells[down]) in STRIKES)
            and (_is_label(first.at(down)) or role_of(first.at(down)) in _MARKET)
            and 2 * sum(map(is_number, quotes)) > len(quotes)
            and 2 * sum(_is_label(row.at(down)) for row in below) >= len(below)
        ):
            # A first row of quotes whose label is spoilt looks like a header, but has one over it.
            if index and not named and all(_is_label(rows[index - 1].at(p)) for p in across):
                raise _stray(cells[down], line)
            above = [*rows[:index], Row(line, cells[: across[0]])]
            return Matrix(above, Row(line, cells), rows[index + 1 :], down, across)
    return None


def read_matrix(matrix: Matrix, named: list[Field], flags: Flags) -> Table:
    """`named` is --columns: what is down, what is across, and what is in the cells."""
    line, headers, _ = matrix.header
    body, market_rows = _sort_rows(matrix)
    places, asks = _bids_and_asks(headers, matrix.across)
    down, across = [row.at(matrix.down) for row in body], [headers[p] for p in places]
    first, second, inside = named or _axes(matrix, down, across, flags)
    is_quote = inside.role in ("vol", "price", "value")
    if (first.role in TIMES) == (second.role in TIMES) or not is_quote:
        raise Refusal(
            "for a matrix, --columns names what is down, what is across and what is in the cells, "
            "as in --columns strike,days,vol"
        )
    check_size(len(down) * len(across), "cells")
    at = [(row, place) for row in body for place in places if not is_blank(row.at(place))]
    check_size(len(at), "quotes")

    columns = {inside.role: Column("the cells", [r.at(p) for r, p in at], inside.unit, (2,))}
    if asks and inside.role == "vol":
        cells = [row.at(asks.get(p, p)) for row, p in at]
        columns = {
            "bid_vol": replace(columns["vol"], name="the bids"),
            "ask_vol": replace(columns["vol"], name="the asks", cells=cells),
        }
    for place, axis, name, labels in (
        (0, first, "the row labels", [row.at(matrix.down) for row, _ in at]),
        (1, second, "the header", [headers[p] for _, p in at]),
    ):
        labels = labels if axis.role == "delta" else [*map(_label, labels)]
        columns[axis.role] = Column(name, labels, axis.unit, (place,))
    if side := inside.side or next((f.side for f in (first, second) if f.role == "delta"), ""):
        columns["type"] = Column("--columns" if named else "the header", [side] * len(at))
    columns |= _market_columns(matrix, market_rows, at)
    if second.role == "delta" or (first.role == "delta" and "date" not in columns):
        _refuse_repeats(down if first.role == "delta" else across, line)
    if second.role == "delta" and (label := next(filter(_ATMF.match, headers), None)):
        raise Refusal(
            f"{shown(label)} is struck at the forward, but at the money is read only as the "
            "delta-neutral straddle; label it ATM if that is near enough, or else give strikes",
            line,
        )

    kinds = dict.fromkeys(TIMES, "maturities") | {"delta": "deltas"}
    notes = [f"a matrix with {kinds.get(first.role, 'strikes')} down"]
    if blanks := len(down) * len(across) - len(at):
        notes[0] += f" and {counted(blanks, 'blank cell')}"
    if remarks := len(matrix.below) - len(body) - len(market_rows):
        notes.append(f"{counted(remarks, 'line')} of text left out")
    flag = [str(first), str(second), str(inside) if named else "vol"]
    return Table([row.line for row, _ in at], columns, flag, notes)


def _bids_and_asks(headers: list[str], across: list[int]) -> tuple[list[int], dict[int, int]]:
    """The places of the mids and bids, and for each delta's bid that of its ask."""
    asks = {pillar(headers[p]): p for p in across if "ask" in headers[p].lower()}
    paired = [p for p in across if pillar(headers[p]) in asks]
    bids = {p: asks[pillar(headers[p])] for p in paired if "bid" in headers[p].lower()}
    return sorted(set(across) - set(paired) | set(bids)), bids


def _market_columns(
    matrix: Matrix, market_rows: list[Row], at: list[tuple[Row, int]]
) -> dict[str, Column]:
    """The forwards and rates in the matrix's columns and rows, for the quotes `at` these cells."""
    names = matrix.header.cells + [row.at(matrix.down) for row in market_rows]
    columns: dict[str, Column] = {}
    for n, (name, found) in enumerate(zip(names, fields_of(names), strict=True)):
        if not found or found.role not in _MARKET or n == matrix.down:
            continue
        below = n - len(matrix.header.cells)
        cells = [row.at(n) if below < 0 else market_rows[below].at(place) for row, place in at]
        if found.role in ("r", "q") and (other := columns.get(found.role)) and other.cells != cells:
            raise Refusal(
                f"{other.name} and {shown(name)} both hold {found.role}; label the rate of the "
                "strike's currency r, and the underlying's q"
            )
        columns[found.role] = Column(shown(name), cells, found.unit)
    return columns


def _sort_rows(matrix: Matrix) -> tuple[list[Row], list[Row]]:
    """The rows of quotes, and those of forwards or rates. Any other row must be only text."""
    headers, across = matrix.header.cells, matrix.across
    others = sorted(set(range(across[0], len(headers))) - set(across))
    strays = [place for place in others if role_of(headers[place]) not in _MARKET + _AXES]
    body, market = [], []
    for row in matrix.below:
        if any(map(is_number, row.cells[len(headers) :])):
            raise Refusal(
                "this line has more numbers than the header has labels; label each column, and "
                "if the numbers hold commas, save the file with semicolons",
                row.line,
            )
        if filled := [place for place in strays if is_number(row.at(place))]:
            raise _stray(headers[filled[0]], matrix.header.line)
        if role_of(label := row.at(matrix.down)) in _MARKET:
            market.append(row)
        elif _is_label(label) and not row.cells[0].startswith("#"):
            body.append(row)
        elif row.cells != headers and any(is_value(row.at(place)) for place in across):
            raise _stray(label, row.line)
    return body, market


def _stray(label: str, line: int) -> Refusal:
    return Refusal(
        f"these numbers are labelled {shown(label)}, which is no strike, delta or maturity; label "
        "them as one, or as forward, r or q, or else delete them",
        line,
    )


def _refuse_repeats(labels: list[str], line: int) -> None:
    """In 10, 25, ATM, 25, 10 one wing holds puts, and the labels do not say which."""
    counts = Counter(filter(None, map(pillar, labels)))
    if repeats := [label for label in labels if (point := pillar(label)) and counts[point] > 1]:
        raise Refusal(
            f"the delta {shown(repeats[0])} comes twice; keep one volatility for each, and label "
            "puts and calls apart, as in 25P and 25C",
            line,
        )


def _axes(matrix: Matrix, down: list[str], across: list[str], flags: Flags) -> list[Field]:
    """What is down, across and inside: by the first strong test, or if the weak ones agree."""
    corner = matrix.header.cells[matrix.down]  # It may name the axes, as Strike\Days does.
    parts = map(field_of, [corner, *re.split(r"[\\/|]| vs?\.? ", corner)])
    words = [word for word in parts if word and word.role in _AXES]
    strike = next((word for word in words if word.role in STRIKES), Field("strike"))
    time = next((word for word in words if word.role in TIMES), Field("maturity"))

    def verdicts(*tests: Callable[[list[str]], bool]) -> list[bool]:
        """Whether the strikes run down, by each test for strikes that only one axis passes."""
        return [test(down) for test in tests if test(down) != test(across)]

    weak = [word.role in STRIKES for word in words[:1]]
    sides = _delta_sides(matrix.above, words)
    by_strike = any(word.role in ("strike", "moneyness") for word in words)
    if any(map(names_delta, down + across)) or ((sides or flags.delta) and not by_strike):
        strong = verdicts(
            lambda labels: any(map(names_delta, labels)), lambda labels: all(map(pillar, labels))
        )
        # Bare deltas are those of puts if nothing speaks of calls.
        names_calls = "call" in sides or any("c" in x.lower() for x in down + across if pillar(x))
        strike = Field("delta", "put" if "put" in sides and not names_calls else "")
    else:
        stated = read_preamble(matrix.above).get("spot")
        levels = (flags.spot or (stated and number(stated.cell)) or 1, 100, 1)
        if not by_strike:
            _refuse_bare_deltas(down, across, levels[0], "strike,maturity,vol")
            _refuse_bare_deltas(across, down, levels[0], "maturity,strike,vol")
        down, across = [*map(_label, down)], [*map(_label, across)]
        if any(map(is_time, down)) and any(map(is_time, across)):
            raise Refusal(
                f"both the rows and the columns are labelled like maturities; {_IF_DELTAS}",
                matrix.header.line,
            )
        strong = verdicts(
            lambda labels: not any(map(is_time, labels)),
            lambda labels: any("%" in label for label in labels),
            lambda labels: levels[0] > _MORE_THAN_DAYS and _lie_about(labels, levels[:1], 3.5),
            lambda labels: _lie_about(labels, levels, 20),
        )
        weak += verdicts(lambda labels: _lie_about(labels, levels, 3.5))
    name, inside = ("delta", Field("vol")) if strike.role == "delta" else ("strike", Field("value"))
    if len(are_down := set(strong[:1] or weak)) != 1:
        raise Refusal(
            f"cannot tell the matrix's {name}s from its maturities; give --columns {name},maturity,"
            f"vol if {name}s run down, or maturity,{name},vol if they run across",
            matrix.header.line,
        )
    return [strike, time, inside] if are_down.pop() else [time, strike, inside]


def _refuse_bare_deltas(labels: list[str], others: list[str], spot: float, columns: str) -> None:
    """Refuses an axis that is mirrored about 50, as deltas are, unless strikes or times may be."""
    points = [*map(pillar, labels)]
    if not all(points) or any(map(is_time, labels)):
        return
    sizes = np.array([point.delta or 0.5 for point in points if point])
    is_mirrored = len(sizes) > 2 and np.allclose(abs(sizes - 0.5), abs(sizes - 0.5)[::-1])
    is_even = np.allclose(np.diff(sizes, 2), 0)
    may_be_other = is_even and (_lie_about(labels, [spot], 100) or not any(map(is_time, others)))
    is_unusual = not {*np.round(100 * np.minimum(sizes, 1 - sizes))} <= _USUAL_DELTAS
    may_be_other |= is_unusual and _lie_about(labels, [spot], 100)
    has_money_and_25 = AT_THE_MONEY in points and 0.25 in sizes
    if has_money_and_25 or (is_mirrored and min(sizes) <= 0.25 and not may_be_other):
        raise Refusal(
            f"nothing says what the labels {labels[0]} to {labels[-1]} are; {_IF_DELTAS}, and if "
            f"they are strikes, give --columns {columns}"
        )


def _delta_sides(above: list[Row], corner: list[Field]) -> set[str]:
    """For each delta that the corner or a title names: "call", "put", or "" for neither."""
    cells = [cell for row in above for cell in row.cells]
    titles = [found[1] for found in map(_BY_DELTA.search, cells) if found]
    words = [*corner, *map(field_of, cells + titles)]
    return {word.side for word in words if word and word.role == "delta"}


def _lie_about(labels: list[str], levels: Sequence[float], widest: float) -> bool:
    """Whether the labels lie about one of the levels, and span a ratio of at most `widest`."""
    for decimal in ".,":
        values = [value for label in labels if (value := number(label, decimal))]
        if values and 0 < max(values) <= widest * min(values):
            middle = statistics.median(values)
            if any(2 / 3 < middle / level < 1.5 for level in levels):
                return True
    return False
