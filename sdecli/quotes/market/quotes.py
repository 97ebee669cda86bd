"""The market that a file of quotes is read into."""

from dataclasses import dataclass, field

import numpy as np

from sdecli.analytic.rates import Rates
from sdecli.compiled.jit import Floats
from sdecli.quotes.layout.table import Flags, Table
from sdecli.quotes.market import deltas, screening
from sdecli.quotes.market.forwards import read_spot_and_rates
from sdecli.quotes.refusal import counted
from sdecli.quotes.units.entries import CALL, PUT, Entries


@dataclass(frozen=True)
class Quote:
    """One quote. Only a skipped one can lack a value.

    `maturity` is in years, `vol` is a fraction, and `r` and `q` are zero rates to the maturity.
    """

    maturity: float | None
    strike: float | None
    vol: float | None
    weight: float | None
    r: float | None
    q: float | None
    forward: float | None
    skipped: str = ""
    line: int = field(default=0, compare=False)


@dataclass(frozen=True)
class Market:
    """Quotes by maturity and then strike. Each forward is `spot * rates.growth(maturity)`."""

    quotes: tuple[Quote, ...]
    spot: float
    rates: Rates
    reading: str
    only_type: str | None = None  # of prices that are all calls or all puts, so give no forward

    @property
    def used(self) -> list[Quote]:
        return [quote for quote in self.quotes if not quote.skipped]


def read_market(table: Table, entries: Entries, spot: float | None, flags: Flags) -> Market:
    """The market, with the quotes that it shows to be unsound left out."""
    if entries.pillars:
        deltas.split_spreads(entries)
        entries.require_some()
    spot, rates = read_spot_and_rates(table, entries, spot, flags)
    times = np.unique(entries.maturity)
    markets = np.array([_at_maturity(spot, rates, time) for time in times.tolist()])
    r, q, entries.forward, entries.discount = markets[times.searchsorted(entries.maturity)].T
    if entries.are_prices:
        screening.imply_vols(entries)
    screening.skip_wild_vols(entries)
    if flags.delta:
        deltas.place_strikes(entries, spot, flags.delta)
        table.notes.append(f"strikes by the {flags.delta} delta")
    screening.skip_in_the_money(entries)
    entries.require_some()
    if not flags.keep_all:
        screening.skip_unsound(entries)

    quotes = _quotes(entries, r, q)
    points = [(quote.maturity, quote.strike) for quote in quotes if not quote.skipped]
    if repeats := len(points) - len(set(points)):
        table.notes.append(f"{counted(repeats, 'repeat')} of a maturity and strike kept")
    reading = f"Read {counted(len(quotes), 'quote')} from {'; '.join(table.notes)}."
    types = [name for sign, name in ((CALL, "call"), (PUT, "put")) if sign in entries.sign]
    only_type = types[0] if entries.are_prices and len(types) == 1 else None
    return Market(quotes, spot, rates, reading, only_type)


def _quotes(entries: Entries, r: Floats, q: Floats) -> tuple[Quote, ...]:
    """In one order whatever the file's, and with None for NaN."""
    time, strike, vol, weight = entries.maturity, entries.strike, entries.vol, entries.weight
    order = np.lexsort((weight, vol, entries.skipped, strike, time))
    numbers = np.array([time, strike, vol, weight, r, q, entries.forward])
    columns = [*np.where(np.isnan(numbers), np.array(None), numbers), entries.skipped, entries.line]
    return tuple(map(Quote, *(column[order].tolist() for column in columns)))


def _at_maturity(spot: float, rates: Rates, time: float) -> tuple[float, ...]:
    """r, q, the forward and the discount factor. They are NaN at a skipped quote's absurd time."""
    if time > 0 and max(map(abs, zero_rates := rates.over(0.0, time))) * time < 100:
        return *zero_rates, spot * rates.growth(time), rates.discount(time)
    return (np.nan,) * 4
