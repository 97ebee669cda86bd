"""Reads each quote's own numbers, and settles whether they are prices or volatilities."""

import math
from itertools import pairwise

from sdecli.quotes.entries import Entry, smiles
from sdecli.quotes.junk import quote_fault
from sdecli.quotes.names import SOURCES
from sdecli.quotes.refusal import Refusal
from sdecli.quotes.symbols import option_type
from sdecli.quotes.table import Table
from sdecli.quotes.units import Values, read_vols


def read_values(table: Table, entries: list[Entry], level: float | None) -> bool:
    """Fills in the entries, and says whether they hold prices. `level` is the spot or a forward."""
    # A matrix's cells have the role `value`, which like a bid may be of either kind.
    roles = next((roles for roles in (*SOURCES, ("value",)) if roles[0] in table.columns), None)
    if roles is None:
        raise Refusal("--columns must name the quotes: vol, call or put")
    names = " and ".join(table.columns[role].name for role in roles)
    source = f"mids of {names}" if len(roles) == 2 else names
    are_prices, has_types = "vol" not in roles[0], "type" in table.columns
    columns = [table.numbers(role) for role in roles]
    _fill(entries, columns)
    if are_prices and roles != ("price",) and not has_types:
        are_prices = _are_prices(table, roles, entries, level)
    if are_prices and not has_types:
        if not (kind := _type_by_slope(entries)):
            raise _untyped(table, roles)
        for entry in entries:
            entry.type = kind
        source += (
            f", taken as {kind}s as they {'fall' if kind == 'call' else 'rise'} with the strike"
        )
    elif has_types:
        _read_types(table, entries, are_prices)
        source += f", with types from {table.columns['type'].name}" if are_prices else ""
    if not are_prices:
        columns, unit = read_vols(table, roles)
        _fill(entries, columns)
        source += f" {unit}"
    what = "price" if are_prices else "volatility"
    for entry, *quote in zip(entries, *columns, strict=True):
        entry.skip(fault := quote_fault(quote, what))
        entry.vol = math.nan if are_prices or fault else entry.value
    table.notes.append(f"{'prices' if are_prices else 'volatilities'} from {source}")
    return are_prices


def _fill(entries: list[Entry], columns: list[Values]) -> None:
    for entry, bid, ask in zip(entries, columns[0], columns[-1], strict=True):
        if bid is not None and ask is not None:
            entry.bid, entry.value = bid, bid / 2 + ask / 2


def _read_types(table: Table, entries: list[Entry], are_prices: bool) -> None:
    if are_prices:
        kinds = table.read("type", option_type, "a call or a put")
    else:
        kinds = list(map(option_type, table.columns["type"].cells))
    for entry, kind in zip(entries, kinds, strict=True):
        entry.type = kind or ""
        if are_prices and not kind:
            entry.skip("no option type")
    for kind in ("call", "put") if are_prices else ():
        own = [entry for entry in entries if entry.type == kind]
        if len(own) > 4 and _type_by_slope(own) not in (kind, None):
            raise Refusal(
                f"the prices of the {kind}s {'rise' if kind == 'call' else 'fall'} with the "
                "strike, so calls and puts may be swapped, or these may be volatilities; say "
                "what each column holds with --columns, by names such as put_bid and call_vol"
            )


def _bid_smiles(entries: list[Entry]) -> list[list[Entry]]:
    return [s for s in smiles(entry for entry in entries if entry.bid > 0).values() if len(s) > 1]


def _type_by_slope(entries: list[Entry]) -> str | None:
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


def _are_prices(
    table: Table, roles: tuple[str, ...], entries: list[Entry], level: float | None
) -> bool:
    if any("%" in cell for cell in table.columns[roles[0]].cells):
        return False
    groups = [(smile, level or smile[len(smile) // 2].strike) for smile in _bid_smiles(entries)]
    dying = sum(_dies_away(*group) for group in groups)
    sloping = sum(_slopes_like_prices(*group) for group in groups)
    if 2 * dying > len(groups) or (dying and 2 * sloping > len(groups)):
        return True
    if 2 * sloping > len(groups):
        raise _untyped(table, roles)
    return False


def _dies_away(smile: list[Entry], money: float) -> bool:
    """Prices do on one side of the money, and volatilities never."""
    central = min(smile, key=lambda entry: abs(entry.strike - money))
    # The second lowest, if there are enough, as one junk quote must not decide.
    lowest = sorted(entry.value for entry in smile)[len(smile) > 5]
    return lowest < 0.4 * central.value


def _slopes_like_prices(smile: list[Entry], money: float) -> bool:
    """Whether the numbers fall or rise as a price does, and stay over its intrinsic value."""
    first, last = smile[0], smile[-1]
    slope = (last.value - first.value) / ((last.strike - first.strike) or math.inf)
    sign = math.copysign(1, slope)
    covers = all(entry.value >= 0.8 * sign * (entry.strike - money) for entry in smile)
    return covers and 0.25 < abs(slope) < 1.05


def _untyped(table: Table, roles: tuple[str, ...]) -> Refusal:
    names = " and ".join(table.columns[role].name for role in roles)
    calls = ("call_bid", "call_ask") if len(roles) == 2 else ("call",)
    vols = ("bid_vol", "ask_vol") if len(roles) == 2 else ("vol",)
    return Refusal(
        f"nothing says whether the numbers in {names} are calls, puts or volatilities; add a "
        f"column `type`, or give {table.flag(dict(zip(roles, calls, strict=True)))} (or put) for "
        f"prices, or {table.flag(dict(zip(roles, vols, strict=True)))} for volatilities"
    )
