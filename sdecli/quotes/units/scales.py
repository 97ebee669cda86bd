"""Volatilities, rates and strikes, which may or may not be in percent."""

import statistics
from collections.abc import Sequence

from sdecli.quotes.cells.numbers import hundredth
from sdecli.quotes.layout.names import STRIKES
from sdecli.quotes.layout.table import Table
from sdecli.quotes.refusal import Refusal

Values = list[float | None]


def _bare(table: Table, role: str, values: Sequence[float | None]) -> list[float]:
    """The numbers that are not zero, and have no percent sign."""
    cells = table.columns[role].cells
    return [value for value, cell in zip(values, cells, strict=True) if value and "%" not in cell]


def _from_percent(table: Table, role: str, values: Values) -> Values:
    cells = table.columns[role].cells
    return [
        hundredth(value) if value and "%" not in cell else value
        for value, cell in zip(values, cells, strict=True)
    ]


def read_vols(table: Table, roles: Sequence[str], telling: list[bool]) -> tuple[list[Values], str]:
    """Fractions for each role, and the unit that they were in, by the `telling` cells."""
    columns = [table.numbers(role) for role in roles]
    pairs = list(zip(roles, columns, strict=True))
    samples = [(r, [x if t else None for x, t in zip(xs, telling, strict=True)]) for r, xs in pairs]
    bare = [value for sample in samples for value in _bare(table, *sample) if value > 1e-3]
    unit = max(table.columns[role].unit for role in roles)
    spreads = (
        _bare(table, r, [None if t else x for x, t in zip(xs, telling, strict=True)])
        for r, xs in pairs
    )
    if not bare and not (any(telling) and any(spreads)):
        return columns, "in percent"
    if not bare and unit not in ("percent", "fraction"):
        raise Refusal(
            "the volatilities have percent signs, but some risk reversals or butterflies have "
            f"none; give {table.flag(dict.fromkeys(roles, ':percent'))} if 0.2 there is 0.2%, or "
            "fraction in place of percent"
        )
    middle = statistics.median(bare or [0.0])
    if unit == "percent" or (unit != "fraction" and middle >= (1 if unit == "%" else 4)):
        return [_from_percent(table, *pair) for pair in pairs], "in percent"
    if unit == "fraction" or middle <= 2:
        return columns, "as fractions"
    names = ("vol:percent",) if len(roles) == 1 else ("bid_vol:percent", "ask_vol:percent")
    renamed = {
        role: ":percent" if "vol" in role else name for role, name in zip(roles, names, strict=True)
    }
    raise Refusal(
        f"a volatility of {middle:g} in {table.columns[roles[0]].name} could be {middle:g}% or "
        f"{100 * middle:g}%; give {table.flag(renamed)}, or fraction in place of percent"
    )


def read_rates(table: Table, role: str) -> tuple[Values, str]:
    column, values = table.columns[role], table.numbers(role)
    top = max(map(abs, _bare(table, role, values)), default=0)
    if column.unit in ("%", "percent") or (column.unit != "fraction" and 1 <= top < 100):
        return _from_percent(table, role, values), "in percent"
    if column.unit == "fraction" or top <= 0.2:
        return values, "in percent" if any("%" in c for c in column.cells) else "as a fraction"
    named = f", or {table.flag({role: ':percent'})} or :fraction" if column.places else ""
    raise Refusal(f"the unit of {role} = {top:g} in {column.name} is unclear; give --{role}{named}")


def read_strikes(table: Table, spot: float | None, level: float | None) -> Values:
    """`level` is the spot or else a forward, if there is either."""
    role = next((role for role in STRIKES if role in table.columns), None)
    if role is None:
        raise Refusal("no column holds the strike; name it as in --columns maturity,strike,vol")
    column, values = table.columns[role], table.numbers(role)
    bare = sorted(value for value in _bare(table, role, values) if value > 0)
    has_signs = any("%" in cell for cell in column.cells)
    if column.unit in ("percent", "fraction", "absolute"):
        unit = column.unit
    elif role == "moneyness" or column.unit == "%" or has_signs:
        unit = "fraction" if bare and statistics.median(bare) < 5 else "percent"
        scale = 100 if unit == "percent" else 1
        if bare and not 0.4 < statistics.median(bare) / scale < 2.5:
            raise Refusal(
                f"{column.name} does not lie about 1 or 100, as strike over spot does; give the "
                f"strikes themselves, with {table.flag({role: 'strike:absolute'})}"
            )
    else:
        unit = _unit_of_strikes(table, bare, level) if bare and level else "absolute"
    if unit == "absolute":
        table.notes.append(f"strikes from {column.name}")
        return values
    if spot is None:
        raise Refusal(f"the strikes in {column.name} are relative to the spot; give --spot")
    words = "in percent" if unit == "percent" else "as fractions"
    table.notes.append(f"strikes from {column.name} {words} of the spot")
    shares = _from_percent(table, role, values) if unit == "percent" else values
    return [share and float(f"{share * spot:.15g}") for share in shares]


def _unit_of_strikes(table: Table, strikes: list[float], level: float) -> str:
    low, high = strikes[0], strikes[-1]
    if low / 1.05 <= level <= high * 1.05:
        return "absolute"
    is_far = not low / 2 <= level <= high * 2
    for unit, money in (("percent", 100), ("fraction", 1)):
        if money / 10 <= low <= money <= high <= 4 * money:
            if is_far and not table.columns.keys() & {"bid", "price"}:
                return unit
            break
    else:
        if not is_far:
            return "absolute"
    named = (
        f", or give {table.flag({'strike': ':absolute'})}, with percent or fraction in place of "
        "absolute if they are relative to the spot"
    )
    if high < 100 and "price" not in table.columns:
        named += f", or {table.flag({'strike': 'delta'})} if they are deltas"
    raise Refusal(
        f"the strikes run from {low:g} to {high:g}, but the underlying is at {level:g}; check "
        f"--spot{named if table.columns['strike'].places else ''}"
    )
