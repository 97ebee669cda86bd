"""Reads each quote's own numbers, and settles whether they are prices or volatilities."""

import math

from sdecli.quotes.entries import Entry
from sdecli.quotes.junk import quote_fault
from sdecli.quotes.looks import look_like_prices, type_by_slope, untyped_refusal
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
    if are_prices and not has_types:
        are_prices = look_like_prices(table, roles, entries, level)
    if are_prices and not has_types:
        if not (kind := type_by_slope(entries)):
            raise untyped_refusal(table, roles)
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
        if len(own) > 4 and type_by_slope(own) not in (kind, None):
            raise Refusal(
                f"the prices of the {kind}s {'rise' if kind == 'call' else 'fall'} with the "
                "strike, so calls and puts may be swapped, or these may be volatilities; say "
                "what each column holds with --columns, by names such as put_bid and call_vol"
            )
