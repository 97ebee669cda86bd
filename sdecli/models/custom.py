"""The user's own equation."""

import functools
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from sdecli.analytic.rates import Curve, Rate, Rates
from sdecli.formulas.counting import total_rate
from sdecli.formulas.equation import Equation
from sdecli.formulas.evaluation import value_of
from sdecli.formulas.expression import names_in, substitute, text_of
from sdecli.formulas.switches import switch_times
from sdecli.models.base import Discounting, Model, ModelHints, Randomness
from sdecli.models.schedule import Schedule

_START = "first start"  # No name of a user's has a space.
_STEPS_TO_SEE_TIME = 256  # Coarse grids can all step over a brief event, and then agree.
_MOST_STEPS_FOR_A_PULL = 512  # It may be over soon, or be met by an implicit step.


@dataclass(frozen=True)
class Custom(Model):
    """The user's own equation, as formulas"""

    name = "custom"

    typed: Equation
    values: tuple[tuple[str, Rate], ...]

    @property
    def parameters(self) -> Mapping[str, Any]:
        return dict(self.values)

    def having(self, **changes: Rate) -> Self:
        return replace(self, values=tuple((dict(self.values) | changes).items()))

    def starting_at(self, value: float) -> Self:
        """Return a copy whose start is a parameter, so that all starts share compiled code."""
        state, (start, *others), solution = self.states[0], self.typed.starts, self.typed.solution
        if solution is not None and state not in names_in(solution):
            # It may spell the start out, as s0 or 100. The guess is checked, as any solution is.
            [solution] = substitute([solution], {start: state})
        typed = replace(self.typed, starts=(_START, *others), solution=solution)
        return replace(self.having(**{_START: value}), typed=typed)

    @functools.cached_property
    def schedule(self) -> Schedule["Custom"]:
        return _TypedSchedule(self)

    def faults(self) -> list[str]:
        return [x for flat in self.schedule.stretches for x in self.typed.faults(flat.parameters)]

    @property
    def equation(self) -> Equation:
        return self.typed

    @property
    def states(self) -> tuple[str, ...]:
        return self.typed.states

    @property
    def initial(self) -> float:
        return self.typed.start_point(self.schedule.first_values)[self.states[0]]

    @property
    def randomness(self) -> Randomness:
        jumps, starts = self.typed.jumps, self.typed.random_starts
        return Randomness(not jumps, jumps, starts, self.states[0] in starts)

    @property
    def _discounts_along_path(self) -> bool:
        return not names_in(self.typed.discount) <= self.parameters.keys()

    @functools.cached_property
    def rates(self) -> Rates:
        discount = self.typed.discount
        if discount is None or self._discounts_along_path:
            return Rates()
        if isinstance(discount, str):
            return Rates(self.parameters[discount])
        if names_in(discount).isdisjoint(self.schedule.curves):
            return Rates(value_of(discount, self.schedule.first_values))

        def forward_rate(time: float) -> float:
            return value_of(discount, self.schedule.over(time, time).parameters)

        return Rates(Curve.from_forwards(self.schedule.breaks, forward_rate))

    @property
    def discount(self) -> Discounting:
        return Discounting(self._discount_in_words, self._discounts_along_path)

    @property
    def _discount_in_words(self) -> str:
        discount, rate = self.typed.discount, self.rates.r
        if discount is None or discount == 0:
            return "none"
        if self._discounts_along_path:
            return f"{text_of(discount, 30)}, along the path"
        if not isinstance(rate, float):
            return f"{discount}, a curve"
        if isinstance(discount, float):
            return f"rate {rate:g}"
        return f"{text_of(discount, 30)} = {rate:g}"

    @property
    def hints(self) -> ModelHints:
        def least_steps(maturity: float) -> float:
            return max(flat._least_steps(maturity) for flat in self.schedule.stretches)

        return super().hints._replace(least_steps=least_steps)

    def _least_steps(self, maturity: float) -> float:
        """The steps that resolve its drift, its jumps and its clock, where it has no curves."""
        pulls, trade = self.typed.rates_at_start(self.parameters)
        jumping = total_rate(self.typed.jumps, self.typed.start_point(self.parameters))
        return max(
            max(2, trade) * maturity,
            min(max(*pulls, jumping) * maturity, _MOST_STEPS_FOR_A_PULL),
            _STEPS_TO_SEE_TIME * self.typed.keeps_time,
        )


class _TypedSchedule(Schedule[Custom]):
    def until(self, maturity: float) -> Custom:
        """Any solution that the user gave is checked up to this maturity."""
        model = super().until(maturity)
        if model.typed.solution is None:
            return model
        return replace(model, typed=replace(model.typed, horizon=maturity))

    def events(self, maturity: float) -> tuple[float, ...]:
        """The curves' times, and those at which a coefficient or the discount rate switches."""
        typed, changes = self.model.typed, super().events(maturity)
        if not typed.depends_on_time:
            return changes
        formulas = (*typed.coefficients, typed.discount)
        switches = (
            switch_times(formulas, flat.parameters, typed.moving, maturity).times
            for flat in (self.stretches if self.changes else [self.model])
        )
        return tuple(sorted({*changes, *itertools.chain(*switches)}))
