"""Calendar dates, which stand for times once a config says what day it is."""

import contextlib
import datetime
import logging
import re
from collections.abc import Iterator
from contextvars import ContextVar

from sdecli.analytic.rates import DAYS_A_YEAR
from sdecli.config.tree import Text, Tree, shown
from sdecli.config.values import Invalid

DATE = r"\d{4}-\d\d?-\d\d?"
_IN_A_FORMULA = re.compile(rf"(?<![\w.]){DATE}(?![\w.])")
_TODAY: ContextVar[datetime.date | None] = ContextVar("today", default=None)


def is_date(tree: Tree) -> bool:
    return isinstance(tree, str) and bool(re.fullmatch(DATE, tree.strip()))


def _day(tree: Tree) -> datetime.date:
    if not is_date(tree):
        raise Invalid(f"found {shown(tree)}, but it must be one day, written as 2025-01-31")
    try:
        return datetime.date(*map(int, str(tree).split("-")))
    except ValueError:
        raise Invalid(f"{shown(tree)} is not in the calendar; write year-month-day") from None


def read_today(tree: Tree) -> str:
    if isinstance(tree, list):
        raise Invalid("is today's alone; a contract's dates belong under payoff")
    return _day(tree).isoformat()


@contextlib.contextmanager
def today_being(date: str | None) -> Iterator[None]:
    """Within this block, calendar dates are counted from this one."""
    token = _TODAY.set(None if date is None else datetime.date.fromisoformat(date))
    try:
        yield
    finally:
        _TODAY.reset(token)


def years_until(tree: Tree, advice: str = "") -> float:
    """The time of a calendar date after today. The advice is for one that is not."""
    day, today = _day(tree), _TODAY.get()
    if today is None:
        remedy = "give today's as date or --date, or write a period such as 30d"
        raise Invalid(f"{shown(tree)} is a calendar date; {remedy}")
    if day <= today:
        when = "is today" if day == today else f"is in the past, as today is {today}"
        raise Invalid(f"{shown(tree)} {when}; {advice or 'it must be later'}")
    return (day - today).days / DAYS_A_YEAR


def _as_time(found: re.Match[str]) -> str:
    """With no today it stays a subtraction, as configs without `date` have always read it."""
    written = Text(found[0])
    if today := _TODAY.get():
        return f"({(_day(written) - today).days}/{DAYS_A_YEAR})"
    with contextlib.suppress(Invalid):
        logging.getLogger("sdecli").warning(
            "%s in a formula is read as a subtraction; to mean the day %s, give today's as date",
            *(written, _day(written)),
        )
    return written


def with_dates_as_times(tree: Tree) -> Tree:
    """Formulas with each calendar date as its time, which would else be read as a subtraction."""
    if isinstance(tree, dict):
        return {key: with_dates_as_times(value) for key, value in tree.items()}
    if isinstance(tree, list):
        return [*map(with_dates_as_times, tree)]
    if tree is None or not _IN_A_FORMULA.search(tree):
        return tree
    text = Text(_IN_A_FORMULA.sub(_as_time, tree))
    vars(text).update(vars(tree))
    return text
