"""An option whose strike is a multiple of the first state at a later start."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

from sdecli.analytic import fourier
from sdecli.analytic.black import black_scholes
from sdecli.analytic.option_types import is_digital
from sdecli.compiled.elementary import exp, positive_part
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.models.base import Model, forward_of
from sdecli.models.options import Time
from sdecli.products.base import ClosedForm, Conditioning, Control, Tail, discount_factor
from sdecli.products.keys import EXERCISE, TERMS, Key
from sdecli.products.observation import Observation, Scene
from sdecli.products.option import FORWARD, Option, asset_tail, black, intrinsic, read_underlying
from sdecli.products.timeline import Timeline

_USUAL_MULTIPLE = 2.5  # A strike further from 1 than this factor was likely meant as a level.


@stage
def _pay(row: Rows, c: Constants, type: str) -> None:
    row.value = row.discount * intrinsic(row.underlying - c.strike * row.fixing, type)


@stage
def _fix_conditional(row: Rows, c: Constants) -> None:
    row.log_fixing = row.level + 0.5 * row.conditional_variance
    row.variance_before = row.conditional_variance


@stage
def _pay_conditional(row: Rows, c: Constants, type: str) -> None:
    """Given the variance's path, the fixing and the later return are independent lognormals."""
    growth = exp(row.level + 0.5 * row.conditional_variance - row.log_fixing)
    variance = positive_part(row.conditional_variance - row.variance_before)
    units = 1.0 if is_digital(type) else exp(row.log_fixing)
    row.value = row.discount * units * black(growth, c.strike, variance, type)


@dataclass(frozen=True, kw_only=True)
class ForwardStart(Option):
    title = "a forward start"
    keys = (*TERMS, Key("start", Time(), "The time of a forward start."), EXERCISE)
    chosen_by = ("start",)

    start: float

    @classmethod
    def of(cls, at_the_money: float, **terms: Any) -> Self:
        return super().of(1.0, **terms)

    def notes(self, model: Model) -> list[str]:
        if 1 / _USUAL_MULTIPLE <= self.strike <= _USUAL_MULTIPLE:
            return []
        return [
            f"the strike is {self.strike:g} times the spot at time {self.start:g}, since a forward "
            "start's strike is a multiple and not a level: 1 is at the money"
        ]

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.maturity, (self.start,))

    def observe(self, scene: Scene) -> Observation:
        reading = read_underlying(scene.reading)
        return Observation([reading.on(underlying="fixing").at(When.DATES), reading.at(When.END)])

    def pay(self, scene: Scene) -> list[Call]:
        return [_pay(self.type).using(strike=self.strike)]

    @property
    def conditioning(self) -> Conditioning:
        return Conditioning(
            lambda scene: Observation([_fix_conditional().at(When.DATES)]),
            lambda scene: [_pay_conditional(self.type).using(strike=self.strike)],
        )

    def tail(self, model: Model) -> Tail | None:
        if is_digital(self.type):
            return None
        return asset_tail(model, self.maturity if self.is_unbounded else self.start)

    def controls(self, model: Model) -> list[Control]:
        final, fixing = model.law(self.maturity), model.law(self.start)
        if final is None or fixing is None:
            return []
        discount = discount_factor(self, model, self.maturity)
        mean = discount * (final.mean - self.strike * fixing.mean)
        return [Control(replace(self, type=FORWARD), mean, True)]

    def parity(self, model: Model) -> Control | None:
        """The forward, if the put that it leaves, as large as the fixing, has a light tail."""
        is_tame = self.is_unbounded and not asset_tail(model, self.start).is_heavy
        return next(iter(self.controls(model)), None) if is_tame else None

    def closed_form(self, model: Model) -> ClosedForm | None:
        if (transform := model.transform) is None:
            return None
        discount = discount_factor(self, model, self.maturity)
        forward = forward_of(model, self.start)
        if not (growth_to_start := model.rates.growth(self.start)):
            return None  # The forward has underflowed.
        growth = model.rates.growth(self.maturity) / growth_to_start
        if model.volatility is None:
            prices = partial(
                fourier.forward_start, transform, forward, growth, self.start, self.maturity
            )
            return ClosedForm("Fourier integral", lambda k: discount * prices(k, self.type))
        variance = model.volatility**2 * (self.maturity - self.start)
        units = discount * (1.0 if is_digital(self.type) else forward)
        return ClosedForm(
            "Black–Scholes", lambda k: units * black_scholes(growth, k, variance, self.type)
        )
