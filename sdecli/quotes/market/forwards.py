"""The spot and the rates, from flags, columns and put–call parity, in that order."""

import math
import statistics

import numpy as np

from sdecli.analytic.rates import Curve, Rate, Rates, mean_rate
from sdecli.compiled.jit import Floats
from sdecli.quotes.layout.table import Flags, Table
from sdecli.quotes.market import parity
from sdecli.quotes.refusal import Refusal
from sdecli.quotes.units.entries import Entries, Places
from sdecli.quotes.units.terms import PRICE_SLACK

ByTime = dict[float, float]
Smiles = dict[float, Places]

_RATE_SLACK = 0.002  # by which the lines of one maturity may differ


def read_spot_and_rates(
    table: Table, entries: Entries, spot: float | None, flags: Flags
) -> tuple[float, Rates]:
    """A spot and rates that give each maturity its forward. `spot` is the stated one, if any."""
    smiles = entries.smiles()
    r, q = _stated_rate(table, "r", flags.r, smiles), _stated_rate(table, "q", flags.q, smiles)
    _checked(Rates(r or 0.0, q or 0.0), smiles)
    is_complete = None not in (spot, r, q)
    forwards = {} if is_complete and flags.q is not None else _stated(table, "forward", smiles)
    source = table["forward"].name if forwards else "put–call parity"
    in_coins = (entries.coins > 0).any()
    in_cash = entries.are_prices and not in_coins
    pairs = parity.pairs_by_maturity(entries, entries.value) if in_cash else {}

    if r is None and q is None:
        slopes = {time: parity.implied_rate(found, time) for time, found in pairs.items()}
        if rates := {time: rate for time, rate in slopes.items() if rate is not None}:
            r = _through(rates, smiles)
            table.notes.append(f"r from put–call parity{_gaps(rates, smiles)}")
    if not forwards and not is_complete:
        forwards = {t: parity.implied_forward(found, t, spot, r, q) for t, found in pairs.items()}
        forwards = parity.coin_forwards(entries) if in_coins else forwards
    if forwards:
        table.notes.append(f"forwards from {source}{_gaps(forwards, smiles)}")
        spot = _spot_for(forwards, source, spot, r, q, table)
        carry = _through({t: math.log(f / spot) / t for t, f in forwards.items()}, smiles)
        return spot, _checked(_rates_for(carry, r, q, smiles, table), smiles)
    missing = [name for name, rate in (("r", r), ("q", q)) if rate is None]
    wanted = " and ".join(f"--{name}" for name in missing)
    if spot is None:
        also = f", with {wanted} (a rate that is not given is taken as 0)" if missing else ""
        raise Refusal(f"the quotes come with no spot or forward; give --spot{also}")
    if missing and "fwd_points" in table:
        raise Refusal(
            f"{table['fwd_points'].name} holds forward points, whose size is not stated; add a "
            f"column `forward` of outright forwards, or give {wanted}"
        )
    if missing:
        table.notes.append(f"{' and '.join(missing)} taken as 0, for want of {wanted}")
    table.note_flag("forward", "forwards from the spot and the rates")
    return spot, Rates(r or 0.0, q or 0.0)


def _stated_rate(table: Table, role: str, given: Rate | None, smiles: Smiles) -> Rate | None:
    """r or q, from its flag or else from the file."""
    if given is not None:
        table.note_flag(role, f"{role} from --{role}")
        return given
    if role in table:
        values, unit = _in_fractions(table, role)
        rates, source = _by_maturity(table, role, values, smiles), f"{table[role].name} {unit}"
    elif role == "r" and "discount" in table:
        rates = {t: -math.log(x) / t for t, x in _stated(table, "discount", smiles).items()}
        source = f"the discount factors in {table['discount'].name}"
    else:
        return None
    if not rates:
        return None
    table.notes.append(f"{role} from {source}{_gaps(rates, smiles)}")
    return _through(rates, smiles)


def _in_fractions(table: Table, role: str) -> tuple[Floats, str]:
    """A column of rates, and the unit that it was in."""
    column, values = table[role], table.numbers(role)
    top = np.nanmax(abs(values[~column.has_percent]), initial=0)
    if column.unit in ("%", "percent") or (column.unit != "fraction" and 1 <= top < 100):
        return table.percentages(role), "in percent"
    if column.unit == "fraction" or top <= 0.2:
        return values, "in percent" if column.has_percent.any() else "as a fraction"
    named = f", or {table.flag(**{role: ':percent'})} or :fraction" if column.places else ""
    raise Refusal(f"the unit of {role} = {top:g} in {column.name} is unclear; give --{role}{named}")


def _stated(table: Table, role: str, smiles: Smiles) -> ByTime:
    """The file's forwards or discount factors, if it has any."""
    values = table.numbers(role)
    return _by_maturity(table, role, np.where(values > 0, values, np.nan), smiles)


def _by_maturity(table: Table, role: str, values: Floats, smiles: Smiles) -> ByTime:
    """The median at each maturity that has a value. Its lines must nearly agree."""
    medians, is_known = {}, ~np.isnan(values)
    for time, at in smiles.items():
        if found := sorted((values.item(n), table.lines[n]) for n in at[is_known[at]].tolist()):
            (low, first), (high, line) = found[0], found[-1]
            if high - low > (_RATE_SLACK if role in ("r", "q") else PRICE_SLACK * high):
                flags = {"forward": "--spot, --r and --q", "q": "--q"}.get(role, "--r")
                raise Refusal(
                    f"{table[role].name} is {high:g} here, but {low:g} on line {first}, at the "
                    f"same maturity; mend it, or give {flags}",
                    line,
                )
            medians[time] = statistics.median(value for value, _ in found)
    return medians


def _spot_for(
    forwards: ByTime, source: str, spot: float | None, r: Rate | None, q: Rate | None, table: Table
) -> float:
    """The stated spot if the forwards fit it, or else the first forward less its growth."""
    if not all(forward > 0 for forward in forwards.values()):
        raise Refusal(f"{source} gives no forward; check --spot, or name the prices with --columns")
    if spot is None:
        first, last = min(forwards), max(forwards)
        spot, later = (forwards[t] / Rates(r or 0.0, q or 0.0).growth(t) for t in (first, last))
        if r is None or q is None:
            # The growth that the rates leave out. Forwards close in time would carry noise far.
            spot *= math.exp(-math.log(later / spot) / max(last - first, first / 4) * first)
        table.notes.append(f"spot {spot:.10g} worked back from the forwards")
    for time, forward in forwards.items():
        if not abs(math.log(forward) - math.log(spot)) <= 0.15 + 0.6 * time:
            raise Refusal(
                f"{source} gives a forward of {forward:g} at {time:.4g} years, which does not fit "
                f"a spot of {spot:g}; check --spot, or give --r and --q too"
            )
    return spot


def _rates_for(carry: Rate, r: Rate | None, q: Rate | None, smiles: Smiles, table: Table) -> Rates:
    """Sets q so that r - q is the carry, or r if that is the one unknown."""
    if r is not None:
        table.notes.append(f"q {'set' if q is None else 'adjusted'} to give the forwards")
        return Rates(r, _through({t: _zero(r, t) - _zero(carry, t) for t in smiles}, smiles))
    r = _through({t: _zero(carry, t) + _zero(q or 0.0, t) for t in smiles}, smiles)
    if q is None:
        table.notes.append("q taken as 0, for want of --q" if r else "r and q taken as 0")
    if r or q is not None:
        table.notes.append("r set to give the forwards")
    return Rates(r, q or 0.0)


def _zero(rate: Rate, time: float) -> float:
    return mean_rate(rate, 0.0, time)


def _gaps(known: ByTime, smiles: Smiles) -> str:
    missing = len(smiles) - len(known)
    return f" (interpolated at {missing} of {len(smiles)} maturities)" if missing else ""


def _through(known: ByTime, smiles: Smiles) -> Rate:
    """A flat rate if one fits to rounding, or else a curve with a point at each maturity."""
    curve, last = Curve(tuple(known), tuple(known.values())), max(known)
    if len(set(known.values())) == 1 and len(known) > 1:
        return known[last]
    flat = round(known[last], 13) + 0.0
    if all(abs(rate - flat) * time < 1e-13 * max(last, 1) for time, rate in known.items()):
        return flat
    # Past the last time the zero rate is held, as a forward rate there may be mostly noise.
    return Curve(tuple(smiles), tuple(known.get(t, _zero(curve, min(t, last))) for t in smiles))


def _checked(rates: Rates, smiles: Smiles) -> Rates:
    for time in smiles:
        for name, rate in zip("rq", rates.over(0.0, time), strict=True):
            if not abs(rate) * time < 10:
                raise Refusal(f"{name} is {rate:.0%} to {time:.4g} years; check --{name}")
    return rates
