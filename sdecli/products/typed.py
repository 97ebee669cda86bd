"""A payoff that the user typed as formulas."""

from dataclasses import dataclass
from typing import Any

from sdecli.compiled.intrinsics import select
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.compiled.tracing import Lanes
from sdecli.formulas.expression import DT, TIME
from sdecli.formulas.payoff import PayoffFormulas
from sdecli.formulas.traced import traced_values
from sdecli.models.base import Model
from sdecli.products.base import EXERCISE, SCHEDULE, Control, Product
from sdecli.products.observation import Observation, Scene
from sdecli.products.vanilla import Vanilla
from sdecli.schemes.base import Reading
from sdecli.schemes.formula_step import Named, as_constants

Variant = tuple[PayoffFormulas, tuple[str, ...], Reading]  # with the names of the states


def _names(row: Rows, c: Constants, variant: Variant, time: Lanes, dt: Lanes) -> Named:
    formulas, states, reading = variant
    memory = {name: row[f"memory{i}"] for i, name in enumerate(formulas.memory)}
    return Named(
        c, {**dict(zip(states, reading.states(row), strict=True)), **memory, TIME: time, DT: dt}
    )


@stage
def _start_memory(row: Rows, c: Constants, variant: Variant) -> None:
    for i, value in enumerate(traced_values(variant[0].starts, _names(row, c, variant, 0.0, 0.0))):
        row[f"memory{i}"] = value


@stage
def _on_a_date(row: Rows, c: Constants, variant: Variant) -> None:
    """`paid` sums discounted cash, and `ended` is 1 once the path has stopped."""
    formulas = variant[0]
    for i, value in enumerate(traced_values(formulas.nexts, _names(row, c, variant, c.t, c.dt))):
        row[f"memory{i}"] = value
    names, is_alive = _names(row, c, variant, c.t, c.dt), row.ended == 0.0
    if formulas.coupon is not None:
        (coupon,) = traced_values([formulas.coupon], names)
        row.paid += select(is_alive, row.discount * coupon, 0.0)
    if formulas.stop is not None:
        stop, pays = traced_values([formulas.stop, formulas.pays], names)
        stops = is_alive & (stop != 0.0)  # An undefined test stops the path, and spoils its sum.
        row.paid += select(stops, row.discount * pays + 0.0 * stop + 0.0 * row.level, 0.0)
        row.ended = select(stops, 1.0, row.ended)


@stage
def _pay(row: Rows, c: Constants, variant: Variant) -> None:
    (pays,) = traced_values([variant[0].pays], _names(row, c, variant, c.maturity, c.last_gap))
    row.value = row.paid + select(row.ended == 0.0, row.discount * pays + 0.0 * row.level, 0.0)


@dataclass(frozen=True, kw_only=True)
class Typed(Product):
    title = "a typed payoff"
    keys = (*SCHEDULE, EXERCISE)
    chosen_by = ("formulas",)

    formulas: PayoffFormulas
    constants: tuple[float, ...] = ()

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
    def own_columns(self) -> tuple[str, ...]:
        return self.formulas.constants

    @property
    def names(self) -> set[str]:
        return self.formulas.names

    @property
    def _pays_on_dates(self) -> bool:
        return self.formulas.coupon is not None or self.formulas.stop is not None

    @property
    def _acts_on_dates(self) -> bool:
        return self._pays_on_dates or self.formulas.nexts != self.formulas.memory

    def watches_between_steps(self) -> bool:
        return self.dates is None and (self._acts_on_dates or DT in self.formulas.names)

    def weak_order_limit(self, model: Model) -> float:
        """A stop or a running extreme that is seen only at the steps has order 1/2."""
        return 0.5 if self.watches_between_steps() else 2.0

    def _call(self, function: Any, scene: Scene) -> Call:
        call: Call = function((self.formulas, scene.model.states, scene.reading))
        return call.using(**as_constants({**scene.model.parameters, **self._constants}))

    def observe(self, scene: Scene) -> Observation:
        calls = [self._call(_start_memory, scene).at(When.START)] if self.formulas.memory else []
        calls += [scene.discounting(When.DATES)] if self._pays_on_dates else []
        calls += [self._call(_on_a_date, scene).at(When.DATES)] if self._acts_on_dates else []
        return Observation(calls)

    def pay(self, scene: Scene) -> list[Call]:
        grid = scene.grid
        latest = [
            steps for run in grid.date_steps()[-2:] for steps in run[-2:] if steps < grid.steps
        ]
        last_gap = grid.maturity - grid.time_after(latest[-1] if latest else 0)
        return [self._call(_pay, scene).using(maturity=grid.maturity, last_gap=last_gap)]

    def controls(self, model: Model) -> list[Control]:
        return Vanilla(maturity=self.maturity).controls(model)
