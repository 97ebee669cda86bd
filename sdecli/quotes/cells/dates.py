"""Dates and periods as cells hold them."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache

from sdecli.analytic.rates import DAYS_A_YEAR, PERIOD_UNIT, in_years
from sdecli.quotes.cells.numbers import number

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
DATE = re.compile(
    r"(?<!\d)(?<!\d[.,])(?:"
    r"(?P<iso>(?:19|2[01])\d\d(?P<dash>[-/.])\d\d?(?P=dash)\d\d?"
    r"|(?:19|2[01])\d\d[01]\d[0-3]\d(?:\.0)?)"
    r"|(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d{4}|\d\d)"
    rf"|(?P<named>\d{{4}}[- ]{_MONTH}[- ]\d\d?|{_DAY}[-/ ]?{_MONTH}[-/, ]{{0,2}}'?(?:\d{{4}}|\d\d)"
    rf"|\b{_MONTH}[-/ ]{{0,2}}{_DAY}[-/, ]{{1,3}}'?(?:\d{{4}}|\d\d))"
    r")(?!\d|\.\d|:\d\d(?!:\d\d:))",
    re.IGNORECASE | re.ASCII,
)
_PERIOD = re.compile(rf"([0-9]+(?:[.,][0-9]+)?) ?({PERIOD_UNIT}) ?")
_PERIODS = re.compile(f"(?:{_PERIOD.pattern}){{1,3}}(?:00:00:00)?")
_SHORT_TENORS = {"on": 1, "tn": 2, "sn": 3, "sw": 7}  # overnight to spot week, in days
_RATIO = re.compile(r"([0-9]{1,4})/(12|52|252|360|365)")


def period(cell: str) -> float | None:
    """The years in 3M, 2 weeks, 1Y6M, SW or 30/365."""
    text = cell.lower()
    if ratio := _RATIO.fullmatch(text):
        return int(ratio[1]) / int(ratio[2])
    if days := _SHORT_TENORS.get(text.replace("/", "")):
        return days / DAYS_A_YEAR
    if not _PERIODS.fullmatch(text):
        return None
    return sum(in_years(float(n.replace(",", ".")), unit) for n, unit in _PERIOD.findall(text))


@lru_cache(maxsize=4096)
def readings(cell: str) -> dict[str, datetime.date]:
    """The dates that a cell can mean, under the orders `dmy` and `mdy`. Times of day are left."""
    if not (found := DATE.search(cell)):
        return {}
    digits, dash = found["iso"], found["dash"]
    if digits:
        parts = digits.split(dash) if dash else (digits[:4], digits[4:6], digits[6:8])
        both = _date(*map(int, parts))
    elif found["named"]:
        both = _named_date(found["named"])
    else:
        first, second, year = int(found["first"]), int(found["second"]), int(found["year"])
        year += 0 if year > 99 else 2000 if year < 80 else 1900
        dates = {"dmy": _date(year, second, first), "mdy": _date(year, first, second)}
        if found["mark"] == "." and dates["dmy"]:
            dates["mdy"] = dates["dmy"]  # Wherever dates have dots, the day comes first.
        return {order: date for order, date in dates.items() if date}
    return {"dmy": both, "mdy": both} if both else {}


def year_first(cell: str) -> datetime.date | None:
    """The date that 25-03-21 means if its year comes first; None for any other form."""
    found = DATE.search(cell)
    if not (found and found["first"] and len(found["first"]) == len(found["year"]) == 2):
        return None
    return _date(2000 + int(found["first"]), int(found["second"]), int(found["year"]))


def _date(year: int, month: int, day: int) -> datetime.date | None:
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None


def _named_date(text: str) -> datetime.date | None:
    from dateutil import parser

    words = re.findall(r"\d+|[a-zA-Z]{3,}", text)
    try:
        return parser.parse(" ".join(words), dayfirst=True).date()
    except (ValueError, OverflowError):
        return None


def possible_orders(cells: Iterable[str]) -> set[str]:
    """The orders under which every date among the cells exists."""
    orders = {"dmy", "mdy"}
    for cell in set(cells):
        orders &= set(readings(cell) or orders)
    return orders


def serial_date(cell: str) -> datetime.date | None:
    """A spreadsheet's count of days, or Unix time in seconds or their thousandths or millionths."""
    if 30_000 <= (value := number(cell) or 0) < 80_000:
        return datetime.date(1899, 12, 30) + datetime.timedelta(int(value))
    for scale in (1, 1e3, 1e6):
        if 5e8 <= value / scale < 5e9:
            return datetime.date(1970, 1, 1) + datetime.timedelta(int(value / scale / 86_400))
    return None


def is_time(cell: str) -> bool:
    """Whether it is a date or a period, which a bare number need not be."""
    return period(cell) is not None or (len(cell) <= 35 and bool(readings(cell)))


def is_value(cell: str) -> bool:
    return number(cell) is not None or is_time(cell)
