"""Tells calls, puts and volatilities apart by their shape, where no header does."""

import math
from itertools import pairwise

from sdecli.quotes.entries import Entry, smiles
from sdecli.quotes.refusal import Refusal
from sdecli.quotes.table import Table


def _bid_smiles(entries: list[Entry]) -> list[list[Entry]]:
    return [s for s in smiles(entry for entry in entries if entry.bid > 0).values() if len(s) > 1]


def type_by_slope(entries: list[Entry]) -> str | None:
    steps = [
        after.value - before.value if after.strike > before.strike else math.nan
        for smile in _bid_smiles(entries)
        for before, after in pairwise(smile)
        if after.value != before.value
    ]
    for kind, sign in (("call", -1), ("put", 1)):
        if sum(sign * step > 0 for step in steps) > 0.85 * len(steps):
            return kind
    return None


def look_like_prices(
    table: Table, roles: tuple[str, ...], entries: list[Entry], level: float | None
) -> bool:
    """Of numbers with no option type. Under a header that says price, they must look like it."""
    is_named = roles == ("price",)
    groups = [(smile, level or smile[len(smile) // 2].strike) for smile in _bid_smiles(entries)]
    if not any("%" in cell for cell in table.columns[roles[0]].cells) and _may_grow(groups):
        dying = sum(_dies_away(*group) for group in groups)
        are_sloping = 2 * sum(_slopes_like_prices(*group) for group in groups) > len(groups)
        if 2 * dying > len(groups) or (are_sloping and (dying or is_named)):
            return True
        if are_sloping:
            raise untyped_refusal(table, roles)
    if is_named:
        raise untyped_refusal(table, roles)
    return False


def _central(smile: list[Entry], money: float) -> Entry:
    return min(smile, key=lambda entry: abs(entry.strike - money))


def _may_grow(groups: list[tuple[list[Entry], float]]) -> bool:
    """At the money a price grows about as the root of the maturity, and a volatility hardly."""
    if not groups:
        return False
    first, last = _central(*groups[0]), _central(*groups[-1])
    is_at_the_money = all(abs(entry.strike / groups[0][1] - 1) < 0.03 for entry in (first, last))
    span = last.maturity / first.maturity
    return span < 1.9 or not is_at_the_money or last.value > first.value * span**0.15


def _dies_away(smile: list[Entry], money: float) -> bool:
    """Prices do on one side of the money, and volatilities never."""
    # The second lowest, if there are enough, as one junk quote must not decide.
    lowest = sorted(entry.value for entry in smile)[len(smile) > 5]
    return lowest < 0.4 * _central(smile, money).value


def _slopes_like_prices(smile: list[Entry], money: float) -> bool:
    """Whether the numbers fall or rise as a price does, and stay over its intrinsic value."""
    first, last = smile[0], smile[-1]
    slope = (last.value - first.value) / ((last.strike - first.strike) or math.inf)
    sign = math.copysign(1, slope)
    covers = all(entry.value >= 0.8 * sign * (entry.strike - money) for entry in smile)
    return covers and 0.25 < abs(slope) < 1.05


def untyped_refusal(table: Table, roles: tuple[str, ...]) -> Refusal:
    names = " and ".join(table.columns[role].name for role in roles)
    calls = ("call_bid", "call_ask") if len(roles) == 2 else ("call",)
    vols = ("bid_vol", "ask_vol") if len(roles) == 2 else ("vol",)
    return Refusal(
        f"nothing says whether the numbers in {names} are calls, puts or volatilities; "
        f"give {table.flag(dict(zip(roles, calls, strict=True)))} (or put) for "
        f"prices, or {table.flag(dict(zip(roles, vols, strict=True)))} for volatilities"
    )
