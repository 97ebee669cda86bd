"""A zero-coupon bond: 1 at maturity, discounted along the path of a short rate.

An exact step knows the mean discount between its ends, so it has no bias however long it is. Other
schemes take the trapezoid rule.
"""

from dataclasses import dataclass

import numpy as np

from sdecli.compiled.elementary import carry_nan, exp
from sdecli.compiled.stage import Call, Constants, Rows, stage
from sdecli.models.base import Model, gives
from sdecli.models.options import OneOf
from sdecli.products.asian import Asian, integrating
from sdecli.products.base import ClosedForm, Control, Payoff, Payout, Product, ProductHints, Tail
from sdecli.products.keys import Faults, Key, ModelKind, Sweeps
from sdecli.products.observation import Observation, Scene
from sdecli.schemes.base import GivenEnds


@stage
def _add_step(row: Rows, c: Constants, has_count: bool) -> None:
    row.total += c.by_ends * (row.last_level + row.level) + c.constant
    row.last_level = row.level
    if has_count:
        row.total += c.by_count * row.count


def _summing(scene: Scene, terms: GivenEnds) -> Observation:
    adding = _add_step(terms.by_count != 0).using(**terms._asdict())
    return Observation([adding], {"last_level": scene.model.initial})


@stage
def _pay(row: Rows, c: Constants, is_discount: bool) -> None:
    row.value = carry_nan(exp(row.total) if is_discount else row.total, row.level)


@dataclass(frozen=True, kw_only=True)
class _Interest(Payoff):
    """The integral of the short rate, which is the bond's control."""

    def observe(self, scene: Scene) -> Observation:
        integral = scene.stepper.integral
        return _summing(scene, integral.mean) if integral else integrating(scene, 1.0)

    def pay(self, scene: Scene) -> list[Call]:
        return [_pay(False)]


@dataclass(frozen=True, kw_only=True)
class Bond(Product):
    title = "a bond"
    keys = (Key("type", OneOf(("bond",)), ""),)
    chosen_by = ("bond",)

    type: str = "bond"

    @classmethod
    def faults(cls, sweeps: Sweeps, model: ModelKind) -> Faults:
        if model and not gives(model, "short_rate"):
            yield "type", "a bond needs a short-rate model: ou or cir"

    def hints(self, model: Model) -> ProductHints:
        return ProductHints(1.0, self, Payout.LINEAR, watches_between_steps=True, is_bridged=True)

    def observe(self, scene: Scene) -> Observation:
        integral = scene.stepper.integral
        return _summing(scene, integral.log_discount) if integral else integrating(scene, -1.0)

    def pay(self, scene: Scene) -> list[Call]:
        return [_pay(True)]

    def tail(self, model: Model) -> Tail | None:
        log_variance = model.short_rate and model.short_rate.log_variance
        return Tail(log_variance(self.maturity)) if log_variance else None

    def controls(self, model: Model) -> list[Control]:
        mean = Asian(maturity=self.maturity, average="arithmetic").underlying_mean(model)
        return [] if mean is None else [Control(_Interest(), self.maturity * mean, True)]

    def closed_form(self, model: Model) -> ClosedForm | None:
        if (rate := model.short_rate) is None:
            return None
        return ClosedForm(
            rate.formula, lambda strikes: np.full(len(strikes), rate.bond(self.maturity))
        )
