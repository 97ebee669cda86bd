"""Why a quote is left out of the fit."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

from sdecli.analytic.rates import Rates
from sdecli.quotes.entries import Entry, smiles
from sdecli.quotes.refusal import Refusal, shown
from sdecli.quotes.table import Table

# A little under 7 days, for a week that was rounded or counted in another year.
_SHORTEST = 6.9 / 365
_LONGEST = 100.0
_LOWEST_VOL, _HIGHEST_VOL = 0.01, 5.0


def skip_bad_terms(entry: Entry) -> None:
    if math.isnan(entry.maturity):
        entry.skip("no maturity")
    elif entry.maturity < 0:
        entry.skip("expired")
    elif entry.maturity < _SHORTEST:
        entry.skip("expires in under a week")
    elif entry.maturity > _LONGEST:
        entry.skip("expires in over 100 years")
    if not entry.strike > 0:
        entry.skip("no strike")
    if not entry.weight > 0:
        entry.skip("no positive weight")


def quote_fault(quote: Sequence[float | None], what: str) -> str:
    """Of one number, or of a bid and an ask."""
    bid, ask = quote[0], quote[-1]
    if bid is None and ask is None:
        return f"no {what}"
    if len(quote) == 1:
        return "zero price" if what == "price" and bid == 0 else ""
    if bid is None or bid <= 0:
        return "zero or missing bid"
    if ask is None or ask <= 0:
        return "zero or missing ask"
    return "bid above ask" if bid > ask else ""


def skip_other_contracts(table: Table, entries: list[Entry]) -> None:
    """Refuses several underlyings. A root with a digit added is one's adjusted contract."""
    for role in ("root", "ticker"):
        cells = table.columns[role].cells if role in table.columns else []
        names = {cell.upper().lstrip("^$.") for cell in cells} - {""}
        # SPX and SPXW are one underlying, and a name for each line is no ticker.
        stem = min(names, key=len, default="")[:3]
        if 3 * len(names) <= len(cells) and not all(name.startswith(stem) for name in names):
            listed = ", ".join(map(shown, sorted(names)[:4]))
            raise Refusal(f"it holds options on several underlyings ({listed}); keep only one")
        for entry, cell in zip(entries, cells, strict=False):
            if role == "root" and cell[-1:].isdigit() and cell[:-1] in names:
                entry.skip("adjusted contract")


def skip_wild_vols(entries: list[Entry]) -> None:
    for entry in entries:
        if entry.vol < _LOWEST_VOL:
            entry.skip("volatility under 1%")
        elif entry.vol > _HIGHEST_VOL:
            entry.skip("volatility over 500%")


def skip_in_the_money(
    entries: list[Entry], forwards: Mapping[float, float], rates: Rates, are_prices: bool
) -> None:
    """Where there are both calls and puts, the one that is out of the money says more."""
    for maturity, smile in smiles(entries).items():
        forward, discount = forwards[maturity], rates.discount(maturity)
        inside = [entry for entry in smile if in_the_money(entry, forward)]
        outside = {e.strike for e in smile if e.type and not in_the_money(e, forward)}
        has_both = are_prices and len({entry.type for entry in smile}) == 2
        for entry in inside:
            if entry.strike in outside:
                entry.skip("in the money, and its out-of-the-money twin is used")
            elif has_both and entry.bid <= discount * abs(forward - entry.strike):
                entry.skip("in the money, with a bid under its intrinsic value")


def in_the_money(entry: Entry, forward: float) -> bool:
    # The margin keeps a forward's last digit from choosing the side at the money.
    return entry.type == ("call" if entry.strike < forward * (1 - 1e-9) else "put")


def require_quotes(entries: list[Entry]) -> None:
    if all(entry.skipped for entry in entries):
        reasons = Counter(entry.skipped for entry in entries).most_common()
        raise Refusal(
            f"no quote can be used ({'; '.join(f'{n}: {why}' for why, n in reasons) or 'none'}); "
            "check --date and --spot, or choose other columns with --columns"
        )
