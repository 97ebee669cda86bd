"""Moves the market along one parameter, while the contract stays as it is."""

import bisect
import functools
import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sdecli.analytic.rates import VolatilityCurve, mean_rate, values_of
from sdecli.errors import RowError
from sdecli.formulas.expression import TIME, names_in
from sdecli.formulas.smoothness import JUMPS, of_time_alone
from sdecli.formulas.solution import follows_bump
from sdecli.formulas.switches import switch_times
from sdecli.greeks.names import MATURITY, START, TODAY
from sdecli.models.base import Model
from sdecli.models.options import Choice, RateOrCurve
from sdecli.products.base import Product
from sdecli.products.timeline import Grid, Timeline
from sdecli.schemes.heston.variance import NEGLIGIBLE_XI
from sdecli.simulation.events import exercise_breaks, timeline_of

_LEAST_SIZE = 0.04  # A rate or a variance at or near zero would get a bump too narrow to see.
_HALVINGS = 40  # A start within 1e-12 of an edge is on it: a narrower bump is all rounding.
_NUDGE = 2 * NEGLIGIBLE_XI
_LEAST_MOVE = 1e-9  # of a time. One that moves by less is still taken for the date that it was on.
_NO_ROOM = "its parameter has no room to move"
_EXACT = Choice("exact")
_FIXED_SOLUTION = (
    "model.exact does not move with the bump, so write it in the state's name and the "
    "parameters, or name another scheme"
)
_RANDOM_START = "the start is random; add a parameter to it, and name that in greeks"
_OFF_GRID = "the equation switches in t at times that could not all be put on the grid"
_CROSSING = (
    "a formula switches in t on a date, or as another does, or a dividend or a curve's time falls "
    "on a date, and the bump would part them, so the price may have a kink there"
)


class Scenario(NamedTuple):
    """A market, and the contracts to be priced in it."""

    model: Model
    products: tuple[Product, ...]
    stretch: float = 1.0  # of the contracts' times
    timeline: Timeline | None = None  # where the times do not all stretch alike
    elapsed: float = 0.0  # since today. All dates and events are nearer by as much.

    def moved(self, grid: Grid) -> Grid:
        """The same steps, and so the same noise, between this scenario's dates and events."""
        if self.elapsed:
            return grid.later(self.elapsed)
        moved = self.timeline.matching(grid) if self.timeline else grid.stretched(self.stretch)
        if moved is None:
            raise RowError(_CROSSING)
        return moved


@dataclass(frozen=True)
class Direction:
    """The scenarios in which one parameter, the start or the maturity is bumped."""

    base: Scenario
    parameter: str
    schemes: tuple[Choice, ...] = ()  # A typed step may switch in `t` too.

    def at(self, shift: float) -> Scenario:
        """The scenario in which the parameter is higher by this much."""
        if not shift:
            return self.base
        scenario = self._shifted(shift)
        if scenario.elapsed:
            return scenario
        before, after = self._timeline(self.base), self._timeline(scenario)
        is_alike = before.events == after.events and (scenario.stretch == 1 or not after.events)
        return scenario if is_alike else scenario._replace(timeline=after)

    def _timeline(self, scenario: Scenario) -> Timeline:
        """The model's events stay in the calendar, while the contract's own stretch with it."""
        own = (
            scenario.stretch * time
            for time in self.base.products[0].user_terms.events(scenario.model)
        )
        breaks = exercise_breaks(scenario.model, scenario.products[0])
        contract = scenario.products[0].timeline.with_events([*own, *breaks])
        return timeline_of(scenario.model, self.schemes, contract)

    def _shifted(self, shift: float) -> Scenario:
        model, products = self.base.model, self.base.products
        if self.parameter == MATURITY:
            factor = 1 + shift / self._value
            stretched = tuple(p.bumping(model).stretched(factor) for p in products)
            return Scenario(model.schedule.until(self._value + shift), stretched, factor)
        if self.parameter == TODAY:
            later = tuple(product.bumping(model).later(shift) for product in products)
            return Scenario(model.schedule.later(shift), later, elapsed=shift)
        if self.parameter == START:
            return Scenario(model.starting_at(model.initial + shift), products)
        value = model.parameters[self.parameter]
        assert value is not None
        return Scenario(model.having(**{self.parameter: value + shift}), products)

    @property
    def _value(self) -> float:
        model, maturity = self.base.model, self.base.products[0].maturity
        if self.parameter == TODAY:  # the time until anything happens
            timeline = self._timeline(self.base)
            return min(
                [maturity, *timeline.times[:1], *timeline.events[:1], *model.schedule.breaks]
            )
        if self.parameter in (START, MATURITY):
            return model.initial if self.parameter == START else maturity
        return mean_rate(model.parameters[self.parameter] or 0.0, 0.0, maturity)

    @property
    def _given(self) -> tuple[float, ...]:
        """The numbers that a bump moves, which for a curve are all of its own."""
        return values_of(self.base.model.parameters.get(self.parameter) or self._value)

    def size(self, spread: float) -> float:
        """A shift that changes the price a lot. `spread` is that of the first state at maturity."""
        model, size = self.base.model, abs(self._value)
        if self.parameter == START:
            is_free = model.start_parameter in model.declared() and not model.signs.is_positive
            sizes = [2 * spread] if is_free and spread else [2 * spread, size]
            size = min(filter(None, sizes), default=0.0)
        elif declared := model.declared().get(self.parameter):
            if isinstance(declared.rule, RateOrCurve) and model.signs.is_positive:
                # This moves the forward by two deviations; less takes few paths over a jump.
                move = 2 * min(spread / model.initial, 1)
                size = max(size, move / self.base.products[0].maturity)
            typical = declared.search.starts_for(_LEAST_SIZE) if declared.search else [0.0]
            size = max(size, statistics.fmean(map(abs, typical)) / 2, _LEAST_SIZE)
        return size or _LEAST_SIZE

    def room(self, side: int, most: float) -> float:
        """How far, up to `most`, it can go up (1) or down (-1) while the price stays smooth."""
        widths = (most / 2**halvings for halvings in range(_HALVINGS))
        return next((width for width in widths if self._allows(side * width)), 0.0)

    def sides(self, widest: float) -> Iterator[tuple[int, float]]:
        """Each side that a stencil has room on, best first, with its width. 0 stands for both."""
        rooms = {side: self.room(side, widest) for side in (1, -1)}
        if 8 * min(rooms.values()) >= max(rooms.values()) > 0:
            yield 0, min(rooms.values())
        for side in sorted(rooms, key=lambda side: -rooms[side]):
            yield from [(side, rooms[side])] if rooms[side] else ()

    def check_formulas(self) -> None:
        """Raise a RowError if a simulation of the user's equation could not follow the bump."""
        model, maturity = self.base.model, self.base.products[0].maturity
        if (equation := model.equation) is None:
            return
        if self.parameter == START and model.randomness.has_random_start:
            raise RowError(_RANDOM_START)
        timed = of_time_alone([*equation.coefficients, equation.discount], equation.moving)
        tests = [operation for operation in timed if operation.function in JUMPS]
        moves_switch = self.parameter in (MATURITY, *names_in(*tests))
        if moves_switch and not switch_times(tests, model.parameters, (), maturity).is_complete:
            raise RowError(_OFF_GRID)
        if equation.solution is not None and self.parameter != MATURITY and _EXACT in self.schemes:
            side, width = next(self.sides(1e-4 * self.size(0.0)), (1, 0.0))
            pair: Any = [
                m.schedule.over(0.0, 0.0) for m in (model, self.at((side or 1) * width).model)
            ]
            if not follows_bump(*((m.equation, m.parameters) for m in pair)):
                raise RowError(_FIXED_SOLUTION)

    @functools.cached_property
    def nudge(self) -> float:
        """What a simulation adds to its shifts: at xi = 0, a scheme uses its noise another way."""
        model = self.base.model
        declared = model.declared().get(self.parameter)
        is_at_edge = declared and declared.rule.low == min(self._given) == 0
        return _NUDGE if is_at_edge and self.parameter != model.bumping.vega_parameter else 0.0

    def _allows(self, shift: float) -> bool:
        return self._is_in_range(shift) and self._keeps_order(shift)

    def _keeps_order(self, shift: float) -> bool:
        """Whether dates and events stay in their order. Where two meet, the price has a kink."""
        before, after = self._timeline(self.base), self.at(shift).timeline
        # A dividend at maturity is not among the events, but becomes one as the maturity grows.
        has_events = before.events or self.base.model.dividends
        if has_events and abs(shift) < _LEAST_MOVE * abs(self._value):
            return False
        return after is None or after.matching(before.grid()) is not None

    def why_no_room(self) -> str:
        """The reason that `sides` is empty."""
        if self.parameter == TODAY and self._why_not_later:
            return self._why_not_later
        shifts = (side * _LEAST_MOVE * self.size(0.0) for side in (2, -2))
        return _CROSSING if any(map(self._is_in_range, shifts)) else _NO_ROOM

    @functools.cached_property
    def _why_not_later(self) -> str | None:
        equation = self.base.model.diffusion.equation
        reads_time = equation is None or TIME in replace(equation, solution=None).names
        if reads_time and not self.base.model.bumping.starts_anew:
            return "the model itself counts the time from today"
        return next(
            filter(
                None,
                (product.bumping(self.base.model).why_not_later for product in self.base.products),
            ),
            None,
        )

    def _is_in_range(self, shift: float) -> bool:
        model, products, value = self.base.model, self.base.products, self._value
        if self.parameter == TODAY:
            return not self._why_not_later and shift < 0.9 * value
        if self.parameter == MATURITY:
            periods = {
                bisect.bisect_left(model.schedule.breaks, time) for time in (value, value + shift)
            }
            is_paid_alike = model.dividends.until(value + shift) == model.dividends
            return value + shift > 0 and len(periods) == 1 and is_paid_alike
        name = model.start_parameter if self.parameter == START else self.parameter
        if declared := model.declared().get(name):
            if not all(declared.rule.allows(x + shift) for x in self._given):
                return False
        elif self.parameter != START and min(self._given) == 0 and shift < 0:
            return False  # A user's parameter may well have the edge of its range at zero.
        moved = self._shifted(shift).model
        if isinstance(curve := moved.parameters.get(name), VolatilityCurve) and curve.first_fall:
            return False
        low, high = products[0].bumping(model).smooth_starts
        is_inside = low < moved.initial < high or moved.initial == model.initial
        return is_inside and math.isfinite(moved.initial) and not moved.faults()
