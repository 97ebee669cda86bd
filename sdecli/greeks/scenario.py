"""Moves the market along one parameter, while the contract stays as it is."""

import bisect
import functools
import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from sdecli.analytic.rates import VolatilityCurve, mean_rate, values_of
from sdecli.errors import RowError
from sdecli.formulas.expression import TIME
from sdecli.greeks.names import MATURITY, START, TODAY
from sdecli.models.base import Model
from sdecli.models.options import Choice, RateOrCurve
from sdecli.products.base import Product
from sdecli.products.timeline import Grid, Timeline
from sdecli.simulation.events import exercise_breaks, timeline_of

_LEAST_SIZE = 0.04  # A rate or a variance at or near zero would get a bump too narrow to see.
_HALVINGS = 40  # A start within 1e-12 of an edge is on it: a narrower bump is all rounding.
_LEAST_MOVE = 1e-9  # of a time. One that moves by less is still taken for the date that it was on.
_LOPSIDED = 8  # With so much more room on one side, a one-sided difference is the less noisy.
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
    """The scenarios in which a parameter is bumped. Subclasses bump the start and the times."""

    model: Model
    products: tuple[Product, ...]
    parameter: str
    schemes: tuple[Choice, ...] = ()  # A typed step may switch in `t` too.

    @property
    def maturity(self) -> float:
        return self.products[0].maturity

    @property
    def value(self) -> float:
        """What is bumped, as it stands. For a curve, that is its mean up to maturity."""
        return mean_rate(self.model.parameters[self.parameter] or 0.0, 0.0, self.maturity)

    @property
    def given(self) -> tuple[float, ...]:
        """The numbers that a bump moves, which for a curve are all of its own."""
        return values_of(self.model.parameters.get(self.parameter) or self.value)

    def size(self, spread: float) -> float:
        """A shift that changes the price a lot. `spread` is that of the first state at maturity."""
        model, size = self.model, abs(self.value)
        if not (declared := model.declared().get(self.parameter)):
            return size or _LEAST_SIZE
        if isinstance(declared.rule, RateOrCurve) and model.signs.is_positive:
            # This moves the forward by two deviations; less takes few paths over a jump.
            size = max(size, 2 * min(spread / model.initial, 1) / self.maturity)
        typical = declared.search.starts_for(_LEAST_SIZE) if declared.search else [0.0]
        return max(size, statistics.fmean(map(abs, typical)) / 2, _LEAST_SIZE)

    def at(self, shift: float) -> Scenario:
        """The scenario in which the parameter is higher by this much."""
        if not shift:
            return Scenario(self.model, self.products)
        scenario = self._shifted(shift)
        if scenario.elapsed:
            return scenario
        before, after = self._timeline, self._timeline_of(scenario)
        is_alike = before.events == after.events and (scenario.stretch == 1 or not after.events)
        return scenario if is_alike else scenario._replace(timeline=after)

    def room(self, side: int, most: float) -> float:
        """How far, up to `most`, it can go up (1) or down (-1) while the price stays smooth."""
        shifts = (side * most / 2**halvings for halvings in range(_HALVINGS))
        return abs(next((x for x in shifts if self._is_in_range(x) and self._keeps_order(x)), 0.0))

    def sides(self, widest: float) -> Iterator[tuple[int, float]]:
        """Each side that a stencil has room on, best first, with its width. 0 stands for both."""
        rooms = {side: self.room(side, widest) for side in (1, -1)}
        if _LOPSIDED * min(rooms.values()) >= max(rooms.values()) > 0:
            yield 0, min(rooms.values())
        for side in sorted(rooms, key=lambda side: -rooms[side]):
            if rooms[side]:
                yield side, rooms[side]

    def why_no_room(self) -> str:
        """The reason that `sides` is empty."""
        shifts = (side * _LEAST_MOVE * self.size(0.0) for side in (2, -2))
        is_in_range = any(map(self._is_in_range, shifts))
        return _CROSSING if is_in_range else "its parameter has no room to move"

    def _shifted(self, shift: float) -> Scenario:
        value = self.model.parameters[self.parameter]
        assert value is not None
        return Scenario(self.model.having(**{self.parameter: value + shift}), self.products)

    def _is_in_range(self, shift: float) -> bool:
        # A user's parameter may well have the edge of its range at zero.
        if self.parameter not in self.model.declared() and min(self.given) == 0 and shift < 0:
            return False
        return self._leaves_a_sound_model(self.parameter, shift)

    def _leaves_a_sound_model(self, name: str, shift: float) -> bool:
        """Whether the named parameter keeps to its rule, and the start is not moved over a kink."""
        declared = self.model.declared().get(name)
        if declared and not all(declared.rule.allows(x + shift) for x in self.given):
            return False
        moved = self._shifted(shift).model
        if isinstance(curve := moved.parameters.get(name), VolatilityCurve) and curve.first_fall:
            return False
        low, high = self.products[0].bumping(self.model).smooth_starts
        is_inside = low < moved.initial < high or moved.initial == self.model.initial
        return is_inside and math.isfinite(moved.initial) and not moved.faults()

    def _keeps_order(self, shift: float) -> bool:
        """Whether dates and events stay in their order. Where two meet, the price has a kink."""
        # A dividend at maturity is not among the events, but becomes one as the maturity grows.
        has_events = self._timeline.events or self.model.dividends
        if has_events and abs(shift) < _LEAST_MOVE * abs(self.value):
            return False
        after = self.at(shift).timeline
        return after is None or after.matching(self._timeline.grid()) is not None

    @functools.cached_property
    def _timeline(self) -> Timeline:
        return self._timeline_of(self.at(0.0))

    def _timeline_of(self, scenario: Scenario) -> Timeline:
        """The model's events stay in the calendar, while the contract's own stretch with it."""
        model, product = scenario.model, scenario.products[0]
        own = [scenario.stretch * time for time in self.products[0].user_terms.events(model)]
        contract = product.timeline.with_events(own + exercise_breaks(model, product))
        return timeline_of(model, self.schemes, contract)


class _Start(Direction):
    """Bumps the start of the first state."""

    @property
    def value(self) -> float:
        return self.model.initial

    def size(self, spread: float) -> float:
        model = self.model
        may_cross_zero = model.start_parameter in model.declared() and not model.signs.is_positive
        sizes = [2 * spread] if may_cross_zero and spread else [2 * spread, abs(self.value)]
        return min(filter(None, sizes), default=_LEAST_SIZE)

    def _shifted(self, shift: float) -> Scenario:
        return Scenario(self.model.starting_at(self.value + shift), self.products)

    def _is_in_range(self, shift: float) -> bool:
        return self._leaves_a_sound_model(self.model.start_parameter, shift)


class _Maturity(Direction):
    """Stretches all the contract's times with its maturity."""

    @property
    def value(self) -> float:
        return self.maturity

    def _shifted(self, shift: float) -> Scenario:
        factor = 1 + shift / self.maturity
        stretched = tuple(p.bumping(self.model).stretched(factor) for p in self.products)
        return Scenario(self.model.schedule.until(self.maturity + shift), stretched, factor)

    def _is_in_range(self, shift: float) -> bool:
        model, moved = self.model, self.maturity + shift
        periods = {bisect.bisect_left(model.schedule.breaks, t) for t in (self.maturity, moved)}
        return moved > 0 and len(periods) == 1 and model.dividends.until(moved) == model.dividends


class _Today(Direction):
    """Lets time pass, while dates and curves stay where they are in the calendar."""

    @property
    def value(self) -> float:
        """The time until anything happens."""
        firsts = *self._timeline.times[:1], *self._timeline.events[:1]
        return min([self.maturity, *firsts, *self.model.schedule.breaks])

    def why_no_room(self) -> str:
        return self._why_not or super().why_no_room()

    def _shifted(self, shift: float) -> Scenario:
        later = tuple(product.bumping(self.model).later(shift) for product in self.products)
        return Scenario(self.model.schedule.later(shift), later, elapsed=shift)

    def _is_in_range(self, shift: float) -> bool:
        return not self._why_not and shift < 0.9 * self.value

    @functools.cached_property
    def _why_not(self) -> str | None:
        equation = self.model.diffusion.equation
        reads_time = equation is None or TIME in replace(equation, solution=None).names
        if reads_time and not self.model.bumping.starts_anew:
            return "the model itself counts the time from today"
        reasons = (product.bumping(self.model).why_not_later for product in self.products)
        return next(filter(None, reasons), None)


def direction_of(base: Scenario, parameter: str, schemes: tuple[Choice, ...] = ()) -> Direction:
    """The bumps of a Greek's `parameter` from this scenario."""
    kind = {START: _Start, MATURITY: _Maturity, TODAY: _Today}.get(parameter, Direction)
    return kind(base.model, base.products, parameter, schemes)
