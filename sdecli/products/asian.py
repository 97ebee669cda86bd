"""An option on the first state's average, over dates or by the trapezoid rule over the steps."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sdecli.analytic.asian import geometric, lognormal_geometric
from sdecli.compiled.elementary import carry_nan, exp, log
from sdecli.compiled.intrinsics import select
from sdecli.compiled.jit import Floats
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.compiled.tracing import Lanes
from sdecli.errors import Skipped
from sdecli.formulas.evaluation import value_of
from sdecli.models.base import Model, forward_of
from sdecli.models.options import Fixings, OneOf
from sdecli.products import conditioned_average as conditioned
from sdecli.products.base import (
    Bumping,
    ClosedForm,
    Conditioning,
    Control,
    Offer,
    ProductHints,
    Tail,
    discount_factor,
)
from sdecli.products.conditioning import following, paying_lognormal
from sdecli.products.keys import EXERCISE, SCHEDULE, TERMS, Faults, Key, ModelKind, Sweeps
from sdecli.products.observation import Observation, Scene
from sdecli.products.option import Option, asset_tail, offering, priced_controls
from sdecli.products.timeline import Grid
from sdecli.products.vanilla import Vanilla
from sdecli.schemes.base import Reading

AVERAGE = Key("average", OneOf(("arithmetic", "geometric")), "arithmetic or geometric: an Asian.")
FIXINGS = Key(
    "fixings", Fixings(), "An average's past values, such as 98.2,101.5.", "needs an average"
)
_LEAST_ORDER = 0.3  # Assuming a lower one than is seen makes extrapolation overshoot.
_QUADRATURE_NODES = 256  # for the mean of a continuous average
_MIDPOINTS = 2048  # for that of a geometric one, which they give to about 1e-8


def _passing_zero(model: Model) -> tuple[float, float] | None:
    """The first state's xi and Feller ratio, if it is a square root that meets and leaves zero."""
    equation = None if model.signs.is_positive else model.equation
    if equation is None or (equation.bounds[0] and equation.bounds[0].rule == "absorb"):
        return None
    from sdecli.schemes.general.qe import roots_of

    for root in roots_of(equation):
        if root.state == model.states[0]:
            start = equation.start_point(model.schedule.first_values)
            push, xi = value_of(root.alpha, start), value_of(root.sigma, start)
            return (xi, 2 * push / xi**2) if 0 < 2 * push < xi**2 else None
    return None


def _log_of_zero(scene: Scene, is_geometric: bool) -> float:
    """What a geometric average takes for the logarithm of a first state that is not above zero.

    A square-root process spends no time at zero, so its geometric average is positive. Most schemes
    do land on zero, and such a step counts with the logarithm that an exact one would have.
    """
    if not (is_geometric and (zero := _passing_zero(scene.model))):
        return -math.inf
    # About E ln x a step after it was at zero, when x is xi² h/2 times a gamma variable.
    xi, feller_ratio = zero
    digamma = math.log(feller_ratio + 0.5) - 1 / feller_ratio
    return math.log(xi**2 * scene.grid.longest_step / 2) + digamma


def _term(row: Rows, c: Constants, reading: Reading, is_geometric: bool) -> Lanes:
    if not is_geometric:
        return reading.first(row)
    if reading.logarithmic:
        return row.level
    return select(row.level <= 0.0, c.log_of_zero, log(row.level))


@stage
def _add_date(row: Rows, c: Constants, reading: Reading, is_geometric: bool) -> None:
    row.total += c.weight * _term(row, c, reading, is_geometric)


@stage
def _add_trapezoid(row: Rows, c: Constants, reading: Reading, is_geometric: bool) -> None:
    term = _term(row, c, reading, is_geometric)
    row.total += 0.5 * c.weight * c.dt * (row.last_term + term)
    row.last_term = term


@stage
def _keep_term(row: Rows, c: Constants, reading: Reading, is_geometric: bool) -> None:
    row.last_term = _term(row, c, reading, is_geometric)


def integrating(scene: Scene, weight: float, is_geometric: bool = False) -> Observation:
    """Sums in the row `total` this multiple of the first state's integral, or its logarithm's."""
    log_of_zero = _log_of_zero(scene, is_geometric)
    adding = _add_trapezoid(scene.reading, is_geometric).using(weight=weight)
    keeping = _keep_term(scene.reading, is_geometric)
    adding, keeping = (call.using(log_of_zero=log_of_zero) for call in (adding, keeping))
    calls = scene.across_dividends([adding], keeping)
    if scene.model.randomness.has_random_start:
        return Observation([keeping.at(When.START), *calls])
    first = scene.model.initial
    first = (math.log(first) if first > 0 else log_of_zero) if is_geometric else first
    return Observation(calls, {"last_term": first})


@stage
def _read_average(row: Rows, c: Constants, is_geometric: bool) -> None:
    row.underlying = carry_nan(exp(row.total) if is_geometric else row.total, row.level)


@stage
def _read_average_so_far(row: Rows, c: Constants, reading: Reading, is_geometric: bool) -> None:
    share = c["shares", c.count]  # of the whole average's weight that `total` has
    mean = select(share > 0.0, row.total / share, _term(row, c, reading, is_geometric))
    row.underlying = exp(mean) if is_geometric else mean


@dataclass(frozen=True, kw_only=True)
class Asian(Option):
    title = "an Asian option"
    keys = (*TERMS, AVERAGE, FIXINGS, *SCHEDULE, EXERCISE)
    chosen_by = ("average",)
    _is_twin = False

    average: str
    fixings: tuple[float, ...] = ()

    @classmethod
    def faults(cls, sweeps: Sweeps, model: ModelKind) -> Faults:
        if "geometric" in sweeps.get("average", ()) and model and model.signs.goes_negative:
            yield "average", f"geometric needs a positive process, and {model.name} is not"
        if "fixings" not in sweeps:
            return
        schedules = sweeps.get("dates") or sweeps.get("monitoring", ["continuous"])
        least = min(map(min, sweeps["fixings"]), default=1.0)
        if "average" not in sweeps:
            yield "fixings", FIXINGS.needs
        elif "continuous" in schedules:
            yield "fixings", "count as the dates do, so add monitoring or dates"
        elif least <= 0 and (
            "geometric" in sweeps["average"] or (model and model.signs.is_positive)
        ):
            yield "fixings", f"{least:g} must be above 0"

    @property
    def columns(self) -> dict[str, Any]:
        return super().columns | {"fixings": " ".join(f"{x:.10g}" for x in self.fixings) or None}

    @property
    def _share(self) -> float:
        """The share of the average that is still to come."""
        count = len(self.timeline.times)
        return count / (count + len(self.fixings)) if self.fixings else 1.0

    @property
    def _past(self) -> float:
        """What the fixings add to the average, or to its logarithm."""
        terms = map(math.log, self.fixings) if self._is_geometric else self.fixings
        return math.fsum(terms) / ((len(self.timeline.times) + len(self.fixings)) or 1)

    def _forward(self, model: Model, time: float) -> float:
        """The geometric average, were the first state to be this time's forward on every date."""
        return float(math.exp(self._past) * forward_of(model, time) ** self._share)

    @property
    def _is_geometric(self) -> bool:
        return self.average == "geometric"

    def hints(self, model: Model) -> ProductHints:
        hints = super().hints(model)._replace(watches_between_steps=self.dates is None)
        if not (self._is_geometric and (zero := _passing_zero(model))):
            return hints
        _, feller_ratio = zero
        # The share of the steps that end near zero falls only as this power of their size.
        return hints._replace(weak_order_limit=max(feller_ratio, _LEAST_ORDER))

    def bumping(self, model: Model) -> Bumping:
        reason = None if self.dates else "a continuous average counts from today; give it dates"
        return super().bumping(model)._replace(why_not_later=reason)

    def observe(self, scene: Scene) -> Observation:
        if self.dates:
            adding = _add_date(scene.reading, self._is_geometric).at(When.DATES)
            adding = adding.using(weight=self._share / len(self.timeline.times))
            adding = adding.using(log_of_zero=_log_of_zero(scene, self._is_geometric))
            summing = Observation([adding], {"total": self._past})
        else:
            summing = integrating(scene, 1 / self.maturity, self._is_geometric)
        return summing + Observation([_read_average(self._is_geometric).at(When.END)])

    @property
    def conditioning(self) -> Conditioning | None:
        if self.fixings:
            return None
        # All of the spot's own noise can be integrated out of a geometric average.
        if self._is_geometric and not self._is_twin:
            return Conditioning(
                partial(conditioned.geometric_law, on_dates=bool(self.dates)),
                lambda scene: [conditioned.pay_by_law(self.type).using(strike=self.strike)],
            )
        return Conditioning(
            lambda scene: following(scene) + self.observe_line(scene),
            partial(self.pay_on_line, knock=None),
            self._why_too_fine,
        )

    def observe_line(self, scene: Scene) -> Observation:
        """The stages that watch the line of `conditioning`, after those of `following`."""
        line = conditioned.geometric_line if self._is_geometric else conditioned.arithmetic_line
        return line(scene, bool(self.dates))

    def pay_on_line(self, scene: Scene, knock: str | None) -> list[Call]:
        """The stages that pay its mean over z, inside or outside the interval that survives."""
        if self._is_geometric:
            return [paying_lognormal(self.type, self.strike, knock).on(x="mean_x", Q="mean_Q")]
        return conditioned.paying_arithmetic(scene, bool(self.dates), self.type, self.strike, knock)

    def _why_too_fine(self, grid: Grid) -> str | None:
        fits = self._is_geometric or sum(map(len, grid.date_steps())) <= conditioned.MOST_TERMS
        return None if fits else conditioned.TOO_MANY_TERMS

    def offer(self, scene: Scene, times: Floats) -> Offer:
        """The option's payoff on the average so far."""
        if self.dates and self.exercise == "american":
            raise Skipped("an average over dates is exercised on them; use exercise: bermudan")
        shares = times / self.maturity
        if self.dates:  # The times are zero, and then the dates.
            past = len(self.fixings)
            shares = (past + np.arange(len(times))) / (past + len(self.timeline.times))
        reading = _read_average_so_far(scene.reading, self._is_geometric).using(shares=shares)
        reading = reading.using(log_of_zero=_log_of_zero(scene, self._is_geometric))
        return Offer([reading, offering(self.type).using(strike=self.strike)], ("underlying",))

    def tail(self, model: Model) -> Tail | None:
        if not self.is_unbounded:
            return None
        last = self.timeline.times[-1] if self.dates else self.maturity
        if self._is_geometric:
            # Its nth power weighs returns by n down to 0, and only weights above 1 can explode.
            finite = (last * (1 - 1 / n) < model.hints.explosion_time((n + 1) / 2) for n in (2, 3))
            return Tail(model.hints.log_variance(last) / 3, 1 + sum(finite))
        return asset_tail(model, last, 1 / 2)

    def _geometric_mean(self, model: Model) -> float | None:
        if model.transform is None:
            return None
        times = self.timeline.times or tuple(
            self.maturity * (n + 0.5) / _MIDPOINTS for n in range(_MIDPOINTS)
        )
        # Not from analytic/asian.py: a search may enter no code that knows the option's price.
        exposures = self._share * np.arange(len(times), 0, -1) / len(times)
        logarithm = model.transform(np.ones(1, complex), np.diff([0, *times]), exposures)[0][0].real
        return math.exp(logarithm + np.mean(np.log([self._forward(model, t) for t in times])))

    def underlying_mean(self, model: Model) -> float | None:
        if self._is_geometric:
            return self._geometric_mean(model)
        if model.law(self.maturity) is None:
            return None
        times, weights = self.timeline.times, None
        if not self.dates:
            nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
            times = tuple(self.maturity * (nodes + 1) / 2)
        means = [law.mean for time in times if (law := model.law(time))]
        return self._past + self._share * float(np.average(means, weights=weights))

    def controls(self, model: Model) -> list[Control]:
        twin = _Twin(maturity=self.maturity, dates=self.dates, type=self.type, strike=self.strike)
        may_twin = not self._is_geometric and min(self.fixings, default=1.0) > 0
        if may_twin and (priced := priced_controls(model, replace(twin, fixings=self.fixings))):
            return priced
        return super().controls(model) or Vanilla(maturity=self.maturity).controls(model)

    def closed_form(self, model: Model) -> ClosedForm | None:
        if not self._is_geometric or model.transform is None:
            return None
        terms = partial(self._forward, model), self.maturity, self.timeline.times
        discount = discount_factor(self, model, self.maturity)
        if model.volatility is not None:
            exact = partial(lognormal_geometric, model.volatility, *terms)
            return ClosedForm("Kemna–Vorst", lambda k: discount * exact(k, self.type, self._share))
        prices = partial(geometric, model.transform, *terms)
        return ClosedForm(
            "Fourier integral",
            lambda k: discount * prices(k, self.type, self._share),
            accuracy=1e-7,
            is_smooth=bool(self.dates),
        )


@dataclass(frozen=True, kw_only=True)
class _Twin(Asian):
    """The geometric control for an arithmetic average, conditioned as that average is."""

    _is_twin = True

    average: str = "geometric"
