"""The market that a file of quotes is read into."""

from dataclasses import dataclass, field

import numpy as np

from sdecli.analytic.rates import Rates
from sdecli.quotes.flags import Flags
from sdecli.quotes.layout.table import Table
from sdecli.quotes.market.deltas import place_strikes
from sdecli.quotes.market.forwards import read_rates_and_spot
from sdecli.quotes.market.screening import (
    imply_vols,
    skip_in_the_money,
    skip_unsound,
    skip_wild_vols,
)
from sdecli.quotes.refusal import counted
from sdecli.quotes.units.entries import Entry, Listing, require_quotes, smiles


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


def read_market(table: Table, listing: Listing, flags: Flags) -> Market:
    """The market, with the quotes that it shows to be unsound left out."""
    entries, are_prices, spot = listing
    spot, rates = read_rates_and_spot(table, entries, are_prices, spot, (flags.r, flags.q))
    for time, smile in smiles(entries).items():
        forward, discount = spot * rates.growth(time), rates.discount(time)
        for entry in smile:
            entry.forward, entry.discount = forward, discount
            if are_prices and entry.coins > 0:
                cash = forward * discount
                entry.value, entry.bid = cash * entry.value, cash * entry.bid
                entry.slack *= cash
    if are_prices:
        imply_vols(entries)
    skip_wild_vols(entries)
    if flags.delta:
        place_strikes(entries, spot, rates, flags.delta)
        table.notes.append(f"strikes by the {flags.delta} delta")
    skip_in_the_money(entries, are_prices)
    if not flags.keep_all:
        skip_unsound(entries, are_prices)
    require_quotes(entries)

    used = [(entry.maturity, entry.strike) for entry in entries if not entry.skipped]
    if repeats := len(used) - len(set(used)):
        table.notes.append(f"{counted(repeats, 'repeat')} of a maturity and strike kept")
    reading = f"Read {counted(len(entries), 'quote')} from {'; '.join(table.notes)}."
    types = {entry.type for entry in entries if are_prices and entry.type}
    only_type = types.pop() if len(types) == 1 else None
    return Market(_quotes(entries, spot, rates), spot, rates, reading, only_type)


def _quotes(entries: list[Entry], spot: float, rates: Rates) -> tuple[Quote, ...]:
    """In one order whatever the file's, with None for NaN."""
    markets = {}
    for time in {entry.maturity for entry in entries if entry.maturity > 0}:
        r, q = rates.over(0.0, time)
        if max(abs(r), abs(q)) * time < 100:  # A skipped quote's maturity may be absurd.
            markets[time] = r, q, spot * rates.growth(time)
    numbers = np.array([(e.maturity, e.strike, e.vol, e.weight) for e in entries])
    times, strikes, vols, weights = numbers.T
    order = np.lexsort((weights, vols, [entry.skipped for entry in entries], strikes, times))
    known = np.where(np.isnan(numbers), np.array(None), numbers).tolist()
    quotes = []
    for entry, (time, strike, vol, weight) in zip(entries, known, strict=True):
        rate, dividend, forward = markets.get(time, (None, None, None))
        terms = time, strike, vol, weight, rate, dividend, forward
        quotes.append(Quote(*terms, entry.skipped, entry.line))
    return tuple(quotes[place] for place in order.tolist())
