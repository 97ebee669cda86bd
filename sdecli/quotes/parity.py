"""Put–call parity: call - put = discount * (forward - strike)."""

import math
import statistics
from collections import defaultdict

from sdecli.quotes.entries import Entry

# A strike, and the call's price less the put's.
Pair = tuple[float, float]

_LARGEST_RATE_ERROR = 0.005
_LOWEST_RATE, _HIGHEST_RATE = -0.03, 0.6


def pairs_of(smile: list[Entry]) -> list[Pair]:
    """Nearest the money first, where quotes are freshest and early exercise matters least."""
    prices = defaultdict(list)
    for entry in smile:
        prices[entry.strike, entry.type].append(entry.value)
    pairs = [
        (strike, statistics.median(calls) - statistics.median(prices[strike, "put"]))
        for (strike, kind), calls in prices.items()
        if kind == "call" and (strike, "put") in prices
    ]
    money = statistics.median(strike + gap for strike, gap in pairs) if pairs else 0.0
    return sorted(pairs, key=lambda pair: abs(pair[0] - money))


def implied_forward(pairs: list[Pair], discount: float) -> float:
    return statistics.median(strike + gap / discount for strike, gap in pairs[:5])


def implied_discount(pairs: list[Pair], prepaid_forward: float) -> float:
    """NaN if the prices do not fit the underlying at all."""
    discount = statistics.median((prepaid_forward - gap) / strike for strike, gap in pairs[:5])
    return discount if discount > 0 else math.nan


def implied_rate(pairs: list[Pair], maturity: float) -> float | None:
    """From the slope against the strike, or None if the quotes do not pin it down."""
    near = sum(abs(strike / pairs[0][0] - 1) <= 0.25 for strike, _ in pairs)
    pairs = sorted(pairs[: max(near, 5)])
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
