"""An option on the first state's final value, perhaps with early exercise."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from sdecli.analytic.black import implied_volatility
from sdecli.analytic.option_types import is_digital, sign_of
from sdecli.compiled.elementary import exp
from sdecli.compiled.jit import Floats
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.models.base import Model
from sdecli.models.laws import Law
from sdecli.pde.problem import Conditions
from sdecli.products.base import ClosedForm, Conditioning, Offer, Tail, discount_factor
from sdecli.products.conditioning import paying_lognormal
from sdecli.products.keys import EXERCISE, SCHEDULE, TERMS, Faults, ModelKind, Sweeps
from sdecli.products.observation import Observation, Scene
from sdecli.products.option import Option, asset_tail, black, offering, read_underlying

# The Fourier price's accuracy. A price nearer than this to a bound fixes no volatility.
_RESOLUTION = 1e-10


@stage
def _read_forward(row: Rows, c: Constants) -> None:
    row.underlying = exp(row.level + 0.5 * row.conditional_variance)


@stage
def _pay_conditional(row: Rows, c: Constants, type: str) -> None:
    row.value = row.discount * black(row.underlying, c.strike, row.conditional_variance, type)


@dataclass(frozen=True, kw_only=True)
class Vanilla(Option):
    title = "an option on the final value"
    keys = (*TERMS, *SCHEDULE, EXERCISE)

    @classmethod
    def faults(cls, sweeps: Sweeps, model: ModelKind) -> Faults:
        if "bermudan" not in sweeps.get("exercise", ()):
            yield from ((key.name, key.needs) for key in SCHEDULE if key.name in sweeps)

    @classmethod
    def of(cls, at_the_money: float, **terms: Any) -> Self:
        if terms.get("exercise") != "bermudan":
            terms.pop("dates", None)
        return super().of(at_the_money, **terms)

    @property
    def columns(self) -> dict[str, Any]:
        if self.dates:
            return super().columns
        columns = {"payoff": self.type, "strike": self.strike, "exercise": self.exercise}
        return columns if self.is_discounted else columns | {"discount": 0.0}

    def _readings(self, scene: Scene) -> list[Call]:
        """The calls that read the underlying: for an American call, before any dividend then."""
        reading = read_underlying(scene.reading)
        is_cum = self.exercise == "american" and self.type in ("call", "digital-call")
        return scene.across_dividends([reading]) if is_cum else [reading]

    def observe(self, scene: Scene) -> Observation:
        return Observation([call.at(When.END) for call in self._readings(scene)])

    @property
    def conditioning(self) -> Conditioning:
        paying = _pay_conditional(self.type).using(strike=self.strike)
        return Conditioning(
            lambda scene: Observation([_read_forward().at(When.END)]), lambda scene: [paying]
        )

    def observe_line(self, scene: Scene) -> Observation:
        return Observation()

    def pay_on_line(self, scene: Scene, knock: str | None) -> list[Call]:
        return [paying_lognormal(self.type, self.strike, knock)]

    def offer(self, scene: Scene, times: Floats) -> Offer:
        paying = offering(self.type).using(strike=self.strike)
        return Offer([*self._readings(scene), paying], can_vanish=is_digital(self.type))

    def tail(self, model: Model) -> Tail | None:
        return asset_tail(model, self.maturity) if self.is_unbounded else None

    def underlying_mean(self, model: Model) -> float | None:
        law = model.law(self.maturity)
        return law.mean if law else None

    @property
    def conditions(self) -> Conditions:
        terms = self.maturity, self.type, self.strike, None, None, "out", self.exercise
        return Conditions(*terms, self.timeline.times, is_discounted=self.is_discounted)

    def closed_form(self, model: Model) -> ClosedForm | None:
        if (law := model.law(self.maturity)) is None:
            return None
        discount = discount_factor(self, model, self.maturity)
        return ClosedForm(
            law.name,
            lambda strikes: discount * law.mean_payoffs(strikes, self.type),
            greeks=partial(self._greeks, model, law),
        )

    def _greeks(self, model: Model, law: Law, strikes: Floats) -> dict[str, Floats] | None:
        if (found := law.greeks(strikes, self.type)) is None:
            return None
        discount = discount_factor(self, model, self.maturity)
        growth = model.rates.growth(self.maturity)
        payoffs, slopes, curvatures, vegas = found
        figures = {
            "price": discount * payoffs,
            "delta": discount * growth * slopes,
            "gamma": discount * growth * (growth * curvatures),
            "vega": discount * vegas,
        }
        if is_digital(self.type):
            return figures
        return figures | {"implied_vol": self._implied(model, law.mean, strikes, payoffs)}

    def _implied(self, model: Model, forward: float, strikes: Floats, payoffs: Floats) -> Floats:
        if model.volatility is not None:
            return np.where(strikes * forward > 0, model.volatility, np.nan)
        time_value = payoffs - np.maximum(sign_of(self.type) * (forward - strikes), 0.0)
        margin = np.minimum(time_value, np.minimum(forward, strikes) - time_value)
        resolved = np.where(margin > _RESOLUTION * np.maximum(forward, strikes), payoffs, np.nan)
        return implied_volatility(resolved, forward, strikes, self.maturity, self.type)
