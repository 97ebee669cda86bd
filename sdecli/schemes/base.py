"""What a scheme declares, and what it builds for one model and step size.

Every step keeps two rows for products to read: `level` is the first state or its logarithm, and
`step_variance` the variance of its latest move. A step that has an `own_noise` also sums, in
`conditional_variance`, the variance that this noise adds to `level`.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sdecli.compiled.elementary import exp
from sdecli.compiled.stage import Call, Rows
from sdecli.compiled.tracing import Lanes
from sdecli.formulas.expression import names_in
from sdecli.models.base import Model
from sdecli.models.options import Choice, Rule
from sdecli.noise.levy import LevyArea

Fix = Callable[[Lanes], Lanes]
JUMPED_LEVEL = "jumped_level"  # `level` after the typed jumps that are taken before a step
THE_MODEL = "the model's Brownian motions"
EXACT_VARIANCE = math.inf  # the `variance_order` of a scheme that draws the variance exactly


def unchanged(x: Lanes) -> Lanes:
    return x


class Reading(NamedTuple):
    """How the model's states follow from a scheme's rows."""

    logarithmic: bool = False  # `level` holds the logarithm of the first state
    others: tuple[tuple[str, Fix], ...] = ()  # each later state's row, and what its value means

    def first(self, row: Rows) -> Lanes:
        return exp(row.level) if self.logarithmic else row.level

    def states(self, row: Rows) -> list[Lanes]:
        return [self.first(row), *(fix(row[name]) for name, fix in self.others)]


class Truncation(NamedTuple):
    """What an exact scheme gets wrong by cutting a series short."""

    probability: float  # about the most by which a probability is off
    price: float  # and a price, as a share of the spot
    sharper: Mapping[str, Any] | None = None  # options that make it smaller, if it may change


class GivenEnds(NamedTuple):
    """by_ends (x + x') + by_count N + constant, for a step's ends and the N in the row `count`."""

    by_ends: float
    by_count: float
    constant: float


class StepIntegral(NamedTuple):
    """What is known of the first state's integral I over an exact step, given its draws."""

    mean: GivenEnds
    log_discount: GivenEnds  # ln E exp(-I)


@dataclass(frozen=True)
class Stepper:
    """A scheme's calls for one model and step size, and what others must know of them."""

    calls: tuple[Call, ...]
    noises: tuple[str, ...]  # rows that get a standard normal at each step; the names are roles
    starts: Mapping[str, float] = field(default_factory=dict)  # but for `level`; the default is 0
    reading: Reading = Reading()
    nanoseconds: float = 1.5  # rough cost of a path's step, for planning work
    own_noise: str | None = None  # the one that moves `level` alone, linearly
    areas: Mapping[str, str] = field(default_factory=dict)  # a noise's space-time Lévy area
    levy_areas: tuple[LevyArea, ...] = ()  # of pairs of noises; each fills a row at each step
    streams: tuple[str, ...] = ()  # rows from which it draws more than its normals
    # What its normals are increments of. None where they give the right law, but no path.
    driver: str | None = THE_MODEL
    by_rejection: bool = False  # Its count of draws varies, so a bump may change them all.
    variance_row: str | None = None  # where a square-root process is stored, unclipped
    restarts: bool = False  # the next step starts from a negative variance's absolute value
    keeps_mean: bool = False  # the first state's mean is exact at any step
    note: str = ""
    truncation: Truncation | None = None
    integral: StepIntegral | None = None  # A short rate's exact step must give it.
    once: tuple[Call, ...] = ()  # calls that are due at the start or at the end
    start_draws: int = 0  # uniforms that a random start reads
    hazards: tuple[str, ...] = ()  # a row for each counting process, with the integral of its rate

    @property
    def random_rows(self) -> tuple[str, ...]:
        return *self.noises, *(area.row for area in self.levy_areas)

    @property
    def is_random(self) -> bool:
        return bool(self.noises or self.streams or self.start_draws or self.hazards)


@dataclass(frozen=True)
class Scheme:
    """A named way to take a step. For CIR and Heston, its orders need a large Feller ratio."""

    name: str
    build: Callable[..., Stepper]  # (model with flat rates, step size, **options)
    summary: str
    strong_order: float | None = None
    weak_order: float | None = None
    exact: bool = False  # no bias at the grid's times
    exact_means: bool = False  # Every state's mean is exact at any step.
    options: Mapping[str, Rule] = field(default_factory=dict)
    feller_bound: bool = False  # its weak order is at most the Feller ratio
    variance_order: float | None = None  # the strong order with which a Heston scheme serves CIR
    alias_of: str | None = None
    # The strong and weak orders for a model and any options, where they depend on its noise.
    orders_on: Callable[..., tuple[float | None, float | None]] | None = None


class Needs(NamedTuple):
    """What a contract and an estimator ask of the scheme that is picked for them."""

    maturity: float
    every_step: bool = False  # The payoff watches between dates, so one long exact step is no gain.
    normals: bool = False  # Normals alone must drive it.
    bias: bool = False  # The estimator works by removing a bias.
    smooth: bool = False  # It must be a smooth function of its normals.
    dates: int = 0  # An exact step is needed for each.

    @property
    def allow_rejection(self) -> bool:
        return not (self.every_step or self.normals or self.bias)


class Family(NamedTuple):
    """The schemes of the models whose `scheme_family` names it."""

    members: tuple[Scheme, ...]
    pick: Callable[[Any, Needs], Choice]  # for a tolerance
    solution: Callable[[Model], Choice | None] = lambda model: None  # on a given Brownian path
    # Schemes that converge on a given Brownian path, to stand in for it. The best order is first.
    references: Callable[[Any], Sequence[Choice]] = lambda model: ()
    # Those that may prove faster than the pick, which a long search tries too.
    rivals: Callable[[Any, Needs], Sequence[Choice]] = lambda model, needs: ()
    # The rows of its schemes' normals, in the order of the equation's Brownian motions.
    noises: tuple[str, ...] = ()
    # A scheme of far less bias than the first-order ones, for dates and for every step.
    second_opinions: tuple[str, str] | None = None
    has_proven_orders: bool = True  # False where the coefficients may be too rough for them


def exact_unless_biased(model: Model, needs: Needs) -> Choice:
    return Choice("milstein" if needs.bias else "exact")


def solution_reads_curve(model: Model) -> bool:
    """Whether the model's exact solution reads a parameter that changes in time."""
    solution = model.equation.solution if model.equation else None
    return not names_in(solution).isdisjoint(model.schedule.curves)
