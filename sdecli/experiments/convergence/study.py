"""What the schemes of one study share, and its grids, which nest in one Brownian path."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from sdecli.compiled.tracing import LANES
from sdecli.estimators.base import Problem
from sdecli.experiments.orders import weak_theory
from sdecli.experiments.references import closed_forms
from sdecli.experiments.spec import Case, GivenTruth
from sdecli.models.base import Model, state_law
from sdecli.models.options import Choice
from sdecli.products.base import Payoffs, Product
from sdecli.products.observation import Observer
from sdecli.products.process import FinalValue, History, WithHistory
from sdecli.products.timeline import MOST_STEPS, Grid
from sdecli.schemes.registry import scheme_of
from sdecli.simulation.walk import Track, Walk

_TRIAL_NANOSECONDS = 1e8
_TIMED_NANOSECONDS = 3e5  # at least, so that Python's own share is small
REFINEMENT = 16  # of the grid that stands in for the truth
MOST_SHARED_STEPS = MOST_STEPS // REFINEMENT
MOST_WATCHED_STEPS = 4096  # The norm `sup` keeps each track's states at so many times.


def can_share(steps: Sequence[int]) -> bool:
    """Whether a Brownian path of an affordable length holds grids of all these sizes."""
    return math.lcm(*steps) <= min(16 * max(steps), MOST_SHARED_STEPS)


def reference_steps(ladders: Sequence[Sequence[Grid]]) -> int:
    """The reference's steps, given each scheme's grids: if possible, a multiple of them all."""
    steps = [grid.steps for ladder in ladders for grid in ladder]
    return REFINEMENT * (math.lcm(*steps) if can_share(steps) else max(steps))


def common_refinement(grids: Sequence[Grid], least_steps: int = 1) -> Grid:
    """The coarsest grid of at least so many steps in which all of these nest."""
    shared = math.lcm(*(grid.steps for grid in grids))
    return grids[0].refined(math.ceil(least_steps / shared) * shared // grids[0].steps)


def quarterings(fine: Grid) -> tuple[Grid, Grid, Grid]:
    """Three grids, each four times finer than the last. They end at `fine` if it can be halved."""
    coarse = fine
    for _ in range(4):
        coarse = coarse.halved() or coarse
    return coarse, coarse.refined(4), coarse.refined(16)


@dataclass(frozen=True)
class Study:
    """One problem, with the paths and the norm by which its schemes are measured.

    A track's outputs are the model's final states, in order, and then any product's value.
    """

    case: Case
    product: Product | None  # None measures the weak error of each state's mean
    shown: tuple[str, ...]  # the states that get rows
    given: GivenTruth
    fine_steps: int
    paths: int
    seed: int
    norm: str
    replications: int

    @property
    def model(self) -> Model:
        return self.case.model

    @property
    def states(self) -> range:
        return range(len(self.model.states))

    @property
    def looks_between_steps(self) -> bool:
        """Whether the product's value depends on the grid, even where each step is exact."""
        if self.product is None:
            return False
        is_watched = self.product.hints(self.model).watches_between_steps
        return is_watched or self.model.discount.is_along_path

    def is_stiff(self, grid: Grid) -> bool:
        """Whether the equation moves faster than this grid, where even a right scheme stalls."""
        model = self.model.diffusion.schedule.over(0.0, grid.longest_step)
        values: Any = model.parameters
        pulls, trade = model.equation.rates_at_start(values) if model.equation else ([], 0.0)
        return max([*pulls, trade]) * grid.longest_step > 1

    def trial_paths(self, walk: Walk, effort: int = 1) -> int:
        """The paths of a side run on very fine grids. As few as 256 give a strong error to 5%."""
        wanted = min(effort * max(self.paths // 4, 1024), 4096)
        return int(max(min(wanted, _TRIAL_NANOSECONDS / walk.nanoseconds), 256))

    def fine_grid(self, grids: Sequence[Grid]) -> Grid:
        """The reference's grid, in which one scheme's grids nest."""
        return common_refinement(grids, self.fine_steps)

    def walk(
        self, methods: Iterable[tuple[Choice, Grid]], pays: bool = True, watched: int = 0
    ) -> Walk:
        """The schemes on their grids, along one Brownian path.

        For the norm `sup`, each track keeps its states at the times of `watched` steps.
        """
        product = [self.product] if self.product and pays else []
        payoffs = Payoffs((*(FinalValue(state=state) for state in self.states), *product))

        def observer(grid: Grid) -> Observer:
            if not watched or self.norm != "sup":
                return payoffs
            times = range(0, grid.steps + 1, grid.steps // math.gcd(grid.steps, watched))
            room = (watched + 1) * len(self.states)
            return WithHistory(payoffs, History(times, tuple(self.states)), room)

        tracks = (Track(self.model, scheme, grid, observer(grid)) for scheme, grid in methods)
        return Walk(tuple(tracks), (self.seed, 0))

    def seconds(self, scheme: Choice, grid: Grid) -> float:
        """What the study's paths would take on one thread, by this scheme and grid alone.

        It is scaled from the quickest of three short runs, of which the first also compiles.
        """
        walk, times = self.walk([(scheme, grid)]), []
        paths = LANES * min(max(int(_TIMED_NANOSECONDS / (LANES * walk.nanoseconds)), 1), 64)
        for _ in range(3):
            started = time.perf_counter()
            walk.run(0, paths)
            times.append(time.perf_counter() - started)
        return min(times) / paths * self.paths * self.replications

    def weak_output(self, state: int) -> int:
        """The output whose mean gives the weak error in this state's rows."""
        return len(self.states) if self.product else state

    def given_mean(self, state: int) -> float | None:
        """The user's own value of that mean. With no product, it is the first shown state's."""
        is_meant = self.product or self.model.states[state] == self.shown[0]
        return self.given.mean if is_meant else None

    def known_mean(self, state: int) -> float | None:
        """The user's value of that mean, or else its closed form if there is one."""
        if (given := self.given_mean(state)) is not None:
            return given
        if self.product:
            return closed_forms(self.model, (self.product,))[0]
        law = state_law(self.model, self.model.states[state], self.case.maturity)
        return law.mean if law else None

    def is_unbiased(self, scheme: Choice) -> bool:
        """Whether the scheme is exact, and the product adds no bias of its own."""
        if self.product is None:
            return scheme_of(self.model, scheme).exact
        return Problem(self.model, scheme, (self.product,), ()).is_unbiased

    def weak_theory(self, scheme: Choice) -> float | None:
        if self.product is None:
            return scheme.weak_order or scheme_of(self.model, scheme).weak_order
        return weak_theory(Problem(self.model, scheme, (self.product,), ()))
