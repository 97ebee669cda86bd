"""The strikes of quotes by delta, under the conventions in Reiswich and Wystup (2010).

With phi = 1 for a call and -1 for a put, s = vol sqrt(T) and k = ln(K/F), the size of the forward
delta is N(phi (s/2 - k/s)). With the premium taken off it is exp(k) N(phi (-s/2 - k/s)). A spot
delta is either times exp(-q T).
"""

import math
from statistics import NormalDist

import numpy as np

from sdecli.quotes.cells.labels import AT_THE_MONEY, Pillar
from sdecli.quotes.units.entries import PUT, Entries

_NORMAL = NormalDist()
_WIDEST = 12.0  # standard deviations from the forward, within which a strike is sought
# The option that each spread's place is given to, and the risk reversal's share in its volatility.
_WINGS = {"risk reversal": ("call", 0.5), "butterfly": ("put", -0.5)}


def split_spreads(entries: Entries) -> None:
    """Turns each risk reversal into the call, and each butterfly into the put, of its delta.

    With the butterfly as a smile strangle, their volatilities are ATM + BF ± RR/2.
    """
    points = list(zip(entries.maturity.tolist(), entries.pillars, strict=True))
    quoted = {points[n]: entries.value[n] for n in np.flatnonzero(entries.in_use)}
    for n, (time, point) in enumerate(points):
        if point is None or not point.is_spread:
            continue
        kind, share = _WINGS[point.kind]
        parts = {
            AT_THE_MONEY: 1.0,
            Pillar("butterfly", point.delta): 1.0,
            Pillar("risk reversal", point.delta): share,
        }
        entries.pillars[n], entries.sign[n] = Pillar(kind, point.delta), 0
        entries.vol[n] = sum(w * quoted.get((time, part), math.nan) for part, w in parts.items())
        for part in (part for part in parts if (time, part) not in quoted):
            entries.skip(n, f"no {part.kind} to go with it")


def place_strikes(entries: Entries, spot: float, convention: str) -> None:
    """Gives each quote by delta its strike."""
    for n, point in enumerate(entries.pillars):
        if point is None or not entries.in_use[n]:
            continue
        forward, delta = entries.forward[n], point.delta
        if convention.startswith("spot"):
            delta /= forward / spot * entries.discount[n]
        phi = -1 if point.kind == "put" or entries.sign[n] == PUT else 1
        s = entries.vol[n] * math.sqrt(entries.maturity[n])
        k = _log_strike(phi, delta, s, convention.endswith("premium"))
        entries.strike[n] = forward * np.exp(k)
    entries.skip(np.isnan(entries.strike), "no strike has this delta")


def _log_strike(phi: int, delta: float, s: float, less_premium: bool) -> float:
    """k for a forward delta, or NaN. A delta of 0 is the straddle's, at the money."""
    if delta == 0:
        return -s * s / 2 if less_premium else s * s / 2
    if not less_premium:
        return s * s / 2 - phi * s * _NORMAL.inv_cdf(delta) if delta < 1 else math.nan
    from scipy.optimize import brentq
    from scipy.special import log_ndtr

    def excess(d: float) -> float:
        """The logarithm of the delta over the one wanted, where d = -s/2 - k/s."""
        return float(-s * (d + s / 2) + log_ndtr(phi * d) - math.log(delta))

    # A call's delta peaks where s N(d) = N'(d). Of its two strikes, the market means the higher.
    low, top = -_WIDEST - s, _WIDEST
    if phi == 1:
        top = brentq(lambda d: math.log(s) + log_ndtr(d) - math.log(_NORMAL.pdf(d)), -30, top)
    if excess(low) * excess(top) > 0:
        return math.nan
    return -s * (float(brentq(excess, low, top, xtol=1e-14)) + s / 2)
