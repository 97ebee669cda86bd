"""Reads each quote's own numbers, and settles whether they are prices or volatilities."""

import math
import statistics
from itertools import pairwise

from sdecli.quotes.cells.deltas import CONVENTIONS
from sdecli.quotes.cells.symbols import option_type
from sdecli.quotes.flags import Flags
from sdecli.quotes.layout.names import SOURCES
from sdecli.quotes.layout.table import Table
from sdecli.quotes.refusal import Refusal
from sdecli.quotes.units.deltas import is_spread, read_pillars, split_spreads
from sdecli.quotes.units.entries import (
    Entry,
    Listing,
    quote_fault,
    read_entries,
    require_quotes,
    skip_other_contracts,
    smiles,
)
from sdecli.quotes.units.scales import Values, read_strikes, read_vols
from sdecli.quotes.units.stated import stated_spot, typical_forward
from sdecli.quotes.units.times import given_date, of_other_days, read_maturities


def read_units(table: Table, flags: Flags) -> Listing:
    """Every quote's maturity, strike or delta, and value."""
    today = given_date(flags.date)
    maturities = read_maturities(table, today)
    wanted = [not is_other for is_other in of_other_days(table, maturities, today)]
    # A line with no maturity may be a row of totals.
    times = [time if flag else None for time, flag in zip(maturities, wanted, strict=True)]
    spot = stated_spot(table, flags.spot, times)
    level = spot or typical_forward(table, [time is not None for time in times])
    by_delta = _is_by_delta(table, flags.delta)
    strikes = read_pillars(table) if by_delta else read_strikes(table, spot, level)
    entries = read_entries(table, maturities, strikes, wanted)
    skip_other_contracts(table, entries)
    are_prices = _read_values(table, entries, level)
    split_spreads(entries)
    _read_coins(table, entries, are_prices)
    require_quotes(entries)
    return Listing(entries, are_prices, spot)


def _is_by_delta(table: Table, convention: str | None) -> bool:
    if table.columns.keys() & {"strike", "moneyness"} or "delta" not in table.columns:
        if convention:
            raise Refusal("--delta is for quotes by delta, but these are by strike; leave it out")
        return False
    if "price" in table.columns or {"bid", "type"} <= table.columns.keys():
        raise Refusal("these are prices by delta, which fix no strike; add a column of strikes")
    if not convention:
        raise Refusal(
            "the quotes are by delta, and their strikes depend on its convention; give --delta "
            f"with the one that their source uses: {', '.join(CONVENTIONS)}"
        )
    return True


def _read_coins(table: Table, entries: list[Entry], are_prices: bool) -> None:
    """Notes prices in units of the underlying, which --columns or Deribit's symbols may state."""
    role = next((role for role in ("bid", "price", "mark") if role in table.columns), "")
    is_offered = "root" in table.columns and table.columns["root"].unit == "coins"
    if not role or not (is_offered or table.columns[role].unit == "coins"):
        return
    prices = [entry.value for entry in entries] if are_prices else table.numbers(role)
    known = [(p, e.strike) for p, e in zip(prices, entries, strict=True) if p and p > 0 < e.strike]
    # Other exchanges use the same symbols, with prices in dollars.
    price, strike = map(statistics.median, zip(*known or [(math.inf, 0)], strict=True))
    if table.columns[role].unit == "coins" or (price < 1 and strike > 100):
        table.notes.append(f"{table.columns[role].name} in coins")
        for entry, coins in zip(entries, prices, strict=True):
            entry.coins = coins or math.nan


def _read_values(table: Table, entries: list[Entry], level: float | None) -> bool:
    """Fills in the entries, and says whether they hold prices. `level` is the spot or a forward."""
    # A matrix's cells have the role `value`, which like a bid may be of either kind.
    roles = next((roles for roles in (*SOURCES, ("value",)) if roles[0] in table.columns), None)
    if roles is None:
        raise Refusal("--columns must name the quotes: vol, call or put")
    names = " and ".join(table.columns[role].name for role in roles)
    source = f"mids of {names}" if len(roles) == 2 else names
    are_prices, has_types = (
        "vol" not in roles[0] and not any(e.pillar for e in entries),
        "type" in table.columns,
    )
    if are_prices:
        columns = [table.numbers(role) for role in roles]
        _fill(entries, columns)
    if are_prices and not has_types:
        are_prices = _look_like_prices(table, roles, entries, level)
    if are_prices and not has_types:
        if not (kind := _type_by_slope(entries)):
            raise _untyped_refusal(table, roles)
        for entry in entries:
            entry.type = kind
        source += (
            f", taken as {kind}s as they {'fall' if kind == 'call' else 'rise'} with the strike"
        )
    elif has_types:
        _read_types(table, entries, are_prices)
        source += f", with types from {table.columns['type'].name}" if are_prices else ""
    if not are_prices:
        columns, unit = read_vols(table, roles, [not is_spread(entry) for entry in entries])
        _fill(entries, columns)
        source += f" {unit}"
    what = "price" if are_prices else "volatility"
    for entry, *quote in zip(entries, *columns, strict=True):
        entry.skip(fault := quote_fault(quote, what, is_spread(entry)))
        entry.vol = math.nan if are_prices or fault else entry.value
    table.notes.append(f"{'prices' if are_prices else 'volatilities'} from {source}")
    return are_prices


def _fill(entries: list[Entry], columns: list[Values]) -> None:
    numbers = {value for column in columns for value in column if value}
    digits = next((n for n in range(12) if all(round(x, n) == x for x in numbers)), 16)
    for entry, bid, ask in zip(entries, columns[0], columns[-1], strict=True):
        if bid is not None and ask is not None:
            entry.bid, entry.value = bid, bid / 2 + ask / 2
            entry.slack = max(ask - bid, 10.0**-digits) / 2


def _read_types(table: Table, entries: list[Entry], are_prices: bool) -> None:
    if are_prices:
        kinds = table.read("type", option_type, "a call or a put")
    else:
        kinds = list(map(option_type, table.columns["type"].cells))
    for entry, kind in zip(entries, kinds, strict=True):
        entry.type = kind or ""
        if entry.pillar and entry.pillar.kind == "call" and kind == "put":
            entry.pillar = entry.pillar._replace(kind=kind)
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


def _look_like_prices(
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
            raise _untyped_refusal(table, roles)
    if is_named:
        raise _untyped_refusal(table, roles)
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


def _untyped_refusal(table: Table, roles: tuple[str, ...]) -> Refusal:
    names = " and ".join(table.columns[role].name for role in roles)
    calls = ("call_bid", "call_ask") if len(roles) == 2 else ("call",)
    vols = ("bid_vol", "ask_vol") if len(roles) == 2 else ("vol",)
    return Refusal(
        f"nothing says whether the numbers in {names} are calls, puts or volatilities; "
        f"give {table.flag(dict(zip(roles, calls, strict=True)))} (or put) for "
        f"prices, or {table.flag(dict(zip(roles, vols, strict=True)))} for volatilities"
    )
