"""From a file of quotes to a market, step by step."""

import datetime
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from sdecli.analytic.rates import Rate, Rates
from sdecli.errors import ConfigError
from sdecli.quotes import junk
from sdecli.quotes.cells import read_sheets
from sdecli.quotes.entries import Entry, smiles
from sdecli.quotes.forwards import read_market
from sdecli.quotes.layout import read_table
from sdecli.quotes.market import Market, Quote
from sdecli.quotes.preamble import add_preamble
from sdecli.quotes.refusal import Refusal, counted
from sdecli.quotes.stated import stated_spot, typical_forward
from sdecli.quotes.table import Table
from sdecli.quotes.times import given_date, of_other_days, read_maturities
from sdecli.quotes.units import read_strikes
from sdecli.quotes.values import read_values
from sdecli.quotes.volatilities import imply_vols

if TYPE_CHECKING:
    import pandas


def read_quotes(
    source: "Path | pandas.DataFrame",
    spot: float | None = None,
    date: str | None = None,
    r: Rate | None = None,
    q: Rate | None = None,
    columns: Sequence[str] | None = None,
) -> Market:
    """Each argument after the source is the flag of its name, and wins over the file."""
    try:
        if spot is not None and not 0 < spot < math.inf:
            raise Refusal(f"--spot must be a positive number, not {spot}")
        today = given_date(date)
        table = read_table(read_sheets(source), columns, spot)
        add_preamble(table)
        return _market(table, spot, today, (r, q))
    except Refusal as refusal:
        label = str(source) if isinstance(source, Path) else "the DataFrame of quotes"
        place = f"{label}, line {refusal.line}" if refusal.line else label
        raise ConfigError(f"{place}: {refusal}") from None


def _market(
    table: Table,
    spot: float | None,
    today: datetime.date | None,
    given: tuple[Rate | None, Rate | None],
) -> Market:
    maturities = read_maturities(table, today)
    wanted = [not is_other for is_other in of_other_days(table, maturities, today)]
    # A line with no maturity may be a row of totals.
    sound = [time is not None and flag for time, flag in zip(maturities, wanted, strict=True)]
    spot = stated_spot(table, spot, sound)
    level = spot or typical_forward(table, sound)
    entries = _entries(table, maturities, read_strikes(table, spot, level), wanted)
    junk.skip_other_contracts(table, entries)
    are_prices = read_values(table, entries, level)
    junk.require_quotes(entries)

    spot, rates = read_market(table, entries, are_prices, spot, given)
    forwards = {maturity: spot * rates.growth(maturity) for maturity in smiles(entries)}
    if are_prices:
        imply_vols(entries, forwards, rates)
    junk.skip_wild_vols(entries)
    junk.skip_in_the_money(entries, forwards, rates, are_prices)
    junk.require_quotes(entries)

    used = [(entry.maturity, entry.strike) for entry in entries if not entry.skipped]
    if repeats := len(used) - len(set(used)):
        table.notes.append(f"{counted(repeats, 'repeat')} of a maturity and strike kept")
    reading = f"Read {counted(len(entries), 'quote')} from {'; '.join(table.notes)}."
    return Market(_quotes(entries, spot, rates), spot, rates, reading)


def _entries(
    table: Table,
    maturities: list[float | None],
    strikes: list[float | None],
    wanted: list[bool],
) -> list[Entry]:
    weights: Sequence[float | None] = [1.0] * len(wanted)
    if "weight" in table.columns:
        weights = table.numbers("weight")
        table.notes.append(f"weights from {table.columns['weight'].name}")
    entries = []
    for line, is_wanted, *terms in zip(
        table.lines, wanted, maturities, strikes, weights, strict=True
    ):
        maturity, strike, weight = (math.nan if term is None else term for term in terms)
        entry = Entry(line, maturity, strike, weight)
        if not is_wanted:
            entry.skip("quoted on another day")
        junk.skip_bad_terms(entry)
        entries.append(entry)
    return entries


def _quotes(entries: list[Entry], spot: float, rates: Rates) -> tuple[Quote, ...]:
    markets = {
        time: (*rates.over(0.0, time), spot * rates.growth(time))
        for time in {entry.maturity for entry in entries}
        if time > 0 and max(map(abs, rates.over(0.0, time))) * time < 100
    }

    def order(entry: Entry) -> tuple[object, ...]:
        numbers = (entry.maturity, entry.strike, entry.vol, entry.weight)
        time, strike, *rest = (math.inf if math.isnan(n) else n for n in numbers)
        return time, strike, entry.skipped, *rest

    def quote(entry: Entry) -> Quote:
        numbers = (entry.maturity, entry.strike, entry.vol, entry.weight)
        time, strike, vol, weight = (None if math.isnan(n) else n for n in numbers)
        r, q, forward = markets.get(entry.maturity, (None, None, None))
        return Quote(time, strike, vol, weight, r, q, forward, entry.skipped, entry.line)

    return tuple(map(quote, sorted(entries, key=order)))
