"""What an estimator is asked, and what it answers."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from sdecli.doubts import Note
from sdecli.execution.blocks import Context, Sampler
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.products.base import Product, ProductHints
from sdecli.products.timeline import MOST_STEPS, Grid, Timeline
from sdecli.rows import Row
from sdecli.schemes.base import Stepper
from sdecli.schemes.registry import scheme_of, stepper_of
from sdecli.simulation.events import timeline_of
from sdecli.simulation.moments import Moments

T = TypeVar("T")
# Work that pauses before each costly part, and yields a forecast of all the planned nanoseconds
# that it still needs. The first forecast covers only the work up to the second. A search that
# cannot forecast yields 0, and so meets no rival.
Search = Generator[float, None, T]


def finished(search: Search[T]) -> T:
    """The result of a search that is run to its end."""
    try:
        while True:
            next(search)
    except StopIteration as end:
        result: T = end.value
        return result


@dataclass(frozen=True)
class Problem:
    """Products that differ only in what they pay at the end, so that they share their paths."""

    model: Model
    scheme: Choice
    products: tuple[Product, ...]
    label: tuple[object, ...]  # with the number of steps, it sets the random numbers

    @property
    def product(self) -> Product:
        return self.products[0]

    @property
    def timeline(self) -> Timeline:
        return timeline_of(self.model, [self.scheme], self.product)

    @property
    def hints(self) -> ProductHints:
        return self.product.hints(self.model)

    def labelled(self, purpose: str) -> "Problem":
        """The same problem on independent random numbers."""
        return Problem(self.model, self.scheme, self.products, (*self.label, purpose))

    def singles(self) -> list["Problem"]:
        """A problem for each product."""
        return [Problem(self.model, self.scheme, (each,), self.label) for each in self.products]

    def stepper(self, grid: Grid) -> Stepper:
        return stepper_of(self.model, self.scheme, grid.longest_step)

    @property
    def is_unbiased(self) -> bool:
        """Whether a grid of the product's dates alone leaves no bias from the step."""
        is_exact = scheme_of(self.model, self.scheme).exact
        return is_exact and self.hints.is_exact_on_a_grid and not self.model.discount.is_along_path

    @property
    def weak_order(self) -> float:
        """The lower of the scheme's and the product's. A scheme that declares none is given 1."""
        scheme = scheme_of(self.model, self.scheme)
        own = math.inf if scheme.exact else scheme.weak_order or 1
        if self.scheme.formulas and (equation := self.model.equation):  # It knows of no bounds.
            from sdecli.formulas.boundary import weak_order_at_bounds

            own = min(own, weak_order_at_bounds(equation, self.model.schedule.first_values))
        return min(own, self.hints.weak_order_limit)

    def coarsest_grid(self) -> Grid:
        """The first grid that meets the dates and is fine enough for its halvings to mean much."""
        wanted = self.model.hints.least_steps(self.product.maturity)
        least = 4 if self.hints.watches_between_steps else 2
        wanted = min(max(wanted, least), MOST_STEPS // 64)
        return self.timeline.grid(2 ** math.ceil(math.log2(wanted)))


@dataclass
class Estimate:
    """One product's simulated price, with its errors and its doubts."""

    price: float
    std_error: float | None
    grid: Grid
    paths: int
    degrees: float = math.inf  # of freedom of the standard error
    error_estimate: float | None = None  # bias and noise together, where that is known
    missed: bool = False  # a tolerance was asked for and not reached
    obstacle: str | None = None  # why, if more time would not help
    is_bounded: bool = False  # a control has taken the payoff's tail out
    notes: list[Note] = field(default_factory=list)
    levels: list[Row] = field(default_factory=list)


class Estimator(Protocol):
    def grid_for(self, problem: Problem, least_steps: int) -> Grid:
        """The grid of a row that asks for these steps."""
        return problem.timeline.grid(least_steps)

    def on_grid(self, problem: Problem, grid: Grid, paths: int, context: Context) -> list[Estimate]:
        """One estimate for each product."""

    def search(self, problem: Problem, first: Grid, goal: "Goal") -> Search[Estimate]:
        """An estimate of one product within the goal, on `first` or one of its halvings."""


class Goal:
    """A bound on the root mean square error, and the time allowed for it."""

    # The shares leave room for the error in estimating the bias and the noise themselves. With
    # noise alone, the RMSE of twenty seeds is then above the tolerance one time in sixty.
    _BIAS_SHARE, _NOISE_SHARE, _TOTAL_SHARE = 0.5, 0.75, 0.85

    def __init__(self, tolerance: float, budget: float, context: Context) -> None:
        self.tolerance, self.budget, self.context = tolerance, budget, context
        self.spent = 0.0  # planned nanoseconds

    @property
    def bias_allowed(self) -> float:
        return self._BIAS_SHARE * self.tolerance

    def noise_allowed(self, bias: float = math.inf, caution: float = 1.0) -> float:
        """The standard error that fits beside this bias, if it will be stated times `caution`.

        A bias that is not yet known takes its whole share.
        """
        share = bias / self.tolerance
        noise = math.sqrt(self._TOTAL_SHARE**2 - min(share, self._BIAS_SHARE) ** 2)
        # A bias beyond its share may still leave room, which more paths can reach.
        room = 0.99 * math.sqrt(1 - share**2) / caution if share < 0.95 else math.inf
        return self.tolerance * min(noise, self._NOISE_SHARE, room)

    def spend(self, nanoseconds: float) -> None:
        self.spent += nanoseconds

    def total(self, sampler: Sampler, paths: int, so_far: Moments | None) -> Moments:
        """As `Context.total`, with the new paths charged to the budget."""
        self.spend(sampler.walk.nanoseconds * (paths - (so_far.count if so_far else 0)))
        return self.context.total(sampler, paths, so_far)

    def allows_restart(self, grid: Grid, factor: int) -> bool:
        """Whether a search on `factor` times the steps has time, and room for its pilots' grids."""
        has_room = 4 * factor * grid.steps <= MOST_STEPS
        return has_room and factor * self.context.seconds <= self.budget

    def affordable(self, share: float = 1.0) -> float:
        """The planned nanoseconds of work that fit in this share of the budget, at today's pace."""
        seconds = self.context.seconds
        pace = (seconds + 0.02) / (self.spent + 2e7)
        return max(share * self.budget - seconds, 0.0) / pace
