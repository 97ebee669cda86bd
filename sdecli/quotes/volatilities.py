"""Prices to implied volatilities."""

import math
from collections.abc import Mapping

from sdecli.analytic.rates import Rates
from sdecli.quotes.entries import Entry, smiles
from sdecli.quotes.junk import in_the_money
from sdecli.quotes.refusal import Refusal


def imply_vols(entries: list[Entry], forwards: Mapping[float, float], rates: Rates) -> None:
    from sdecli.analytic.black import implied_volatility

    priced, absurd = 0, []
    for maturity, smile in smiles(entries).items():
        forward, discount = forwards[maturity], rates.discount(maturity)
        for kind in ("call", "put"):
            side = [entry for entry in smile if entry.type == kind]
            prices = [entry.value / discount for entry in side]
            vols = implied_volatility(prices, forward, [e.strike for e in side], maturity, kind)
            for entry, price, vol in zip(side, prices, vols.tolist(), strict=True):
                intrinsic = abs(forward - entry.strike) * in_the_money(entry, forward)
                # A time value in a price's last digits is only rounding.
                if math.isnan(vol) or price - intrinsic < 1e-11 * price:
                    entry.skip("price outside its no-arbitrage range")
                    if not intrinsic / 2 <= price < (forward if kind == "call" else entry.strike):
                        absurd.append(entry)
                else:
                    entry.vol = vol
        priced += len(smile)
    if len(absurd) > max(priced / 3, 3):
        raise Refusal(
            f"{len(absurd)} of {priced} prices are far outside their no-arbitrage range; check "
            "--spot, --r and --q, or say what the columns hold with --columns",
            absurd[0].line,
        )
