"""A payoff that the user typed as formulas."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sdecli.analytic.rates import Curve
from sdecli.compiled.jit import Floats
from sdecli.compiled.stage import Call, When
from sdecli.errors import Skipped
from sdecli.formulas.evaluation import value_of
from sdecli.formulas.expression import DT, TIME, Operation, names_in, substitute, text_of
from sdecli.formulas.payoff import PayoffFormulas
from sdecli.formulas.smoothness import has_kinks, of_time_alone
from sdecli.formulas.stop import Stop, of_the_model, stop_of
from sdecli.formulas.stretching import stretchable
from sdecli.formulas.switches import switch_times
from sdecli.formulas.within_step import HAIR, MATURITY, watched_at_every_step
from sdecli.models.base import Model
from sdecli.products import typed_stages
from sdecli.products.base import Bumping, Control, Offer, Product, ProductHints, Tail, UserTerms
from sdecli.products.keys import EXERCISE, SCHEDULE
from sdecli.products.observation import Observation, Scene
from sdecli.products.vanilla import Vanilla
from sdecli.schemes.formula_step import as_constants

_CANNOT_STRETCH = "the payoff tests a time in its memory, which cannot stretch with the dates"
_STEEPEST = 100  # stands for growth that is faster than any power


def _first(state: str) -> str:
    return f"the starting {state}"


@dataclass(frozen=True, kw_only=True)
class Typed(Product):
    title = "a typed payoff"
    keys = (*SCHEDULE, EXERCISE)
    chosen_by = ("formulas",)

    formulas: PayoffFormulas
    constants: tuple[float, ...] = ()
    boundary_shift: bool = False  # Its stop allows for what passes between steps.

    @property
    def _constants(self) -> dict[str, float]:
        return dict(zip(self.formulas.constants, self.constants, strict=True))

    @property
    def columns(self) -> dict[str, Any]:
        columns = super().columns | {"payoff": self.formulas.name}
        if not (self.dates or self._acts_on_dates):
            columns["monitoring"] = None
        return columns | self._constants

    @property
    def user_terms(self) -> UserTerms:
        columns = *super().user_terms.columns, *self.formulas.constants
        return UserTerms(columns, self.formulas.names, self._events)

    @property
    def _pays_on_dates(self) -> bool:
        return self.formulas.coupon is not None or self.formulas.stop is not None

    @property
    def _acts_on_dates(self) -> bool:
        return self._pays_on_dates or self.formulas.nexts != self.formulas.memory

    def hints(self, model: Model) -> ProductHints:
        hints = super().hints(model)
        return hints._replace(
            watches_between_steps=self._watches_between_steps,
            weak_order_limit=self._weak_order_limit(model),
            is_discontinuous=self.formulas.is_discontinuous,
        )

    def bumping(self, model: Model) -> Bumping:
        held, terms = self._held(model), self._held_terms(model)
        return Bumping(held, self._stretched, self._later, self._why_not_later, terms)

    @property
    def _watches_between_steps(self) -> bool:
        return self.dates is None and (self._acts_on_dates or DT in self.formulas.names)

    def _weak_order_limit(self, model: Model) -> float:
        """The order of watching only at the steps: 1 for a sum, 1/2 for a stop or an extreme."""
        if not self._watches_between_steps:
            return 2.0
        is_late = self.formulas.stop is not None and not self._shift_mends_stop(model)
        return 0.5 if is_late or has_kinks(self.formulas.nexts, self.formulas.moving) else 1.0

    def _formulas_as_simulated(self, model: Model) -> PayoffFormulas:
        formulas = replace(self.formulas, states=model.states)
        return formulas if self.dates else watched_at_every_step(formulas)

    def boundary(self, model: Model) -> Stop | None:
        """The boundary of its stop, if that is to be shifted and can be."""
        is_shifted = self.boundary_shift and not self.dates and model.randomness.is_continuous
        if not is_shifted or model.equation is None:
            return None
        stop = stop_of(self._formulas_as_simulated(model), model.equation, model.signs.non_negative)
        return stop if stop.surfaces else None

    def _shift_mends_stop(self, model: Model) -> bool:
        # A variance that reaches zero is noise that vanishes, at any boundary.
        boundary, variance = self.boundary(model), model.variance
        if boundary is None or (variance and variance.breaks_feller):
            return False
        names = self._starts(model) | {TIME: 0.0, DT: 0.0, MATURITY: self.maturity}
        names = self.formulas.with_memory(self.formulas.starts, names)
        names |= {of_the_model(name): x for name, x in model.schedule.first_values.items()}
        return boundary.has_first_order(names, self.maturity)

    def _events(self, model: Model) -> tuple[float, ...]:
        """The times at which its formulas switch, if it looks at the path at every step."""
        if self.dates or not (self._acts_on_dates or self.exercise == "american"):
            return ()
        formulas, values = self.formulas, {**model.parameters, **self._constants}
        return switch_times(formulas.along_path, values, formulas.moving, self.maturity).times

    def notes(self, model: Model) -> list[str]:
        """A remark on each test of `t` for equality, such as `t == 0.5`, that no date meets."""
        formulas = self.formulas
        timed = of_time_alone(formulas.along_path, (*formulas.moving, DT))
        tests = [Operation("==", x.arguments) for x in timed if x.function in ("==", "!=")]
        if not tests:
            return []
        ticks = typed_stages.times_of(self.timeline.grid())["ticks"]
        times = [*(round(time * ticks) / ticks for time in self.timeline.times), self.maturity]
        times += self._events(model)
        return [
            f"the test {text_of(test)} holds on no date: put that time in dates"
            for test in tests
            if not any(value_of(test, self._values(model, t) | {TIME: t}) for t in times)
        ]

    def _values(self, model: Model, time: float = 0.0) -> dict[str, Any]:
        """The parameters and constants, with a curve as its forward rate up to this time."""
        return {**model.schedule.over(time * (1 - 1e-9), time).parameters, **self._constants}

    def _starts(self, model: Model) -> dict[str, Any]:
        """Each name's value at time zero; NaN for a state whose start is not declared."""
        values = self._values(model)
        if model.equation:
            return model.equation.start_point(values)
        return values | dict.fromkeys(model.states, math.nan) | {model.states[0]: model.initial}

    def _held_terms(self, model: Model) -> dict[str, Any]:
        """The parameters that it reads and does not follow, and fixed starts in its memory."""
        formulas, starts = self.formulas, self._starts(model.diffusion)
        read = formulas.names.difference(formulas.follows)
        terms: dict[str, Any] = {name: x for name, x in model.parameters.items() if name in read}
        seen = names_in(*formulas.starts).difference(model.randomness.random_starts)
        return terms | {_first(state): starts[state] for state in model.states if state in seen}

    def _held(self, model: Model) -> Self:
        """Return a copy in which the held terms are constants."""
        fixed = self._held_terms(model) | self._constants
        firsts = {state: _first(state) for state in model.states if _first(state) in fixed}
        starts = substitute(self.formulas.starts, firsts)
        formulas = replace(self.formulas, starts=tuple(starts), constants=tuple(fixed))
        return replace(self, formulas=formulas, constants=tuple(fixed.values()))

    def _stretched(self, factor: float) -> Self:
        formulas = stretchable(self.formulas)
        if formulas is None:
            raise Skipped(_CANNOT_STRETCH)
        constants = (*self.constants, factor)
        return replace(super()._stretched(factor), formulas=formulas, constants=constants)

    @property
    def _why_not_later(self) -> str | None:
        formulas = self.formulas
        if {TIME, DT} & formulas.names or any(isinstance(x, Curve) for x in self.constants):
            return "the payoff reads the time or a curve, which it counts from today"
        if not self.dates and (formulas.coupon is not None or formulas.nexts != formulas.memory):
            return "the payoff adds up from today at every step; give it dates"
        return None

    def tail(self, model: Model) -> Tail | None:
        if not model.signs.is_positive:
            return None
        growth = self.formulas.growth(model.states[0], self._starts(model), self.maturity)
        if not (power := min(growth, _STEEPEST)):
            return None
        moments = (self.maturity < model.hints.explosion_time(max(power * k, 1)) for k in (2, 3))
        return Tail(power**2 * model.hints.log_variance(self.maturity), 1 + sum(moments))

    def _call(self, function: Any, scene: Scene, *more: object) -> Call:
        model = scene.model
        call: Call = function(self._formulas_as_simulated(model), scene.reading, *more)
        values = {**model.parameters, **self._constants, MATURITY: self.maturity}
        constants = as_constants(values | {of_the_model(n): x for n, x in model.parameters.items()})
        return call.using(**constants, **typed_stages.times_of(scene.grid))

    def observe(self, scene: Scene) -> Observation:
        calls = []
        if self.formulas.memory:
            calls.append(self._call(typed_stages.start_memory, scene).at(When.START))
        if boundary := self.boundary(scene.model):
            calls.append(self._call(typed_stages.keep_states, scene).at(When.START))
        if self._pays_on_dates:
            calls.append(scene.discounting(When.DATES, self.is_discounted))
        if self._acts_on_dates:
            calls.append(self._call(typed_stages.on_a_date, scene, boundary).at(When.DATES))
        ended = None if self.formulas.stop is None else "ended"
        return Observation(calls, {"paid": 0.0, "ended": 0.0}, ended=ended)

    def pay(self, scene: Scene) -> list[Call]:
        return self._around_dividends(self._call(typed_stages.pay, scene), "value", scene)

    def _around_dividends(self, call: Call, row: str, scene: Scene) -> list[Call]:
        """Calls that set an American's `row` just before or after a dividend, whichever pays more.

        An update, coupon or stop has already seen the spot after it, so then that is too late.
        """
        if self.exercise != "american" or not scene.dividends or self._acts_on_dates:
            return [call]
        keeping, choosing = typed_stages.keep_payment(row), typed_stages.take_larger_payment(row)
        return [*scene.across_dividends([call]), keeping, call, choosing]

    def offer(self, scene: Scene, times: Floats) -> Offer:
        call, dates = self._call(typed_stages.offer, scene), np.append(0, scene.grid.date_times())
        gaps = times - dates[np.maximum(np.searchsorted(dates, times) - 1, 0)]
        if self.exercise == "bermudan" or self.dates is None:
            ticks = np.round(times * call.constants["ticks"]) / call.constants["ticks"]
            times = np.where(abs(ticks - times) <= HAIR * times, ticks, times)
        memory = tuple(f"memory{i}" for i in range(len(self.formulas.memory)))
        calls = self._around_dividends(call.using(times=times, gaps=gaps), "offer", scene)
        misses_dividends = bool(scene.dividends) and self._acts_on_dates
        return Offer(calls, memory, self.formulas.is_discontinuous or misses_dividends)

    def controls(self, model: Model) -> list[Control]:
        return Vanilla(maturity=self.maturity).controls(model)

    def witness(self, scene: Scene) -> Observation:
        """Keeps what the formulas read when they were last worked out from finite sums."""
        calls = self.observe(scene).calls
        if self._acts_on_dates:
            calls.insert(-1, self._call(typed_stages.keep_if_sound, scene, False).at(When.DATES))
        calls.append(self._call(typed_stages.keep_if_sound, scene, True).at(When.END))
        kept = [(f"kept{place}", 1) for place in range(self.witnessed(scene.model))]
        return Observation(calls, {"paid": 0.0, "ended": 0.0}, kept)

    def witnessed(self, model: Model) -> int:
        """The number of values that `witness` keeps."""
        return len(model.states) + len(self.formulas.memory) + 3

    def why_undefined(self, model: Model, kept: Sequence[float]) -> str | None:
        """Which formula is undefined at the values that `witness` kept, if any is."""
        if reason := self.formulas.fault_at_start(self._starts(model)):
            return reason
        is_end, *values = kept
        names = dict(zip((*model.states, *self.formulas.memory, TIME, DT), values, strict=True))
        fault = self.formulas.fault_at_end if is_end else self.formulas.fault_on_a_date
        return fault(self._values(model, names[TIME]) | names)
