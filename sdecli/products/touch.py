"""A one-touch, which pays 1 if a barrier is met, and a no-touch, which pays 1 if none is."""

from dataclasses import dataclass
from typing import Any, Self

from sdecli.compiled.elementary import carry_nan
from sdecli.compiled.stage import Call, Constants, Rows, stage
from sdecli.models.base import Model
from sdecli.models.options import OneOf
from sdecli.pde.problem import Conditions
from sdecli.products.barrier import BARRIERS, PAID, Barrier
from sdecli.products.base import Bumping, ClosedForm, Product, ProductHints
from sdecli.products.keys import SCHEDULE, Faults, Key, ModelKind, Sweeps
from sdecli.products.observation import Observation, Scene


@stage
def _pay(row: Rows, c: Constants, type: str, paid: str | None) -> None:
    share = row.survival if type == "no-touch" else 1.0 - row.survival
    row.value = carry_nan(row.at_hit if paid == "hit" else row.discount * share, row.level)


@dataclass(frozen=True, kw_only=True)
class Touch(Product):
    title = "a one-touch or no-touch"
    chosen_by = ("one-touch", "no-touch")
    keys = (Key("type", OneOf(chosen_by), ""), *BARRIERS, *SCHEDULE, PAID)

    type: str
    lower: float | None = None
    upper: float | None = None
    paid: str | None = None

    @classmethod
    def faults(cls, sweeps: Sweeps, model: ModelKind) -> Faults:
        if "lower" not in sweeps and "upper" not in sweeps:
            yield "type", "needs a level to touch; add lower or upper"
        if "hit" in sweeps.get("paid", ()) and "one-touch" not in sweeps["type"]:
            yield "paid", "a no-touch is paid at maturity; remove it"
        yield from Barrier.faults({key.name: sweeps.get(key.name, ()) for key in BARRIERS}, model)

    @classmethod
    def of(cls, at_the_money: float, **terms: Any) -> Self:
        terms["paid"] = terms.get("paid", "hit") if terms["type"] == "one-touch" else "maturity"
        return cls(**terms)

    @property
    def _knock_out(self) -> Barrier:
        """The same contract as a digital struck at zero: a put never pays, and a call does."""
        is_one = self.type == "one-touch"
        return Barrier(
            maturity=self.maturity,
            dates=self.dates,
            is_discounted=self.is_discounted,
            type="digital-put" if is_one else "digital-call",
            lower=self.lower,
            upper=self.upper,
            rebate=1.0 if is_one else None,
            paid=self.paid if is_one else None,
        )

    def hints(self, model: Model) -> ProductHints:
        hints = self._knock_out.hints(model)
        return hints._replace(scale=1.0, is_discontinuous=bool(self.dates), stand_in=None)

    def bumping(self, model: Model) -> Bumping:
        smooth_starts = self._knock_out.bumping(model).smooth_starts
        return super().bumping(model)._replace(smooth_starts=smooth_starts)

    def notes(self, model: Model) -> list[str]:
        watched = "is not a monitoring date" if self.dates else "counts as a touch"
        is_breached = self._knock_out.starts_past(model)
        return [f"the start is past a barrier, and {watched}"] * is_breached

    def observe(self, scene: Scene) -> Observation:
        return self._knock_out.watch_barriers(scene)

    def pay(self, scene: Scene) -> list[Call]:
        return [_pay(self.type, self.paid)]

    def closed_form(self, model: Model) -> ClosedForm | None:
        return self._knock_out.closed_form(model)

    @property
    def conditions(self) -> Conditions | None:
        return self._knock_out.conditions
