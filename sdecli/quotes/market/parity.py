"""Forwards and rates from put–call parity: call - put = discount (forward - strike)."""

import math
import statistics
from collections import defaultdict

from sdecli.analytic.rates import Rate, Rates
from sdecli.compiled.jit import Floats
from sdecli.quotes.units.entries import CALL, PUT, Entries

# At one maturity: each strike, with the call's price less the put's.
Pairs = list[tuple[float, float]]

_NEAREST = 5  # pairs, which give the forward
_LARGEST_RATE_ERROR = 0.005
_LOWEST_RATE, _HIGHEST_RATE = -0.03, 0.6


def pairs_by_maturity(entries: Entries, prices: Floats) -> dict[float, Pairs]:
    """Nearest the money first, where quotes are freshest and early exercise matters least."""
    found = {}
    for time, at in entries.smiles(prices > 0).items():
        sides: dict[int, dict[float, list[float]]] = defaultdict(lambda: defaultdict(list))
        for n in at.tolist():
            sides[entries.sign.item(n)][entries.strike.item(n)].append(prices.item(n))
        if pairs := [
            (strike, statistics.median(calls) - statistics.median(sides[PUT][strike]))
            for strike, calls in sides[CALL].items()
            if strike in sides[PUT]
        ]:
            money = statistics.median(strike + gap for strike, gap in pairs)
            found[time] = sorted(pairs, key=lambda pair: abs(pair[0] - money))
    return found


def implied_forward(
    pairs: Pairs, time: float, spot: float | None, r: Rate | None, q: Rate | None
) -> float:
    """NaN if the prices do not fit the underlying at all."""
    near = pairs[:_NEAREST]
    if r is None and spot is not None:
        prepaid_forward = spot * Rates(q or 0.0).discount(time)
        discount = statistics.median((prepaid_forward - gap) / strike for strike, gap in near)
    else:
        discount = Rates((implied_rate(pairs, time) or 0.0) if r is None else r).discount(time)
    return statistics.median(k + gap / discount for k, gap in near) if discount > 0 else math.nan


def coin_forwards(entries: Entries) -> dict[float, float]:
    """For prices in units of the underlying, parity is call - put = 1 - strike/forward."""
    forwards = {}
    for time, pairs in pairs_by_maturity(entries, entries.coins).items():
        if near := sorted((pair for pair in pairs if pair[1] < 1), key=lambda pair: abs(pair[1])):
            forwards[time] = statistics.median(k / (1 - gap) for k, gap in near[:_NEAREST])
    return forwards


def implied_rate(pairs: Pairs, maturity: float) -> float | None:
    """From the slope against the strike, or None if the quotes do not pin it down."""
    near = sum(abs(strike / pairs[0][0] - 1) <= 0.25 for strike, _ in pairs)
    pairs = sorted(pairs[: max(near, _NEAREST)])
    if len(pairs) < 2:
        return None
    # The median of slopes across half the range (Theil 1950) ignores stale quotes.
    half = (len(pairs) + 1) // 2
    discount = statistics.median(
        (low[1] - high[1]) / (high[0] - low[0])
        for low, high in zip(pairs, pairs[half:], strict=False)
    )
    if not discount > 0:
        return None
    levels = [gap + discount * strike for strike, gap in pairs]
    middle = statistics.median(levels)
    noise = sorted(abs(level - middle) for level in levels)[len(levels) * 2 // 3]
    spread = statistics.pstdev(strike for strike, _ in pairs) * math.sqrt(len(pairs))
    rate, error = -math.log(discount) / maturity, noise / spread / discount / maturity
    return rate if error <= _LARGEST_RATE_ERROR and _LOWEST_RATE <= rate <= _HIGHEST_RATE else None
