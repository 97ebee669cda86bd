"""An option that is knocked out, or in, when the first state touches a barrier."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from sdecli.analytic.barrier import knock_out, paid_at_hit
from sdecli.analytic.option_types import is_digital, sign_of
from sdecli.compiled.jit import Floats
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.errors import Skipped
from sdecli.models.base import Model
from sdecli.models.options import NON_NEGATIVE, Level, OneOf
from sdecli.pde.problem import Conditions
from sdecli.products.asian import AVERAGE, FIXINGS, Asian
from sdecli.products.base import (
    Bumping,
    ClosedForm,
    Conditioning,
    Control,
    Offer,
    Payoff,
    ProductHints,
    Tail,
    discount_factor,
)
from sdecli.products.conditioning import following, surviving_interval
from sdecli.products.crossing import paying_at_hit, surviving
from sdecli.products.keys import EXERCISE, SCHEDULE, TERMS, Faults, Key, ModelKind, Sweeps
from sdecli.products.observation import Observation, Scene
from sdecli.products.option import Option, priced_controls
from sdecli.products.vanilla import Vanilla

BARRIERS = Key("lower", Level(), "A lower barrier."), Key("upper", Level(), "An upper barrier.")
_NEEDS_BARRIER = "needs a barrier; add lower or upper"
_NEEDS_DATES = "needs dates for the barrier; add monitoring"
PAID = Key(
    "paid",
    OneOf(("hit", "maturity")),
    "hit or maturity: when a rebate or a one-touch is paid.",
    "needs a barrier and a rebate, or type: one-touch",
)


@stage
def _knock(row: Rows, c: Constants, knock: str) -> None:
    row.value *= row.survival if knock == "out" else 1.0 - row.survival


@stage
def _add_rebate(row: Rows, c: Constants, knock: str, paid: str) -> None:
    share = 1.0 - row.survival if knock == "out" else row.survival
    row.value += c.rebate * (row.at_hit if paid == "hit" else row.discount * share)


@stage
def _knock_offer(row: Rows, c: Constants, knock: str) -> None:
    if knock == "out":
        row.in_force = c.starts_inside * row.survival
    else:
        row.offer *= 1.0 - row.survival


@stage
def _exercise_at_knock_out(row: Rows, c: Constants, on_the_barrier: bool) -> None:
    """Pays the share of the path that was knocked out since the last exercise date."""
    amount = c.intercept + c.slope * row.underlying if on_the_barrier else row.offer
    row.paid += (row.in_force - row.survival) * row.deflator * amount


@stage
def _pay_american_knock_out(row: Rows, c: Constants, on_the_barrier: bool) -> None:
    last = row.discount * (c.intercept + c.slope * row.underlying) if on_the_barrier else row.value
    row.value = row.survival * row.value + (row.in_force - row.survival) * last + row.paid


@dataclass(frozen=True, kw_only=True)
class Barrier(Option):
    title = "a barrier option"
    keys = (
        *TERMS,
        AVERAGE,
        FIXINGS,
        *BARRIERS,
        Key("knock", OneOf(("out", "in")), "out or in.", _NEEDS_BARRIER),
        Key("rebate", NON_NEGATIVE, "Paid if it is knocked out, or never in.", _NEEDS_BARRIER),
        PAID,
        *SCHEDULE,
        EXERCISE,
    )
    chosen_by = ("lower", "upper")

    average: str | None = None
    fixings: tuple[float, ...] = ()
    lower: float | None = None
    upper: float | None = None
    knock: str = "out"
    rebate: float | None = None
    paid: str | None = None  # given with any rebate

    @classmethod
    def faults(cls, sweeps: Sweeps, model: ModelKind) -> Faults:
        yield from Asian.faults(sweeps, model)
        if max(sweeps.get("lower") or [-math.inf]) >= min(sweeps.get("upper") or [math.inf]):
            yield "lower", f"{max(sweeps['lower']):g} must be below upper"
        if "paid" in sweeps and "rebate" not in sweeps:
            yield "paid", "says when a rebate is paid; add rebate"
        elif "hit" in sweeps.get("paid", ()) and "out" not in sweeps.get("knock", ["out"]):
            yield "paid", "a knock-in's rebate is paid at maturity; remove it"

    @classmethod
    def of(cls, at_the_money: float, **terms: Any) -> Self:
        if "rebate" in terms:
            terms["paid"] = "maturity" if terms.get("knock") == "in" else terms.get("paid", "hit")
        return super().of(at_the_money, **terms)

    @property
    def columns(self) -> dict[str, Any]:
        return super().columns | {"fixings": self.option.columns.get("fixings")}

    @property
    def _pays_at_hit(self) -> bool:
        return bool(self.rebate) and self.paid == "hit"

    @property
    def option(self) -> Asian | Vanilla:
        """The same option without its barriers."""
        terms: dict[str, Any] = {
            "maturity": self.maturity,
            "type": self.type,
            "strike": self.strike,
            "is_discounted": self.is_discounted,
        }
        if self.average:
            return Asian(**terms, average=self.average, dates=self.dates, fixings=self.fixings)
        return Vanilla(**terms)

    @property
    def watcher(self) -> Payoff:
        return replace(self, type="call", strike=0.0, knock="out")

    def starts_past(self, model: Model) -> bool:
        """Whether every path is known to start on or past a barrier."""
        is_below = self.lower is not None and model.initial <= self.lower
        is_above = self.upper is not None and model.initial >= self.upper
        return (is_below or is_above) and not model.randomness.has_random_start

    def bumping(self, model: Model) -> Bumping:
        reason = self.option.bumping(model).why_not_later
        bumping = super().bumping(model)._replace(why_not_later=reason)
        if model.randomness.has_random_start:
            return bumping
        low = -math.inf if self.lower is None or self.dates else self.lower
        high = math.inf if self.upper is None or self.dates else self.upper
        if model.initial <= low:
            low, high = -math.inf, low
        elif model.initial >= high:
            low, high = high, math.inf
        return bumping._replace(smooth_starts=(low, high))

    def hints(self, model: Model) -> ProductHints:
        hints, is_breached = self.option.hints(model), self.starts_past(model)
        hints = hints._replace(scale=max(hints.scale, self.rebate or 0.0))
        if self.dates is None:
            # The bridge gives no time of a hit.
            is_timed = self._pays_at_hit and model.rates.r != 0
            return hints._replace(
                watches_between_steps=True,
                has_bridge=True,
                is_bridged=model.hints.has_exact_bridge and not (self.average or is_timed),
                weak_order_limit=min(hints.weak_order_limit, 1.0),
                is_void=self.knock == "out" and is_breached and not self.rebate,
            )
        is_like = isinstance(self.dates, int) and not (is_breached or self.average)
        stand_in = replace(self, dates=None) if is_like else None
        return hints._replace(is_discontinuous=True, stand_in=stand_in)

    def notes(self, model: Model) -> list[str]:
        watched = "is not a monitoring date" if self.dates else f"knocks it {self.knock}"
        return [f"the start is past a barrier, and {watched}"] * self.starts_past(model)

    def watch_barriers(self, scene: Scene) -> Observation:
        """The calls that keep the row `survival`, and `at_hit` if a rebate is paid then."""
        on_dates = self.dates is not None
        watching = surviving(scene, self.lower, self.upper, on_dates)
        if not self._pays_at_hit:
            return watching
        is_hit_today = not on_dates and self.starts_past(scene.model)
        return watching + paying_at_hit(
            scene.discounting(When.DATES, self.is_discounted), on_dates, is_hit_today
        )

    def observe(self, scene: Scene) -> Observation:
        watching = self.watch_barriers(scene)
        if self.exercise == "american":
            watching += Observation([], {"in_force": 1.0, "paid": 0.0})
        return watching + self._option_with_exercise(scene).observe(scene)

    def _option_with_exercise(self, scene: Scene) -> Asian | Vanilla:
        # A date at a dividend knocks it in after that, too late for exercise just before.
        is_late = self.knock == "in" and scene.model.dividends and not self.average
        return replace(self.option, exercise="bermudan" if is_late else self.exercise)

    def pay(self, scene: Scene) -> list[Call]:
        at_knock_out = self._at_knock_out(scene, _pay_american_knock_out)
        calls = [*self.option.pay(scene), *(at_knock_out or [_knock(self.knock)])]
        if self.rebate:
            calls.append(_add_rebate(self.knock, self.paid).using(rebate=self.rebate))
        return calls

    @property
    def conditioning(self) -> Conditioning | None:
        if self.rebate or (own := self.option.conditioning) is None:
            return None

        def observe(scene: Scene) -> Observation:
            interval = surviving_interval(scene, self.lower, self.upper, bool(self.dates))
            return following(scene) + interval + self.option.observe_line(scene)

        pay = partial(self.option.pay_on_line, knock=self.knock)
        return own._replace(observe=observe, pay=pay)

    # Early exercise

    @property
    def _is_exercised_at_knock_out(self) -> bool:
        """Whether it is an American that may be in the money just before it is knocked out."""
        if self.exercise != "american" or self.knock != "out":
            return False
        return not self.conditions or self.conditions.is_in_the_money_at_a_barrier

    def _at_knock_out(self, scene: Scene, paying: Callable[[bool], Call]) -> list[Call]:
        """The call that pays for that exercise, or none if a jump may come without warning."""
        model = scene.model
        if not (self._is_exercised_at_knock_out and (model.randomness.is_continuous or self.dates)):
            return []
        if model.dividends and (self.lower is not None or self.dates or self.average):
            return []  # Nor can the holder act between a dividend and the knock-out that it brings.
        if self.dates or self.average:
            return [paying(False)]
        # On average a path has only drifted, for half a step, since it met a barrier. So a line
        # through the payoffs at both barriers pays the right one in the mean, whichever was met.
        levels = np.array([x for x in (self.lower, self.upper) if x is not None])
        gains = np.maximum(sign_of(self.type) * (levels - self.strike), 0.0)
        gains = np.sign(gains) if is_digital(self.type) else gains
        slope = float(gains[-1] - gains[0]) / (float(np.ptp(levels)) or 1.0)
        intercept = float(gains[0] - slope * levels[0])
        drift = model.rates.growth(self.maturity) ** (0.5 / scene.grid.steps)
        return [paying(True).using(intercept=intercept, slope=slope / drift)]

    def offer(self, scene: Scene, times: Floats) -> Offer:
        if self.rebate:
            raise Skipped("early exercise with a rebate is not simulated; use experiment: pde")
        if self.knock == "in" and not self.dates:
            raise Skipped(f"early exercise of a knock-in {_NEEDS_DATES}")
        if scene.model.randomness.has_random_start and not self.dates:
            raise Skipped(f"early exercise from a random start {_NEEDS_DATES}")
        offer = self._option_with_exercise(scene).offer(scene, times)
        paying = self._at_knock_out(scene, _exercise_at_knock_out)
        starts_inside = bool(self.dates) or not self.starts_past(scene.model)
        knocking = _knock_offer(self.knock).using(starts_inside=float(starts_inside))
        return Offer(
            [*offer.calls, *paying, knocking],
            offer.memory + ("survival",) * (self.knock == "in"),
            offer.can_vanish or (self._is_exercised_at_knock_out and not paying),
        )

    # Tails and controls

    @property
    def _is_capped(self) -> bool:
        """Whether the upper barrier bounds what a surviving path pays."""
        sees_the_end = not self.dates or self.average or self.timeline.times[-1] == self.maturity
        return self.upper is not None and bool(sees_the_end)

    def tail(self, model: Model) -> Tail | None:
        return None if self._is_capped and self.knock == "out" else self.option.tail(model)

    def controls(self, model: Model) -> list[Control]:
        return self.option.controls(model) + priced_controls(model, *self._europeans(model))

    def _europeans(self, model: Model) -> Iterator[Vanilla]:
        """A static hedge: the option, its cut at each barrier, and its mirror image."""
        if self.average or not model.signs.is_positive:
            return
        terms = {(self.type, self.strike): None}
        for barrier, type in ((self.lower, "put"), (self.upper, "call")):
            if barrier is not None:
                mirror = barrier**2 / (self.strike or barrier)  # A strike of 0 has no image.
                cuts = (type, barrier), (f"digital-{type}", barrier), (type, mirror)
                terms |= dict.fromkeys(cuts)
        yield from (Vanilla(maturity=self.maturity, type=t, strike=k) for t, k in terms)

    def parity(self, model: Model) -> Control | None:
        return self.option.parity(model) if self._is_capped and self.knock == "in" else None

    # The PDE and closed forms

    @property
    def conditions(self) -> Conditions | None:
        if self.average:
            return None
        barriers = self.lower, self.upper, self.knock
        terms = self.maturity, self.type, self.strike, *barriers, self.exercise, self.timeline.times
        return Conditions(*terms, self.rebate or 0.0, self._pays_at_hit, self.is_discounted)

    def closed_form(self, model: Model) -> ClosedForm | None:
        form = None if self.dates else self._without_rebate(model)
        if form is None or not self.rebate:
            return form
        if self.paid == "maturity" and model.discount.is_along_path:
            return None
        rebate = self.rebate * self._unit_rebate(model)
        if not rebate:  # as for a knock-in that has been, whose formula has its own Greeks
            return form
        return form._replace(prices=lambda strikes: form.prices(strikes) + rebate)

    def _lognormal_terms(self, model: Model) -> tuple[float, float, float, Any, Any]:
        """The spot, the forward's log growth, the total variance, and the barriers."""
        growth = model.rates.growth_rate * self.maturity
        variance = model.hints.log_variance(self.maturity)
        return model.initial, growth, variance, self.lower, self.upper

    def _unit_rebate(self, model: Model) -> float:
        """Today's value of a rebate of 1, where the option itself has a closed form."""
        discount = discount_factor(self, model, self.maturity)
        if self.starts_past(model):
            return 0.0 if self.knock == "in" else 1.0 if self._pays_at_hit else discount
        terms = self._lognormal_terms(model)
        if self._pays_at_hit:
            r = model.rates.over(0.0, self.maturity)[0] if self.is_discounted else 0.0
            return paid_at_hit(*terms, r * self.maturity)
        survival = min(max(knock_out(*terms, 0.0, "digital-call"), 0.0), 1.0)
        return discount * (survival if self.knock == "in" else 1.0 - survival)

    def _without_rebate(self, model: Model) -> ClosedForm | None:
        if self.starts_past(model):
            if self.knock == "out":
                return ClosedForm("knocked out at the start", np.zeros_like)
            return self.option.closed_form(model)
        whole = self.option.closed_form(model)
        if self.average or model.volatility is None or model.schedule.breaks or whole is None:
            return None
        terms, discount = self._lognormal_terms(model), discount_factor(self, model, self.maturity)

        def prices(strikes: Floats) -> Floats:
            vanillas = whole.prices(strikes)
            outs = [knock_out(*terms, strike, self.type) for strike in strikes.tolist()]
            clipped = np.clip(discount * np.array(outs), 0.0, vanillas)
            return clipped if self.knock == "out" else vanillas - clipped

        return ClosedForm("method of images", prices, cancelling=self.hints(model).scale / 100)
