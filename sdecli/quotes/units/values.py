"""Each quote's own numbers, and whether they are prices or volatilities."""

import re
import statistics
from dataclasses import replace

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.quotes.cells.labels import option_type
from sdecli.quotes.layout.names import SOURCES
from sdecli.quotes.layout.table import Mask, Table
from sdecli.quotes.refusal import Refusal
from sdecli.quotes.units.entries import CALL, PUT, Entries, Places

Roles = tuple[str, ...]  # of one number, or of a bid and an ask

_SIGNS = {"call": CALL, "put": PUT, None: 0}
_TRENDS = {CALL: "calls, which fall with the strike", PUT: "puts, which rise with the strike"}


def read_values(table: Table, entries: Entries, level: float | None) -> None:
    """Fills in each quote's type and value. `level` is the spot or a forward, if one is known."""
    # A matrix's cells have the role `value`, which like a bid may be of either kind.
    roles = next(roles for roles in (*SOURCES, ("value",)) if roles[0] in table)
    source = ("mids of " if len(roles) == 2 else "") + _names(table, roles)
    # A risk reversal or a butterfly is a difference of volatilities, which may be negative.
    is_spread = np.array([bool(p and p.is_spread) for p in entries.pillars] or False)
    numbers = np.array([table.numbers(role) for role in roles])
    if "vol" not in roles[0] and not entries.pillars:
        _fill(entries, numbers)
        entries.are_prices = "type" in table or _look_like_prices(table, roles, entries, level)
    if entries.are_prices:
        table.notes.append(f"prices from {source}, {_type_prices(table, roles, entries)}")
    else:
        unit = "as fractions"
        if _are_percent(table, roles, numbers, is_spread):
            numbers, unit = np.array([table.percentages(role) for role in roles]), "in percent"
        _fill(entries, numbers)
        if "type" in table:
            entries.sign[:] = [_SIGNS[option_type(cell)] for cell in table["type"].cells]
        table.notes.append(f"volatilities from {source} {unit}")
    _skip_faulty(entries, numbers, is_spread)
    _offer_single_prices(table, numbers[0])
    if not entries.are_prices:
        entries.vol = entries.value.copy()
    _read_coins(table, entries)


def _names(table: Table, roles: Roles) -> str:
    return " and ".join(table[role].name for role in roles)


def _fill(entries: Entries, numbers: Floats) -> None:
    """`numbers` has one row, or a row of bids and one of asks."""
    known, bid, ask = numbers[~np.isnan(numbers)], numbers[0], numbers[-1]
    digits = next((n for n in range(12) if (known.round(n) == known).all()), 16)
    entries.bid, entries.value = np.where(np.isnan(ask), np.nan, bid), bid / 2 + ask / 2
    entries.slack = np.maximum(ask - bid, 10.0**-digits) / 2


def _skip_faulty(entries: Entries, numbers: Floats, is_spread: Mask) -> None:
    """Skips the quotes with a fault that a quote can have by itself, and blanks their values."""
    is_empty = np.isnan(numbers[0]) & np.isnan(numbers[-1])
    faults = {"no price" if entries.are_prices else "no volatility": is_empty}
    if len(numbers) == 2:
        lacks = np.isnan(numbers) | ((numbers <= 0) & ~is_spread)
        faults["zero or missing bid"], faults["zero or missing ask"] = lacks
        faults["bid above ask"] = numbers[0] > numbers[1]
    elif entries.are_prices:
        faults["zero price"] = numbers[0] == 0
    for reason, is_faulty in faults.items():
        entries.skip(is_faulty, reason)
        entries.value[is_faulty] = np.nan


def _offer_single_prices(table: Table, bids: Floats) -> None:
    """While a market is closed, its downloads have zeros for bids, but keep the last trades."""
    if "bid" not in table or "mark" not in table or 2 * (bids > 0).sum() > len(bids):
        return
    names = ["-" if re.search("bid|ask|vol", name) else name for name in table.names]
    offer = (
        f"most bids are zero or missing, and {replace(table, names=names).flag()} would fit "
        f"{table['mark'].name} instead, whose prices may be old"
    )
    if not (bids > 0).any():
        raise Refusal(f"no quote can be used: {offer}")
    table.notes.append(offer)


def _are_percent(table: Table, roles: Roles, numbers: Floats, is_spread: Mask) -> bool:
    """Whether volatilities without a percent sign are in percent all the same."""
    unit = max(table[role].unit for role in roles)
    is_bare = ~np.array([table[role].has_percent for role in roles])
    if unit in ("percent", "fraction"):
        return unit == "percent"
    if bare := numbers[is_bare & ~is_spread & (numbers > 1e-3)].tolist():
        size = statistics.median(bare)
        if size >= (1 if unit == "%" else 4):
            return True
        if size <= 2:
            return False
    elif (spreads := numbers[is_bare & is_spread & (abs(numbers) > 0)]).size and not is_bare.all():
        size = spreads[0]  # Beside percent signs, the size of a bare spread tells nothing.
    else:
        return True
    names = ("vol",) if len(roles) == 1 else ("bid_vol", "ask_vol")
    renamed = {role: f"{name}:percent" for role, name in zip(roles, names, strict=True)}
    renamed |= {role: ":percent" for role in roles if "vol" in role}  # These keep their sides.
    raise Refusal(
        f"a volatility of {size:g} in {table[roles[0]].name} could be {size:g}% or "
        f"{100 * size:g}%; give {table.flag(**renamed)}, or fraction in place of percent"
    )


def _read_coins(table: Table, entries: Entries) -> None:
    """Notes prices in units of the underlying, which --columns or Deribit's symbols may state."""
    role = next(iter(table.present(("bid", "price", "mark"))), None)
    if role is None or "coins" not in (table[r].unit for r in table.present((role, "root"))):
        return
    prices = entries.value.copy() if entries.are_prices else table.numbers(role)
    known = (prices > 0) & (entries.strike > 0)
    # Other exchanges use the same symbols, with prices in dollars.
    if table[role].unit == "coins" or (
        known.any() and np.median(prices[known]) < 1 and np.median(entries.strike[known]) > 100
    ):
        entries.coins = prices
        table.notes.append(f"{table[role].name} in coins")


def _type_prices(table: Table, roles: Roles, entries: Entries) -> str:
    """Makes each price a call's or a put's, and says how."""
    if "type" not in table:
        if not (sign := _sign_by_slope(entries, entries.in_use)):
            raise _untyped_refusal(table, roles)
        entries.sign[:] = sign
        return f"taken as {_TRENDS[sign]}"
    entries.sign[:] = [_SIGNS[kind] for kind in table.read("type", option_type, "a call or a put")]
    entries.skip(entries.sign == 0, "no option type")
    for sign, trend in _TRENDS.items():
        if (own := entries.sign == sign).sum() > 4 and _sign_by_slope(entries, own) == -sign:
            raise Refusal(
                f"these cannot be prices of {trend}, so calls and puts may be swapped, or these "
                "may be volatilities; say what each column holds with --columns, by names such "
                "as put_bid and call_vol"
            )
    return f"with types from {table['type'].name}"


def _bid_smiles(entries: Entries, where: Mask) -> list[Places]:
    return [at for at in entries.smiles(where & (entries.bid > 0)).values() if len(at) > 1]


def _sign_by_slope(entries: Entries, where: Mask) -> int:
    """CALL if the values nearly always fall with the strike, PUT if they rise, and else 0."""
    steps: list[float] = []
    for at in _bid_smiles(entries, where):
        rise, run = np.diff(entries.value[at]), np.diff(entries.strike[at])
        steps += np.sign(rise * run)[rise != 0].tolist()
    return next((sign for sign in _TRENDS if steps.count(-sign) > 0.85 * len(steps)), 0)


def _look_like_prices(table: Table, roles: Roles, entries: Entries, level: float | None) -> bool:
    """Of numbers with no option type. Under a header that says price, they must look like it."""
    smiles = _bid_smiles(entries, entries.in_use)
    moneys = [level or entries.strike[at[len(at) // 2]] for at in smiles]
    centres, dying, sloping = [], 0, 0
    for at, money in zip(smiles, moneys, strict=True):
        strikes, values = entries.strike[at], entries.value[at]
        centres.append(at[abs(strikes - money).argmin()])
        # Prices die away on one side of the money, and volatilities never. The second lowest is
        # taken if there are enough, as one junk quote must not decide.
        dying += np.sort(values)[int(len(at) > 5)] < 0.4 * entries.value[centres[-1]]
        # Prices also slope steeply, and stay over their intrinsic value.
        slope = (values[-1] - values[0]) / (strikes[-1] - strikes[0])
        covers = (values >= 0.8 * np.sign(slope) * (strikes - money)).all()
        sloping += covers and 0.25 < abs(slope) < 1.05
    if not smiles or table[roles[0]].has_percent.any() or _is_level(entries, centres, moneys[0]):
        dying = sloping = 0
    is_named, are_sloping = roles == ("price",), 2 * sloping > len(smiles)
    if 2 * dying > len(smiles) or (are_sloping and (dying or is_named)):
        return True
    if are_sloping or is_named:
        raise _untyped_refusal(table, roles)
    return False


def _is_level(entries: Entries, centres: list[int], money: float) -> bool:
    """Whether values at the money hardly grow with the maturity, as prices would by its root."""
    first, last = ends = [centres[0], centres[-1]]
    span = entries.maturity[last] / entries.maturity[first]
    are_at_the_money = (abs(entries.strike[ends] / money - 1) < 0.03).all()
    growth = entries.value[last] / entries.value[first]
    return bool(span >= 1.9 and are_at_the_money and growth <= span**0.15)


def _untyped_refusal(table: Table, roles: Roles) -> Refusal:
    if len(roles) == 1:
        calls, vols = table.flag(**{roles[0]: "call"}), table.flag(**{roles[0]: "vol"})
    else:
        calls = table.flag(bid="call_bid", ask="call_ask")
        vols = table.flag(bid="bid_vol", ask="ask_vol")
    return Refusal(
        f"nothing says whether the numbers in {_names(table, roles)} are calls, puts or "
        f"volatilities; give {calls} (or put) for prices, or {vols} for volatilities"
    )
