"""The jumps of a typed equation, which are taken for half a step before and after each step.

Within a half step the drift and the noise stand still, and the jumps are exact: by the next
reaction method (Anderson 2007), a process jumps whenever its hazard, the integral of its rate,
passes the next arrival of a Poisson process of rate 1. The arrivals and the draws of each jump's
size follow from the path's seed and the jump's number, so they are the same on every grid.
"""

import functools
import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from sdecli.compiled.elementary import carry_nan, log_positive, positive_part, smaller
from sdecli.compiled.intrinsics import select
from sdecli.compiled.stage import Constants, Rows, When, stage
from sdecli.compiled.tracing import Lanes, as_int, repeat_while
from sdecli.errors import RowError
from sdecli.formulas.counting import total_rate
from sdecli.formulas.draws import draws_in
from sdecli.formulas.equation import Equation
from sdecli.formulas.expression import TIME, text_of
from sdecli.formulas.traced import traced_values
from sdecli.models.base import Model
from sdecli.noise.jumps import jump_word
from sdecli.noise.streams import to_uniform
from sdecli.schemes.base import JUMPED_LEVEL, Stepper
from sdecli.schemes.formula_step import Named, as_constants, bounded
from sdecli.schemes.random_start import as_seen, drawn

MOST_JUMPS = 1e6  # in a path
_TOO_LARGE = 1e100  # A path that got this far has blown up, and no formula is to blame.
# The row `jump fault` holds one of these, or the number of the process whose rate is at fault.
_TOO_MANY, _UNDEFINED_SIZE = -1.0, -2.0


class _Progress(NamedTuple):
    """How far a path's jumps have come. The last three have an entry for each process."""

    time_left: Lanes  # of the half step
    states: Sequence[Lanes]
    hazards: Sequence[Lanes]
    arrivals: Sequence[Lanes]  # the hazard at which the next jump comes
    counts: Sequence[Lanes]

    @classmethod
    def of(cls, equation: Equation, values: Sequence[Lanes]) -> "_Progress":
        first, n = 1 + len(equation.states), len(equation.jumps)
        clocks = (values[first + k * n : first + (k + 1) * n] for k in range(3))
        return cls(values[0], values[1:first], *clocks)


def _rows(equation: Equation, kind: str) -> list[str]:
    return [f"{process.name} {kind}" for process in equation.jumps]


def _clock_rows(equation: Equation) -> list[str]:
    return [name for kind in ("hazard", "arrival", "count") for name in _rows(equation, kind)]


def _all(tests: Iterator[Lanes]) -> Lanes:
    return functools.reduce(operator.and_, tests)


def _uniforms(row: Rows, equation: Equation, process: Lanes, count: Lanes) -> list[Lanes]:
    """The uniforms of a process's nth jump: for the wait after it, and then for its size."""
    width = 1 + max(len(draws_in(*each.sizes)) for each in equation.jumps)
    first = as_int((count * len(equation.jumps) + process) * width)
    return [to_uniform(jump_word(row, first + k)) for k in range(width)]


def _wait(row: Rows, uniform: Lanes) -> Lanes:
    return -log_positive(as_seen(row, uniform))


@stage
def _start_clocks(row: Rows, c: Constants, equation: Equation) -> None:
    """Draws the first arrivals. Waits have no memory, so a continued walk may do so anew."""
    for name in _clock_rows(equation):
        row[name] = 0.0
    for k, name in enumerate(_rows(equation, "arrival")):
        row[name] = _wait(row, _uniforms(row, equation, k, 0.0)[0])


def _after_next(
    row: Rows, c: Constants, equation: Equation, now: _Progress, rates: list[Lanes], end: Lanes
) -> list[Lanes]:
    """The values of `_Progress` just after the first jump to come."""
    waits = [
        select(rate > 0.0, positive_part(arrival - hazard) / rate, math.inf)
        for rate, hazard, arrival in zip(rates, now.hazards, now.arrivals, strict=True)
    ]
    wait, first, count = waits[0], 0.0, now.counts[0]
    for k in range(1, len(waits)):
        is_sooner = waits[k] < wait
        first, count = select(is_sooner, k, first), select(is_sooner, now.counts[k], count)
        wait = smaller(waits[k], wait)

    def if_first(k: int, value: Lanes) -> Lanes:
        return value if len(waits) == 1 else select(first == k, value, 0.0)

    time_left = positive_part(now.time_left - wait)
    for_wait, *for_size = _uniforms(row, equation, first, count + 1.0)
    before = dict(zip(equation.states, now.states, strict=True)) | {TIME: end - time_left}
    states = [*now.states]
    for k, process in enumerate(equation.jumps):
        names = Named(c, before | drawn(row, draws_in(*process.sizes), for_size))
        for i, size in enumerate(process.sizes):
            states[i] += if_first(k, traced_values([size], names)[0]) if size != 0.0 else 0.0
    for i, bound in enumerate(equation.bounds):
        states[i] = bounded(now.states[i], states[i], bound, Named(c, {})) if bound else states[i]
    return [
        time_left,
        *states,
        *(hazard + rate * wait for hazard, rate in zip(now.hazards, rates, strict=True)),
        *(arrival + if_first(k, _wait(row, for_wait)) for k, arrival in enumerate(now.arrivals)),
        *(count + if_first(k, 1.0) for k, count in enumerate(now.counts)),
    ]


@stage
def _half_step(row: Rows, c: Constants, equation: Equation, is_second: bool) -> None:
    """Takes half a step's jumps. Rates read `t` at its middle, on its own side of any switch."""
    half = 0.5 * c.h
    end = c.t if is_second else c.t - half

    def rates_at(now: _Progress) -> list[Lanes]:
        names = dict(zip(equation.states, now.states, strict=True)) | {TIME: end - 0.5 * half}
        return traced_values([process.rate for process in equation.jumps], Named(c, names))

    def is_valid(rate: Lanes) -> Lanes:
        return (rate >= 0.0) & (rate < math.inf)

    def last_hazards(now: _Progress) -> list[Lanes]:
        """The hazards at the half step's end, if no more jumps come."""
        pairs = zip(now.hazards, rates_at(now), strict=True)
        return [hazard + rate * now.time_left for hazard, rate in pairs]

    def goes_on(*values: Lanes) -> Lanes:
        now = _Progress.of(equation, values)
        is_due = functools.reduce(operator.or_, map(operator.gt, last_hazards(now), now.arrivals))
        return is_due & (sum(now.counts) < MOST_JUMPS) & _all(map(is_valid, rates_at(now)))

    def advance(*values: Lanes) -> list[Lanes]:
        now = _Progress.of(equation, values)
        return _after_next(row, c, equation, now, rates_at(now), end)

    names = [*(f"state{i}" for i in range(len(equation.states))), *_clock_rows(equation)]
    was_sound = _all(abs(row[name]) < _TOO_LARGE for name in names[: len(equation.states)])
    now = _Progress.of(equation, repeat_while(goes_on, advance, half, *map(row.__getitem__, names)))
    kept = *now.states, *last_hazards(now), *now.arrivals, *now.counts
    for name, value in zip(names, kept, strict=True):
        row[name] = value
    if is_second:
        row.level = carry_nan(*now.states)
    else:  # The step may take it back from a barrier that it has just jumped past.
        row[JUMPED_LEVEL] = now.states[0]

    fault = select(sum(now.counts) < MOST_JUMPS, 0.0, _TOO_MANY)
    for number, rate in enumerate(rates_at(now), 1):
        fault = select(is_valid(rate), fault, number)
    fault = select(_all(x == x for x in now.states), fault, _UNDEFINED_SIZE)
    row["jump fault"] = select(was_sound & (row["jump fault"] == 0.0), fault, row["jump fault"])


@stage
def _fail_at_fault(row: Rows, c: Constants) -> None:
    row.fail_where(row["jump fault"] == c.fault)


def _faults(equation: Equation) -> Iterator[tuple[float, str]]:
    for number, process in enumerate(equation.jumps, 1):
        rate = text_of(process.rate)
        fault = f"the rate of {process.name}, {rate}, is negative or undefined on some paths"
        yield number, f"{fault}; correct it, or write max({rate}, 0)"
    sizes = (s for process in equation.jumps for s in process.sizes if not isinstance(s, float))
    written = " or ".join(dict.fromkeys(map(text_of, sizes)))
    yield _UNDEFINED_SIZE, f"a jump's size, {written}, is undefined on some paths; guard it"
    rates = ", ".join(text_of(process.rate, 30) for process in equation.jumps)
    yield _TOO_MANY, f"a path has over {MOST_JUMPS:,.0f} jumps; check the rate ({rates})"


def with_typed_jumps(stepper: Stepper, model: Model, h: float) -> Stepper:
    """The stepper, between the two halves of the jumps of the model's equation."""
    equation = model.equation
    assert equation
    values = model.schedule.over(0.0, h).parameters
    before, after = (
        _half_step(equation, is_second).using(h=h, **as_constants(values))
        for is_second in (False, True)
    )
    checks = (
        _fail_at_fault().using(fault=fault).failing(RowError, message).at(When.END)
        for fault, message in _faults(equation)
    )
    jumps = min(total_rate(equation.jumps, equation.start_point(values)) * h, MOST_JUMPS)
    return replace(
        stepper,
        calls=(before, *stepper.calls, after),
        starts={**stepper.starts, "jump fault": 0.0},
        nanoseconds=stepper.nanoseconds + len(equation.jumps) * (2 + 20 * jumps),
        once=(*stepper.once, _start_clocks(equation).at(When.START), *checks),
        hazards=tuple(_rows(equation, "hazard")),
    )
