"""A zero-coupon bond: 1 at maturity, discounted along the path of a short rate."""

from dataclasses import dataclass

import numpy as np

from sdecli.compiled.elementary import exp
from sdecli.compiled.stage import Call, Constants, Rows, stage
from sdecli.models.base import Model
from sdecli.models.options import OneOf
from sdecli.products.asian import Asian, integrating
from sdecli.products.base import ClosedForm, Control, Faults, Key, ModelKind, Product, Sweeps, Tail
from sdecli.products.observation import Observation, Scene


@stage
def _pay(row: Rows, c: Constants) -> None:
    row.value = exp(row.total) + 0.0 * row.level


@dataclass(frozen=True, kw_only=True)
class Bond(Product):
    title = "a bond"
    keys = (Key("type", OneOf(("bond",)), ""),)
    chosen_by = ("bond",)

    type: str = "bond"

    @classmethod
    def faults(cls, sweeps: Sweeps, model: ModelKind) -> Faults:
        if model and not model.is_short_rate:
            yield "type", "a bond needs a short-rate model: ou or cir"

    def watches_between_steps(self) -> bool:
        return True

    def scale(self, model: Model) -> float:
        return 1.0

    def rare_payout(self, spread: float) -> float:
        return spread

    def observe(self, scene: Scene) -> Observation:
        return integrating(scene, -1.0)

    def pay(self, scene: Scene) -> list[Call]:
        return [_pay()]

    def tail(self, model: Model) -> Tail | None:
        log_variance = model.short_rate and model.short_rate.log_variance
        return Tail(log_variance(self.maturity)) if log_variance else None

    def controls(self, model: Model) -> list[Control]:
        return Asian(maturity=self.maturity, average="arithmetic").controls(model)

    def closed_form(self, model: Model) -> ClosedForm | None:
        if (rate := model.short_rate) is None:
            return None
        return ClosedForm(
            rate.formula, lambda strikes: np.full(len(strikes), rate.bond(self.maturity))
        )
