"""Reads times, dates, curves and ranges."""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from sdecli.analytic.rates import PERIOD_UNIT, Curve, Dividends, VolatilityCurve, in_years
from sdecli.config.calendar import DATE, is_date, years_until
from sdecli.config.names import match, values_under
from sdecli.config.tree import MOST_ROWS, Text, Tree, shown
from sdecli.config.values import Invalid, read_value
from sdecli.models.options import (
    DateList,
    Fixings,
    Monitoring,
    Number,
    NumberOrCurve,
    Payments,
    Rule,
    Time,
)
from sdecli.products.timeline import A_YEAR

if TYPE_CHECKING:
    from fractions import Fraction

MOST_DATES = 10_000
_WITH_UNIT = re.compile(rf"(.*[\d.])\s*({PERIOD_UNIT})", re.I)
_PAIR = re.compile(rf"([\d./]+ ?[a-z]+|{DATE}):", re.I)  # The unit tells it from a time of day.
_COUNT = Number(1, MOST_DATES, whole=True)
_RANGE_KEYS = ("from", "to", "step", "times")


def read_time(tree: Tree, rule: Number, advice: str = "") -> float:
    """In years. The advice is for a calendar date that has passed."""
    if is_date(tree):
        return years_until(tree, advice)
    found = _WITH_UNIT.fullmatch(tree.strip()) if isinstance(tree, str) and len(tree) < 80 else None
    if found is None:
        try:
            return float(read_value(tree, rule))
        except Invalid as error:
            raise Invalid(f"{error} (in years, or such as 30d, 2w or 6m)") from None
    try:
        years = in_years(read_value(Text(found[1]), Number()), found[2])
    except Invalid:
        raise Invalid(f"{shown(tree)} must be one number and its unit, such as 18m") from None
    if not rule.allows(years):
        raise Invalid(f"{shown(tree)} must be {rule}, in years")
    return float(years)


def _monitoring(tree: Tree) -> int | str:
    words = ("continuous", *A_YEAR)
    if isinstance(tree, str) and (word := match(tree, words)):
        return word
    try:
        return int(read_value(tree, _COUNT))
    except Invalid:
        raise Invalid(f"{shown(tree)} must be {', '.join(words)}, or dates: {_COUNT}") from None


def _dates(tree: Tree) -> tuple[float, ...]:
    items = spread_out(tree if isinstance(tree, list) else [tree], Time())
    if not 0 < len(items) <= MOST_DATES:
        raise Invalid(f"give from 1 to {MOST_DATES:,} dates")
    advice = "leave it out, and give an average's past values as fixings"
    times = tuple(read_time(item, Time(-1e12), advice) for item in items)
    if times[0] <= 0:
        raise Invalid(f"{shown(items[0])} must be above 0: the start is never a date")
    _require_rising("dates", times, items)
    return times


def _require_rising(what: str, times: Sequence[float], items: Sequence[Tree]) -> None:
    for (earlier, last), (later, item) in itertools.pairwise(zip(times, items, strict=True)):
        if later <= earlier * (1 + 1e-12):
            before = last if is_date(last) else f"{earlier:g}"
            raise Invalid(f"{what} must rise, but {shown(item)} is not after {before}")


def _fixings(tree: Tree) -> tuple[float, ...]:
    items = tree if isinstance(tree, list) else [tree]
    if not 0 < len(items) <= MOST_DATES or not all(isinstance(item, str) for item in items):
        raise Invalid(f"give 1 to {MOST_DATES:,} past values without dates, as [98.2, 101.5]")
    return tuple(read_value(item, Number()) for item in items)


def _dividends(tree: Tree, rule: Payments) -> Dividends:
    is_mapping = isinstance(tree, dict) or (isinstance(tree, str) and ":" in tree)
    if not is_mapping or len(pairs := [*_pairs(tree)]) > MOST_DATES:
        raise Invalid(f"map up to {MOST_DATES:,} times to amounts of cash: {{3m: 2, 9m: 2.5}}")
    advice = "the spot is already after that dividend, so leave it out"
    payments = []
    for written, amount in pairs:
        if (time := read_time(written, Time(-1e12), advice)) <= 0:
            raise Invalid(f"{shown(written)} is not in the future; {advice}")
        if "%" in str(amount):
            raise Invalid(f"{shown(amount)} must be an amount of cash; give a yield as q")
        payments.append((time, read_value(amount, rule)))
    dividends = Dividends(tuple(payments))
    _require_rising("the dividends' times", dividends.times, [written for written, _ in pairs])
    return dividends


def _pairs(tree: Tree) -> Iterator[tuple[Tree, Tree]]:
    """With no space after its colon, as on a command line, YAML leaves a pair as one text."""
    entries = tree.items() if isinstance(tree, dict) else ((x, None) for x in str(tree).split(","))
    for key, value in entries:
        time, colon, rate = key.partition(":")
        yield (Text(time), Text(rate)) if colon and not value else (Text(key), value)


def _curve(tree: Tree, rule: NumberOrCurve) -> Curve | float:
    points = sorted((read_time(time, Time()), read_value(x, rule)) for time, x in _pairs(tree))
    if not 0 < len(points) <= MOST_DATES:
        raise Invalid(f"a curve maps 1 to {MOST_DATES:,} times to {rule.example}")
    for (earlier, _), (later, _) in itertools.pairwise(points):
        if later <= earlier * (1 + 1e-12):
            raise Invalid(f"the curve gives the time {later:g} twice; keep one")
    curve = rule.curve(*zip(*points, strict=True))
    if isinstance(curve, VolatilityCurve) and (fall := curve.first_fall):
        raise Invalid(
            f"the total variance, sigma² times the time, falls between {fall[0]:g} and "
            f"{fall[1]:g} years, which is an arbitrage; give each time's Black volatility"
        )
    return curve if len(set(curve.values)) > 1 else float(curve.values[0])


def read_by_rule(tree: Tree, rule: Rule) -> Any:
    if isinstance(rule, Time):
        return read_time(tree, rule)
    if isinstance(rule, Monitoring):
        return _monitoring(tree)
    if isinstance(rule, DateList):
        return _dates(tree)
    if isinstance(rule, Fixings):
        return _fixings(tree)
    if isinstance(rule, Payments):
        return _dividends(tree, rule)
    if isinstance(rule, NumberOrCurve) and (
        isinstance(tree, dict) or (isinstance(tree, str) and _PAIR.match(tree))
    ):
        return _curve(tree, rule)
    return read_value(tree, rule)


def as_written(value: Any) -> Any:
    """Plain data that reads back as this value."""
    if isinstance(value, Dividends):
        return {repr(time): amount for time, amount in value.payments}
    if isinstance(value, Curve):
        return dict(zip(map(repr, value.times), value.values, strict=True))
    return list(value) if isinstance(value, tuple) and isinstance(value[0], float) else value


def is_range(tree: Tree) -> bool:
    return bool(values_under(tree, "from"))


def _range(entries: dict[Text, Tree], rule: Rule) -> list[float]:
    """Both ends included."""
    given = {match(key, _RANGE_KEYS): value for key, value in entries.items()}
    if len(entries) != 3 or set(given) not in ({"from", "to", "step"}, {"from", "to", "times"}):
        raise Invalid("a range is {from: 80, to: 120, step: 5} or {from: 4, to: 256, times: 2}")
    read = read_time if isinstance(rule, Time) else read_value
    first, last = read(given["from"], Number()), read(given["to"], Number())
    if "step" in given:
        size = abs(read(given["step"], Number()))
        count = abs(last - first) / size if size else math.nan
    else:
        size = read_value(given["times"], Number(0, above=True))
        is_possible = size != 1 and first * last > 0
        count = math.log(last / first) / math.log(size) if is_possible else math.nan
    if count > MOST_ROWS:
        raise Invalid(f"the range has over {MOST_ROWS:,} values; split the run")
    if not (count >= 0 and abs(count - round(count)) < 1e-6):
        raise Invalid(
            f"the range from {first:g} never lands on {last:g}, and must include both ends; "
            "change `to`, or write a list"
        )
    # Worked out so that three steps of 0.1, or of 1m, are just what a list would hold.
    if "step" in given:
        start, step = _fraction(first), _fraction(math.copysign(size, last - first))
        inner = [float(start + n * step) for n in range(1, round(count))]
    else:
        inner = [float(f"{first * size**n:.15g}") for n in range(1, round(count))]
    return [first, *inner, last][: round(count) + 1]


def _fraction(value: float) -> "Fraction":
    """The one that was most likely written."""
    from fractions import Fraction

    simple = Fraction(value).limit_denominator(100_000)
    return simple if float(simple) == value else Fraction(repr(value))


def spread_out(items: list[Tree], rule: Rule) -> list[Tree]:
    """Each range as its values."""
    spread: list[Tree] = []
    for item in items:
        if isinstance(item, dict) and is_range(item) and len(spread) <= MOST_ROWS:
            origin = next(iter(item)).origin
            spread += [Text.at(repr(value), origin) for value in _range(item, rule)]
        else:
            spread.append(item)
    return spread
