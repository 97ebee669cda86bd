"""Every quote's terms in plain units, and the spot that the file states."""

import statistics

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.quotes.cells.labels import CONVENTIONS, pillar
from sdecli.quotes.layout.names import STRIKES
from sdecli.quotes.layout.table import Flags, Mask, Table
from sdecli.quotes.refusal import Refusal, shown
from sdecli.quotes.units.entries import Entries
from sdecli.quotes.units.times import given_date, of_other_days, read_maturities
from sdecli.quotes.units.values import read_values

# A little under 7 days, for a week that was rounded or counted in another year.
_SHORTEST = 6.9 / 365
_LONGEST = 100.0
PRICE_SLACK = 0.01  # the share by which the lines of one snapshot may differ


def read_units(table: Table, flags: Flags) -> tuple[Entries, float | None]:
    """Every quote in plain units, and the spot if the file or a flag states it."""
    today = given_date(flags.date)
    times = read_maturities(table, today)
    entries = Entries(table.lines, times)
    entries.skip(of_other_days(table, times, today), "quoted on another day")
    entries.skip(np.isnan(times), "no maturity")  # It may be a row of totals, so gives no spot.
    spot = _spot(table, flags.spot, entries.in_use)
    forwards = [] if spot else _positive(table, "forward", entries.in_use)
    level = statistics.median(forwards) if forwards else spot
    entries.skip(times < 0, "expired")
    entries.skip(times < _SHORTEST, "expires in under a week")
    entries.skip(times > _LONGEST, "expires in over 100 years")

    if not (roles := table.present(STRIKES)):
        raise Refusal("no column holds the strike; name it as in --columns maturity,strike,vol")
    if roles[0] == "delta":
        _read_pillars(table, entries, flags.delta)
    elif flags.delta:
        raise Refusal("--delta is for quotes by delta, but these are by strike; leave it out")
    else:
        entries.strike = _strikes(table, roles[0], spot, level)
        entries.skip(~(entries.strike > 0), "no strike")

    if "weight" in table:
        entries.weight = table.numbers("weight")
        entries.skip(~(entries.weight > 0), "no positive weight")
        table.notes.append(f"weights from {table['weight'].name}")
    _skip_other_contracts(table, entries)
    read_values(table, entries, level)
    entries.require_some()
    return entries, spot


def _positive(table: Table, role: str, where: Mask) -> list[float]:
    """A column's positive numbers, in rising order."""
    values = table.numbers(role)
    return sorted(values[where & (values > 0)].tolist())


def _spot(table: Table, given: float | None, where: Mask) -> float | None:
    if given is not None:
        table.note_flag("spot", f"spot {given:.10g} from --spot")
        return given
    if not (spots := _positive(table, "spot", where)):
        return None
    name, spot = table["spot"].name, statistics.median(spots)
    if spots[-1] - spots[0] > PRICE_SLACK * spot:
        raise Refusal(
            f"the spot in {name} runs from {spots[0]:g} to {spots[-1]:g}. If it is each "
            f"maturity's forward or future, give {table.flag(spot='forward')}, and if it only "
            "moved while the quotes were taken, give --spot"
        )
    median = "the median of " if spots[0] < spots[-1] else ""
    table.notes.append(f"spot {spot:.10g} from {median}{name}")
    return spot


def _read_pillars(table: Table, entries: Entries, convention: str | None) -> None:
    if "price" in table or ("bid" in table and "type" in table):
        raise Refusal("these are prices by delta, which fix no strike; add a column of strikes")
    if not convention:
        raise Refusal(
            "the quotes are by delta, and their strikes depend on its convention; give --delta "
            f"with the one that their source uses: {', '.join(CONVENTIONS)}"
        )
    entries.pillars = table.read("delta", pillar, "a delta")
    entries.skip(np.array([point is None for point in entries.pillars], bool), "no strike")
    table.notes.append(f"deltas from {table['delta'].name}")


def _strikes(table: Table, role: str, spot: float | None, level: float | None) -> Floats:
    """`level` is the spot or else a forward, if there is either."""
    column = table[role]
    bare = _positive(table, role, ~column.has_percent)
    if column.unit in ("percent", "fraction", "absolute"):
        unit = column.unit
    elif role == "moneyness" or column.unit == "%" or column.has_percent.any():
        middle = statistics.median(bare or [100])
        unit = "fraction" if middle < 5 else "percent"
        if not (0.4 < middle < 2.5 or 40 < middle < 250):
            raise Refusal(
                f"{column.name} does not lie about 1 or 100, as strike over spot does; give the "
                f"strikes themselves, with {table.flag(**{role: 'strike:absolute'})}"
            )
    else:
        unit = _unit_of_strikes(table, bare[0], bare[-1], level) if bare and level else "absolute"
    if unit == "absolute":
        table.notes.append(f"strikes from {column.name}")
        return table.numbers(role)
    if spot is None:
        raise Refusal(f"the strikes in {column.name} are relative to the spot; give --spot")
    words = "in percent" if unit == "percent" else "as fractions"
    table.notes.append(f"strikes from {column.name} {words} of the spot")
    shares = table.percentages(role) if unit == "percent" else table.numbers(role)
    return np.array([float(f"{share * spot:.15g}") for share in shares])  # 110% of 100 is 110.


def _unit_of_strikes(table: Table, low: float, high: float, level: float) -> str:
    """Of bare strikes from `low` to `high`, with the underlying at `level`."""
    units = [
        unit
        for unit, money in (("percent", 100), ("fraction", 1))
        if money / 10 <= low <= money <= high <= 4 * money
    ]
    is_near = low / 2 <= level <= high * 2
    if low / 1.05 <= level <= high * 1.05 or (is_near and not units):
        return "absolute"
    if units and not is_near and not table.present(("bid", "price")):
        return units[0]
    remedy = (
        f"check --spot, or give {table.flag(strike=':absolute')}, with percent or fraction in "
        "place of absolute if they are relative to the spot"
    )
    if high < 100 and "price" not in table:
        remedy += f", or {table.flag(strike='delta')} if they are deltas"
    raise Refusal(
        f"the strikes run from {low:g} to {high:g}, but the underlying is at {level:g}; "
        + (remedy if table["strike"].places else "check --spot")
    )


def _skip_other_contracts(table: Table, entries: Entries) -> None:
    """Refuses several underlyings. A root with a digit added is one's adjusted contract."""
    for role in table.present(("root", "ticker")):
        cells = table[role].cells
        names = {cell.upper().lstrip("^$.") for cell in cells} - {""}
        # SPX and SPXW are one underlying, and a name for each line is no ticker.
        stem = min(names, key=len, default="")[:3]
        if 3 * len(names) <= len(cells) and not all(name.startswith(stem) for name in names):
            listed = ", ".join(map(shown, sorted(names)[:4]))
            raise Refusal(f"it holds options on several underlyings ({listed}); keep only one")
        if role == "root":
            is_adjusted = [cell[-1:].isdigit() and cell[:-1] in names for cell in cells]
            entries.skip(np.array(is_adjusted), "adjusted contract")
