"""The stages of a typed payoff. `paid` sums discounted cash, and `ended` is 1 after a stop."""

import functools
import math
from fractions import Fraction

from sdecli.compiled.elementary import carry_nan
from sdecli.compiled.intrinsics import floor, select
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.compiled.tracing import Lanes
from sdecli.formulas.expression import DT, TIME
from sdecli.formulas.payoff import PayoffFormulas
from sdecli.formulas.stop import Stop, last_value
from sdecli.formulas.traced import traced_values
from sdecli.formulas.within_step import HAIR
from sdecli.products.timeline import Grid
from sdecli.schemes.base import Reading
from sdecli.schemes.formula_step import Named

_MOST_TICKS = 2**40  # so that a time's rounding error is far less than a tick


def _ticks_a_year(grid: Grid) -> float:
    """The number of ticks in a year, such that every date is a whole number of them.

    Times are rounded to ticks, so that `t == 0.3` holds, though 3*0.1 is not 0.3.
    With no dates that goes for every step, or on an uneven grid for the events that it can.
    """
    ticks, dated = 1, [stretch for stretch in grid.stretches if stretch.dates]
    is_uneven = not dated and len(grid.stretches) > 1
    for stretch in dated or grid.stretches:
        start, end = (Fraction(time).limit_denominator(10**7) for time in stretch[:2])
        count = 1 if is_uneven else stretch.dates or stretch.steps
        gap = (end - start) / count if count > 1 else end
        more = math.lcm(ticks, end.denominator, gap.denominator)
        if math.isclose(end, stretch.end, rel_tol=1e-15) and more * end <= _MOST_TICKS:
            ticks = more if not is_uneven or end.denominator <= 10**5 else ticks
        elif not is_uneven:
            return 2.0**100  # which rounds nothing
    return ticks


@functools.lru_cache(maxsize=16)
def times_of(grid: Grid) -> dict[str, float]:
    """The constants that these stages need."""
    latest = [steps for run in grid.date_steps()[-2:] for steps in run[-2:] if steps < grid.steps]
    last_gap = grid.maturity - grid.time_after(latest[-1] if latest else 0)
    return {"maturity": grid.maturity, "last_gap": last_gap, "ticks": _ticks_a_year(grid)}


def _names(
    row: Rows, c: Constants, formulas: PayoffFormulas, reading: Reading, time: Lanes, dt: Lanes
) -> Named:
    memory = {name: row[f"memory{i}"] for i, name in enumerate(formulas.memory)}
    values = dict(zip(formulas.states, reading.states(row), strict=True))
    return Named(c, {**values, **memory, TIME: time, DT: dt})


def _names_on_a_date(row: Rows, c: Constants, formulas: PayoffFormulas, reading: Reading) -> Named:
    tick = floor(c.t * c.ticks + 0.5) / c.ticks
    return _names(row, c, formulas, reading, select(abs(tick - c.t) <= HAIR * c.t, tick, c.t), c.dt)


@stage
def start_memory(row: Rows, c: Constants, formulas: PayoffFormulas, reading: Reading) -> None:
    names = _names(row, c, formulas, reading, 0.0, 0.0)
    for i, value in enumerate(traced_values(formulas.starts, names)):
        row[f"memory{i}"] = value


@stage
def keep_states(row: Rows, c: Constants, formulas: PayoffFormulas, reading: Reading) -> None:
    for i, value in enumerate(reading.states(row)):
        row[f"last{i}"] = value


@stage
def on_a_date(
    row: Rows, c: Constants, formulas: PayoffFormulas, reading: Reading, boundary: Stop | None
) -> None:
    """Updates the memory and pays. A path that stops at a `boundary` is first put on it."""
    names, is_alive = _names_on_a_date(row, c, formulas, reading), row.ended == 0.0
    if boundary:
        for i, state in enumerate(formulas.states):
            names[last_value(state)], row[f"last{i}"] = row[f"last{i}"], names[state]
        seen = traced_values(boundary.seen_states, names)
        names.update(zip(formulas.states, seen, strict=True))
    for i, value in enumerate(traced_values(formulas.nexts, names)):
        row[f"memory{i}"] = names[formulas.memory[i]] = value
    if formulas.coupon is not None:
        (coupon,) = traced_values([formulas.coupon], names)
        row.paid += select(is_alive, row.discount * coupon, 0.0)
    if formulas.stop is not None:
        stop, pays = traced_values([formulas.stop, formulas.pays], names)
        stops = is_alive & (stop != 0.0)  # An undefined test stops the path, and spoils its sum.
        row.paid += select(stops, carry_nan(row.discount * pays, stop, row.level), 0.0)
        row.ended = select(stops, 1.0, row.ended)


@stage
def pay(row: Rows, c: Constants, formulas: PayoffFormulas, reading: Reading) -> None:
    names = _names(row, c, formulas, reading, c.maturity, c.last_gap)
    (pays,) = traced_values([formulas.pays], names)
    row.value = row.paid + select(row.ended == 0.0, carry_nan(row.discount * pays, row.level), 0.0)


@stage
def offer(row: Rows, c: Constants, formulas: PayoffFormulas, reading: Reading) -> None:
    names = _names(row, c, formulas, reading, c["times", c.count], c["gaps", c.count])
    (row.offer,) = traced_values([formulas.pays], names)
    row.in_force = 1.0 - row.ended


@stage
def keep_payment(row: Rows, c: Constants, name: str) -> None:
    row.kept_payment = row[name]


@stage
def take_larger_payment(row: Rows, c: Constants, name: str) -> None:
    row[name] = select(row.kept_payment > row[name], row.kept_payment, row[name])


@stage
def keep_if_sound(
    row: Rows, c: Constants, formulas: PayoffFormulas, reading: Reading, is_end: bool
) -> None:
    if is_end:
        names = _names(row, c, formulas, reading, c.maturity, c.last_gap)
    else:
        names = _names_on_a_date(row, c, formulas, reading)
    values = [float(is_end), *names.values()]
    is_sound = carry_nan(row.ended, row.paid, *values) == 0.0
    for place, value in enumerate(values):
        row[f"kept{place}"] = select(is_sound, value, row[f"kept{place}"])
