"""Prices to implied volatilities, and the quotes that the market shows to be unsound."""

import math
from itertools import compress, pairwise

import numpy as np

from sdecli.analytic.black import black_scholes, implied_volatility
from sdecli.compiled.jit import Floats
from sdecli.quotes.market.arbitrage import allows_no_arbitrage, most_consistent
from sdecli.quotes.refusal import Refusal
from sdecli.quotes.units.entries import Entry, in_use

_LOWEST_VOL, _HIGHEST_VOL = 0.01, 5.0
# The spot and the quotes are seldom taken at one instant, nor the rates known exactly. So a forward
# may be off by this share, or by so many times a price's own slack if prices are finer than that.
_FORWARD_SLACK, _MOST_SLACKS = 1e-3, 100
# A volatility is undetermined if its range is over this share of it, and over so many times that
# of the file's better quotes: a thin market is no reason to drop them all.
_WIDEST_RANGE, _TIMES_THE_BETTER = 0.25, 3
# Dense strikes break convexity by mere noise, which a fit averages out. So arbitrage counts only
# beyond these volatility points, or this share of the volatility, on each quote.
_NOISE, _NOISE_SHARE = 0.015, 0.05


def imply_vols(entries: list[Entry]) -> None:
    """Gives each price its volatility, and skips those that have none."""
    priced, absurd = in_use(entries), []
    for entry, vol in zip(priced, _vols_of_prices(priced, 0.0).tolist(), strict=True):
        price = entry.value / entry.discount
        # A time value in a price's last digits is only rounding.
        if math.isnan(vol) or price - entry.intrinsic < 1e-11 * price:
            entry.skip("price outside its no-arbitrage range")
            cap = entry.forward if entry.type == "call" else entry.strike
            if not entry.intrinsic / 2 <= price < cap:
                absurd.append(entry)
        else:
            entry.vol = vol
    if len(absurd) > max(len(priced) / 3, 3):
        raise Refusal(
            f"{len(absurd)} of {len(priced)} prices are far outside their no-arbitrage range; "
            "check --spot, --r and --q, or say what the columns hold with --columns",
            absurd[0].line,
        )


def _vols_of_prices(entries: list[Entry], shifts: Floats | float) -> Floats:
    """The volatilities at which the undiscounted prices are higher by `shifts`, or NaN."""
    terms = [(e.value / e.discount - e.intrinsic, e.forward, e.strike, e.maturity) for e in entries]
    time_values, forwards, strikes, times = np.reshape(terms, (-1, 4)).T
    # By symmetry, a time value is the price of a call on the lesser of forward and strike.
    lesser, greater = np.minimum(forwards, strikes), np.maximum(forwards, strikes)
    return implied_volatility(time_values + shifts, lesser, greater, 1.0, "call") / np.sqrt(times)


def skip_wild_vols(entries: list[Entry]) -> None:
    for entry in entries:
        if entry.vol < _LOWEST_VOL:
            entry.skip("volatility under 1%")
        elif entry.vol > _HIGHEST_VOL:
            entry.skip("volatility over 500%")


def skip_in_the_money(entries: list[Entry], are_prices: bool) -> None:
    """Where there are both calls and puts, the one that is out of the money says more."""
    typed = [entry for entry in entries if entry.type and not entry.skipped]
    outside = {(entry.maturity, entry.strike) for entry in typed if not entry.in_the_money}
    sides = {(entry.maturity, entry.type) for entry in typed}
    for entry in (entry for entry in typed if entry.in_the_money):
        has_both = {(entry.maturity, "call"), (entry.maturity, "put")} <= sides
        if (entry.maturity, entry.strike) in outside:
            entry.skip("in the money, and its out-of-the-money twin is used")
        elif are_prices and has_both and entry.bid <= entry.discount * entry.intrinsic:
            entry.skip("in the money, with a bid under its intrinsic value")


def skip_unsound(entries: list[Entry], are_prices: bool) -> None:
    """Skips quotes whose volatility is undetermined, and then those that allow arbitrage.

    No model enters, so a smile that a model cannot follow stays whole.
    """
    if not (used := in_use(entries)):
        return
    low, high = _vol_ranges(used, are_prices)
    widths = (high - low) / [entry.vol for entry in used]
    is_known = widths <= max(_WIDEST_RANGE, _TIMES_THE_BETTER * np.sort(widths)[len(used) // 4])
    for entry in compress(used, ~is_known):
        entry.skip("its spread or time value leaves its volatility undetermined")
    _skip_arbitrage([*compress(used, is_known)], low[is_known], high[is_known])


def _vol_ranges(entries: list[Entry], are_prices: bool) -> tuple[Floats, Floats]:
    """The lowest and highest volatility that each quote may stand for."""
    slack = np.array([entry.slack for entry in entries])
    if not are_prices:
        vols = np.array([entry.vol for entry in entries])
        return np.maximum(vols - slack, 0.0), vols + slack
    slack /= [entry.discount for entry in entries]
    forwards = np.array([entry.forward * entry.in_the_money for entry in entries])
    slack += np.minimum(_FORWARD_SLACK * forwards, _MOST_SLACKS * slack)
    low, high = _vols_of_prices(entries, -slack), _vols_of_prices(entries, slack)
    return np.nan_to_num(low, nan=0.0), np.nan_to_num(high, nan=2 * _HIGHEST_VOL)


def _skip_arbitrage(entries: list[Entry], low: Floats, high: Floats) -> None:
    """Where either of two quotes could go, the one further from its neighbours does."""
    times, strikes, vols = np.array([(e.maturity, e.strike / e.forward, e.vol) for e in entries]).T
    noise = np.maximum(_NOISE, _NOISE_SHARE * vols)
    ends = np.array([np.maximum(np.minimum(low, vols - noise), 0), np.maximum(high, vols + noise)])
    cheapest, dearest = black_scholes(1.0, strikes, ends**2 * times, "call")
    for first, last in pairwise([*np.unique(times, return_index=True)[1], len(entries)]):
        at = slice(first, last)
        smile, calls = vols[at], (strikes[at], cheapest[at], dearest[at])
        if allows_no_arbitrage(*calls):
            continue
        nearby = np.array([np.median(smile[max(n - 3, 0) : n + 4]) for n in range(len(smile))])
        stays = most_consistent(*calls, 1 / (1 + abs(smile / nearby - 1)))
        for entry in compress(entries[at], ~stays):
            entry.skip("allows arbitrage against its neighbours")
