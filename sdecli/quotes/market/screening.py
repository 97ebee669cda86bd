"""Prices to implied volatilities, and the quotes that the market shows to be unsound."""

import numpy as np

from sdecli.analytic.black import black_scholes, implied_volatility
from sdecli.compiled.jit import Floats
from sdecli.quotes.market.arbitrage import allows_no_arbitrage, most_consistent
from sdecli.quotes.refusal import Refusal
from sdecli.quotes.units.entries import CALL, PUT, Entries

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


def imply_vols(entries: Entries) -> None:
    """Gives each price its volatility, and skips those that have none."""
    cash = np.where(entries.coins > 0, entries.forward * entries.discount, 1.0)
    entries.value, entries.bid, entries.slack = cash * [entries.value, entries.bid, entries.slack]
    prices, intrinsic, vols = entries.value / entries.discount, entries.intrinsic, _vols(entries, 0)
    # A time value in a price's last digits is only rounding.
    is_outside = np.isnan(vols) | (prices - intrinsic < 1e-11 * prices)
    caps = np.where(entries.sign == CALL, entries.forward, entries.strike)
    absurd = entries.line[entries.in_use & ((prices < intrinsic / 2) | (prices >= caps))]
    if len(absurd) > max((count := entries.in_use.sum()) / 3, 3):
        raise Refusal(
            f"{len(absurd)} of {count} prices are far outside their no-arbitrage range; check "
            "--spot, --r and --q, or say what the columns hold with --columns",
            absurd[0],
        )
    entries.skip(is_outside, "price outside its no-arbitrage range")
    entries.vol = np.where(entries.in_use, vols, np.nan)


def _vols(entries: Entries, shift: Floats | float) -> Floats:
    """The volatilities of the prices with `shift` added, or NaN where there is none."""
    time_values = (entries.value + shift) / entries.discount - entries.intrinsic
    # By symmetry, a time value is the price of a call on the lesser of forward and strike.
    lesser, greater = np.sort([entries.forward, entries.strike], axis=0)
    return implied_volatility(time_values, lesser, greater, 1.0, "call") / np.sqrt(entries.maturity)


def skip_wild_vols(entries: Entries) -> None:
    entries.skip(entries.vol < _LOWEST_VOL, "volatility under 1%")
    entries.skip(entries.vol > _HIGHEST_VOL, "volatility over 500%")


def skip_in_the_money(entries: Entries) -> None:
    """Where there are both calls and puts, the one that is out of the money says more."""
    is_inside, is_cheap = entries.in_the_money, entries.bid <= entries.discount * entries.intrinsic
    for at in entries.smiles(entries.sign != 0).values():
        inside, outside = at[is_inside[at]], at[~is_inside[at]]
        twins = inside[np.isin(entries.strike[inside], entries.strike[outside])]
        entries.skip(twins, "in the money, and its out-of-the-money twin is used")
        if entries.are_prices and {CALL, PUT} <= set(entries.sign[at]):
            reason = "in the money, with a bid under its intrinsic value"
            entries.skip(inside[is_cheap[inside]], reason)


def skip_unsound(entries: Entries) -> None:
    """Skips quotes whose volatility is undetermined, and then those that allow arbitrage.

    No model enters, so a smile that a model cannot follow stays whole.
    """
    vols, (low, high) = entries.vol, _vol_ranges(entries)
    widths = (high - low) / vols
    better = np.sort(widths[entries.in_use])[entries.in_use.sum() // 4]
    is_wide = widths > max(_WIDEST_RANGE, _TIMES_THE_BETTER * better)
    entries.skip(is_wide, "its spread or time value leaves its volatility undetermined")

    noise, strikes = np.maximum(_NOISE, _NOISE_SHARE * vols), entries.strike / entries.forward
    ends = np.array([np.maximum(np.minimum(low, vols - noise), 0), np.maximum(high, vols + noise)])
    cheapest, dearest = black_scholes(1.0, strikes, ends**2 * entries.maturity, "call")
    for at in entries.smiles().values():
        calls = strikes[at], cheapest[at], dearest[at]
        if not allows_no_arbitrage(*calls):
            # Where either of two quotes could go, the one further from its neighbours does.
            nearby = [np.median(vols[at[max(n - 3, 0) : n + 4]]) for n in range(len(at))]
            stays = most_consistent(*calls, 1 / (1 + abs(vols[at] / nearby - 1)))
            entries.skip(at[~stays], "allows arbitrage against its neighbours")


def _vol_ranges(entries: Entries) -> tuple[Floats, Floats]:
    """The lowest and highest volatility that each quote may stand for."""
    if not entries.are_prices:
        return np.maximum(entries.vol - entries.slack, 0.0), entries.vol + entries.slack
    drift = _FORWARD_SLACK * entries.forward * entries.discount * entries.in_the_money
    slack = entries.slack + np.minimum(drift, _MOST_SLACKS * entries.slack)
    low, high = _vols(entries, -slack), _vols(entries, slack)
    return np.nan_to_num(low, nan=0.0), np.nan_to_num(high, nan=2 * _HIGHEST_VOL)
