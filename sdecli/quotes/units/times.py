"""Maturities in years, from numbers, periods or dates."""

import contextlib
import datetime
import statistics
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sdecli.analytic.rates import DAYS_A_YEAR, in_years
from sdecli.compiled.jit import Floats
from sdecli.quotes.cells.dates import period, possible_orders, readings, serial_date, year_first
from sdecli.quotes.cells.numbers import is_blank, is_number
from sdecli.quotes.layout.names import TIMES
from sdecli.quotes.layout.table import Column, Mask, Table
from sdecli.quotes.refusal import Refusal, shown

Date = datetime.date


def given_date(written: str | None) -> Date | None:
    if written is None:
        return None
    if len(dates := set(readings(written).values())) != 1:
        fault = "is ambiguous" if dates else "is not a date"
        raise Refusal(f"--date {shown(written)} {fault}; write it as 2026-01-16")
    return dates.pop()


def read_maturities(table: Table, today: Date | None) -> Floats:
    """From the first column that settles them."""
    if not table.present((*TIMES, "symbol")) and today and "date" in table and table["date"].places:
        table.columns["expiry"] = table.columns.pop("date")
    if not (roles := table.present((*TIMES, "symbol"))):
        raise Refusal(
            "no column holds the maturity; give --expiry if all the quotes share one, or name the "
            "column as in --columns maturity,strike,vol"
        )
    if roles[:2] == ["maturity", "expiry"] and _is_date(table["maturity"].cells[0]):
        del roles[0]  # Beside expiries, dates under `t` or `time` are when each was quoted.
    refusals = []
    for role in roles:
        try:
            return _read_column(table, role, today)
        except Refusal as refusal:
            refusals.append(refusal)
    raise refusals[-1] if roles[-1] == "symbol" else refusals[0]


def _read_column(table: Table, role: str, today: Date | None) -> Floats:
    column = table[role]
    distinct = {cell for cell in set(column.cells) if not is_blank(cell)}
    is_sparse = 2 * len([cell for cell in column.cells if cell in distinct]) <= len(column.cells)
    if is_sparse and column.cells[0] in distinct and role != "symbol":
        # As merged cells are saved: only the first line of each maturity names it.
        cells = column.cells[:1]
        for cell in column.cells[1:]:
            cells.append(cell if cell in distinct else cells[-1])
        column = table.columns[role] = replace(column, cells=cells)
        table.notes.append(f"blanks in {column.name} filled from above")
    if 2 * sum(map(_is_date, distinct)) > len(distinct):
        expiries = _read_dates(table, role)
        start, source = (today, "--date") if today else _valuation_date(table, role)
        _check_year_last(table, role, expiries, start, today)
        table.notes.append(f"expiries from {column.name}, in days/365 from {start} ({source})")
        return np.array([day and (day - start).days for day in expiries], float) / DAYS_A_YEAR

    periods = {cell: years for cell in distinct if (years := period(cell)) is not None}
    if periods and not any(map(is_number, distinct)):
        times = table.read(role, periods.get, "a maturity")
        table.notes.append(f"maturities from {column.name} as periods")
        return np.array(times, float)
    bare = replace(column, cells=["" if cell in periods else cell for cell in column.cells])
    counts = replace(table, columns=table.columns | {role: bare}).numbers(role)
    unit = role if role in ("years", "days", "months") else _unit(table, role, counts)
    table.notes.append(f"maturities from {column.name} in {unit}")
    pairs = dict(zip(column.cells, counts.tolist(), strict=True)).items()
    lengths = {cell: in_years(count, unit) for cell, count in pairs} | periods
    return np.array([lengths[cell] for cell in column.cells])


def _unit(table: Table, role: str, counts: Floats) -> str:
    """Of bare numbers under a header that does not say."""
    if not (values := sorted(counts[counts > 0].tolist())):
        return "years"
    top = values[-1]
    if any(value % 1 for value in values):
        if statistics.median(values) <= 10 and values[len(values) * 9 // 10] <= 30:
            return "years"
        if top > 50:
            return "days"
    elif top <= 5 or (top <= 10 and not {6, 9} & set(values)):
        return "years"
    elif top > 30 and (values[0] > 12 or any(value > 2 and value % 3 for value in values)):
        return "days"
    raise Refusal(
        f"the maturities in {table[role].name} run from {values[0]:g} to {top:g}, which could be "
        f"days, months or years; give {table.flag(**{role: 'days'})}, or months or years in place "
        "of days"
    )


def _is_date(cell: str) -> bool:
    return bool(readings(cell) or serial_date(cell))


def _dated_columns(table: Table) -> list[Column]:
    return [table[role] for role in table.present((*TIMES, "date", "last_trade"))]


def _stated_orders(table: Table) -> set[str]:
    return {column.unit for column in _dated_columns(table)} & {"dmy", "mdy", "ymd"}


def _read_dates(table: Table, role: str) -> list[Date | None]:
    """Any date in the table that can be read only one way settles the order of day and month."""
    column, stated = table[role], _stated_orders(table)
    own = {column.unit} & {"dmy", "mdy"}
    if "ymd" in stated and not own and any(map(year_first, column.cells)):
        return table.read(role, year_first, "a date with the year first")
    if len(orders := own or possible_orders(column.cells)) == 2:
        everywhere = (cell for other in _dated_columns(table) for cell in other.cells)
        orders = stated & orders or possible_orders(everywhere) or orders
    for line, cell in zip(table.lines, column.cells, strict=True):
        if len(orders) != 1 and len(set(readings(cell).values())) == 2:
            if not column.places:
                raise Refusal(f"{shown(cell)} on {column.name} is ambiguous; give --date")
            raise Refusal(
                f"{shown(cell)} in {column.name} could have the day or the month first; give "
                f"{table.flag(**{role: ':dmy'})}, or mdy in place of dmy",
                line,
            )
    if not orders:
        raise Refusal(f"{column.name} has the day first in some dates and the month in others")
    order = min(orders)
    return table.read(role, lambda cell: readings(cell).get(order) or serial_date(cell), "a date")


def _check_year_last(
    table: Table, role: str, expiries: list[Date | None], start: Date, today: Date | None
) -> None:
    """Refuses dates such as 25-03-21 where the year may as well be first."""
    column, quoted = table[role], table["date"].cells if "date" in table else []
    if _stated_orders(table) or not (read := [day for day in expiries if day]):
        return
    others = (year_first(cell) or day for cell, day in zip(column.cells, expiries, strict=True))
    days = [day for day in others if day]
    begun = today or next(filter(None, map(year_first, quoted)), start)
    is_likelier = max(days) - begun < max(read) - start or min(read) < start
    if (days, begun) != (read, start) and min(days) >= begun and is_likelier:
        remedy = f"{table.flag(**{role: ':ymd'})}, or dmy or mdy in place of ymd"
        raise Refusal(
            f"the dates could have the year first or last, which puts the last expiry on "
            f"{max(days)} or {max(read)}, and today on {begun} or {start}; "
            + (f"give {remedy}" if column.places else "give --date and --expiry as 2026-01-16")
        )


def _days_in(table: Table, role: str) -> set[Date]:
    return set(filter(None, _read_dates(table, role))) if role in table else set()


def _valuation_date(table: Table, role: str) -> tuple[Date, str]:
    """The one day of the quotes, and where the file states it."""
    if len(days := _days_in(table, "date")) > 1:
        raise _several_days(table)
    if days:
        return days.pop(), table["date"].name
    with contextlib.suppress(Refusal):  # These columns are only hints, and may hold anything.
        if len(days := _days_in(table, "timestamp")) == 1:
            return days.pop(), table["timestamp"].name
    with contextlib.suppress(Refusal):
        days = days or _days_in(table, "last_trade")
    raise Refusal(
        f"the expiries in {table[role].name} are dates, but nothing says on what day the quotes "
        "were taken; give it as in --date "
        + (f"{max(days)}, the day of the latest trade" if days else "YYYY-MM-DD")
    )


def _several_days(table: Table) -> Refusal:
    days = _days_in(table, "date")
    return Refusal(
        f"{table['date'].name} holds quotes of {len(days)} days; choose one, as in "
        f"--date {max(days)}"
    )


def of_other_days(table: Table, maturities: Floats, today: Date | None) -> Mask:
    """Which quotes of a history are not those of --date."""
    cells = set(table["date"].cells) if "date" in table else set()
    if len({str(readings(cell)) for cell in cells if _is_date(cell)}) > 1:
        dates = _read_dates(table, "date")
        pairs = sorted({(d, t) for d, t in zip(dates, maturities, strict=True) if d and abs(t) > 0})
        # Dates that rise with the maturity are expiries.
        if not all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(pairs)):
            if today is None or today not in dates:
                raise _several_days(table)
            return np.array([date != today for date in dates])
    return np.zeros(len(maturities), bool)
