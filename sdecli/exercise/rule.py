"""A contract that is exercised by a fixed rule, which makes it an ordinary product.

Its value also has the gains of a hedge taken off. The hedge holds, from each date to the next,
functions of the noise whose mean is zero. So it takes out most of the noise and leaves
the mean as it is, whatever the model, the scheme or the quality of the fit.
"""

import itertools
import math
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from sdecli.compiled.intrinsics import select, sqrt
from sdecli.compiled.stage import Call, Constants, Rows, stage
from sdecli.compiled.tracing import Lanes
from sdecli.exercise.basis import Basis
from sdecli.exercise.dates import ExerciseDates, exercise_steps, regressors, take_increments
from sdecli.models.base import Model
from sdecli.products.base import Bumping, Payoff, Product, ProductHints, Tail
from sdecli.products.observation import Observation, Scene
from sdecli.products.timeline import Dates, Grid, Timeline
from sdecli.schemes.base import Reading

# Thirty-year puts that were fitted on 35 to 150 such paths a date were 3% to 8% low.
_LEAST_IN_THE_MONEY = 200


@dataclass(frozen=True)
class Rule:
    """A fitted exercise rule, whose `table` has a line of float64 for each exercise date.

    A line starts with the floor, the least that holding to maturity paid on any path of the fit. An
    offer that is no higher is never taken. Then come the weights of the continuation value, and two
    sides, for offers above and below the floor. A side is a scaling and the weights of a hedge.
    """

    basis: Basis
    roles: tuple[str, ...]
    grid: Grid  # on which it was fitted
    table: bytes
    paths: int
    value: float  # on the paths of the fit
    deviation: float  # of one hedged path's value
    is_immediate: bool  # It exercises at time zero.
    can_vanish: bool  # What exercise pays may drop at a stroke between two steps.
    most_in_the_money: int  # of the paths of the fit, on any one date after today
    boundary: tuple[tuple[float, float], ...] = field(default=(), compare=False, repr=False)
    gain: float = 0.0  # in value over a rule with a quarter of the dates, if clear of noise

    @property
    def date_count(self) -> int:
        return len(self.table) // (8 * line_length(self.basis))

    @property
    def is_thin(self) -> bool:
        """Whether so few paths of its fit were in the money that it may lose several percent."""
        return self.most_in_the_money < _LEAST_IN_THE_MONEY

    @property
    def nanoseconds(self) -> float:
        """A rough cost of its fit, which depends on no clock."""
        terms = self.basis.size + sum(self.basis.hedging_sizes)
        return self.paths * self.date_count * (100 + terms * terms / 8)


def side_length(basis: Basis) -> int:
    return 2 * (basis.variables + 1) + sum(basis.hedging_sizes)


def line_length(basis: Basis) -> int:
    return 1 + basis.size + 2 * side_length(basis)


def _dot(weights: Any, terms: list[Lanes]) -> Lanes:
    products = [term * weight for term, weight in zip(terms, weights, strict=False)]
    return sum(products[1:], products[0])


@stage
def _settle(row: Rows, c: Constants, basis: Basis) -> None:
    instruments = basis.instruments(take_increments(row, c, basis.roles))
    gains = (row[f"position{i}"] * instrument for i, instrument in enumerate(instruments))
    row.hedge = select(row.taken == 0.0, sum(gains, row.hedge), row.hedge)


@stage
def _decide(
    row: Rows, c: Constants, basis: Basis, reading: Reading, memory: tuple[str, ...]
) -> None:
    """Exercises or holds, and sets the hedge for the next period.

    `cash` is what the path is worth if it ends here, and stays so once `taken` is 1.
    """
    line = (c["rule", c.count * line_length(basis) + i] for i in itertools.count())
    floor, *continuation = itertools.islice(line, 1 + basis.size)
    above, below = ([*itertools.islice(line, side_length(basis))] for _ in range(2))
    is_candidate = row.offer > floor
    side = (select(is_candidate, a, b) for a, b in zip(above, below, strict=True))
    scaling = [*itertools.islice(side, 2 * (basis.variables + 1))]
    offer = select(floor < np.inf, row.offer, 0.0)  # A Bermudan's may be undefined today.
    terms = basis.terms([*regressors(row, reading, memory), offer], scaling, sqrt)
    deflator = row.in_force * row.deflator
    is_open = (row.taken == 0.0) & (deflator != 0.0)
    takes = is_open & is_candidate & (offer > _dot(continuation, terms))
    row.cash = select(is_open, row.paid + deflator * offer, row.cash)
    row.taken = select(takes, 1.0, row.taken)
    row.is_candidate = select(is_open & is_candidate, 1.0, 0.0)
    for i, size in enumerate(basis.hedging_sizes):
        position = deflator * _dot([*itertools.islice(side, size)], terms)
        row[f"position{i}"] = select(is_open, position, 0.0)


@stage
def _pay(row: Rows, c: Constants) -> None:
    row.value = select(row.taken == 0.0, row.value, row.cash) - row.hedge


@dataclass(frozen=True, kw_only=True)
class _Refinements(Timeline):
    """An American's grids, each of which keeps the steps at which its rule was fitted."""

    coarsest: Grid

    def grid(self, least_steps: float = 1) -> Grid:
        factor = least_steps / self.coarsest.steps
        return self.coarsest.refined(math.ceil(factor * (1 - 1e-9)))


@dataclass(frozen=True, kw_only=True)
class Exercised(Product):
    """A contract with its rule of exercise. Any member not given here is the contract's own."""

    contract: Product
    rule: Rule
    maturity: float = field(init=False)
    dates: Dates = field(init=False)
    exercise: str = field(init=False)
    is_discounted: bool = field(init=False)

    # These hold for European exercise only.
    closed_form, parity, conditioning = Product.closed_form, Product.parity, Product.conditioning

    def observe(self, scene: Scene) -> Observation:
        rule, steps = self.rule, exercise_steps(self, scene.grid, self.rule.date_count)
        dates = ExerciseDates(self.contract, scene, steps)
        observing, memory = dates.observation(rule.roles)
        deciding = _decide(rule.basis, scene.reading, memory).using(rule=np.frombuffer(rule.table))
        settling = dates.at_period_ends(_settle(rule.basis))
        return observing + Observation([settling, deciding.at(steps)])

    def pay(self, scene: Scene) -> list[Call]:
        return [*self.contract.pay(scene), _pay()]

    @property
    def timeline(self) -> Timeline:
        if self.exercise == "bermudan":
            return self.contract.timeline
        grid = self.rule.grid.stretched(self.maturity / self.rule.grid.maturity)
        return _Refinements(self.maturity, self.dates, coarsest=grid)

    @property
    def watcher(self) -> Payoff:
        return self

    def hints(self, model: Model) -> ProductHints:
        return self.contract.hints(model)._replace(is_discontinuous=True, stand_in=None)

    def bumping(self, model: Model) -> Bumping:
        own = self.contract.bumping(model)
        return own._replace(
            held=replace(self, contract=own.held),
            stretched=lambda factor: replace(self, contract=own.stretched(factor)),
            later=lambda elapsed: replace(self, contract=own.later(elapsed)),
        )

    def tail(self, model: Model) -> Tail | None:
        return None if self.rule.is_immediate else self.contract.tail(model)


# A member that Product gains later is thus never answered by its default.
for _name in {*dir(Product), *Product.__annotations__} - vars(Exercised).keys():
    if not _name.startswith("_"):
        setattr(Exercised, _name, property(attrgetter(f"contract.{_name}")))
