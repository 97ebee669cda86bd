"""What calls, puts and digitals share, whatever they are written on."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sdecli.analytic.option_types import is_digital, sign_of
from sdecli.compiled.elementary import carry_nan, log, positive_part
from sdecli.compiled.gaussian import normal_cdf
from sdecli.compiled.intrinsics import select, sqrt
from sdecli.compiled.stage import Call, Constants, Rows, stage
from sdecli.compiled.tracing import Lanes
from sdecli.models.base import Model
from sdecli.products.base import (
    Control,
    Payoff,
    Payout,
    Product,
    ProductHints,
    Tail,
    discount_factor,
)
from sdecli.products.observation import Scene
from sdecli.schemes.base import Reading

FORWARD = "forward"  # a type for controls, which pays the underlying less the strike


def intrinsic(gain: Lanes, type: str) -> Lanes:
    """The payoff on a `gain`, the underlying less the strike; NaN if that is not finite."""
    if type == FORWARD:
        return gain
    signed = sign_of(type) * gain
    paid = select(signed > 0.0, 1.0, 0.0) if is_digital(type) else positive_part(signed)
    return carry_nan(paid, gain)


def black(forward: Lanes, strike: Lanes, variance: Lanes, type: str) -> Lanes:
    """Black's formula: the mean payoff on a lognormal whose logarithm has this variance."""
    if type == FORWARD:
        return forward - strike
    # The floor turns a variance of zero into the intrinsic value.
    sign, deviation = sign_of(type), sqrt(variance + 1e-200)
    d2 = log(forward / strike) / deviation - 0.5 * deviation
    exercised = normal_cdf(sign * d2)
    paid = sign * (forward * normal_cdf(sign * (d2 + deviation)) - strike * exercised)
    return carry_nan(exercised if is_digital(type) else positive_part(paid), forward)


@stage
def read_underlying(row: Rows, c: Constants, reading: Reading) -> None:
    row.underlying = reading.first(row)


@stage
def _pay(row: Rows, c: Constants, type: str) -> None:
    row.value = row.discount * intrinsic(row.underlying - c.strike, type)


@stage
def offering(row: Rows, c: Constants, type: str) -> None:
    row.offer = intrinsic(row.underlying - c.strike, type)


def priced_controls(model: Model, *options: "Option") -> list[Control]:
    """Those of the options that have a closed-form price under the model, as controls."""
    forms = ((option, option.closed_form(model)) for option in options)
    controls = (Control(x, float(f.prices(np.array([x.strike]))[0])) for x, f in forms if f)
    return [control for control in controls if math.isfinite(control.mean)]


def asset_tail(model: Model, time: float, share: float = 1.0) -> Tail:
    """The tail of the first state, or of an average with this share of its log variance."""
    hints = model.hints
    moments = 1 + sum(time < hints.explosion_time(order) for order in (2, 3))
    return Tail(share * hints.log_variance(time), moments)


@dataclass(frozen=True, kw_only=True)
class Option(Product):
    """A call, put or digital on whatever its `observe` leaves in the row `underlying`."""

    type: str = "call"
    strike: float = 0.0

    @classmethod
    def of(cls, at_the_money: float, **terms: Any) -> Self:
        return cls(**{"strike": at_the_money, **terms})

    def pay(self, scene: Scene) -> list[Call]:
        return [_pay(self.type).using(strike=self.strike)]

    @functools.cached_property
    def watcher(self) -> Payoff:
        """A forward that pays the underlying itself."""
        return replace(self, type=FORWARD, strike=0.0)

    @property
    def is_unbounded(self) -> bool:
        return self.type in ("call", FORWARD)

    def hints(self, model: Model) -> ProductHints:
        hints = super().hints(model)._replace(underlying=self.watcher, payout=Payout.LINEAR)
        if is_digital(self.type):
            return hints._replace(scale=1.0, payout=Payout.FIXED, is_discontinuous=True)
        return hints

    def underlying_mean(self, model: Model) -> float | None:
        """The undiscounted mean of what it is written on, or None if that is not known."""
        return None

    def controls(self, model: Model) -> list[Control]:
        if (mean := self.underlying_mean(model)) is None:
            return []
        return [Control(self.watcher, discount_factor(self, model, self.maturity) * mean, True)]

    def parity(self, model: Model) -> Control | None:
        """The underlying, since a call less its underlying is a put less the strike."""
        return next(iter(Option.controls(self, model)), None)
