"""What watches a track's paths, and what it is told of them."""

import bisect
import functools
import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from sdecli.compiled.elementary import exp
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.errors import Skipped
from sdecli.models.base import Model
from sdecli.noise.jumps import JUMP_ROWS
from sdecli.products.timeline import SAME_TIME, Grid
from sdecli.schemes.base import JUMPED_LEVEL, Reading, Stepper

# A scheme need not work these out where no observer reads them.
OPTIONAL_ROWS = ("step_variance", "conditional_variance")
# In a conditioned walk, a normal at each step that stands in for the scheme's own noise.
DATE_NOISE = "z_dates"
CUM_LEVEL = "cum_level"  # `level` at the end of a step, before any dividend then


@stage
def _no_discount(row: Rows, c: Constants) -> None:
    row.discount = 1.0


@stage
def _discount_from_table(row: Rows, c: Constants) -> None:
    row.discount = c["discounts", c.count]


@stage
def _discount_at_flat_rate(row: Rows, c: Constants) -> None:
    row.discount = exp(-c.r * c.t)


@stage
def _discount_from_path(row: Rows, c: Constants) -> None:
    row.discount = exp(row.log_discount)


@dataclass(frozen=True)
class Scene:
    """What an observer is told of the simulation that it watches."""

    model: Model
    grid: Grid
    stepper: Stepper
    conditional: bool  # The scheme's own noise is left out of `level`.

    @property
    def reading(self) -> Reading:
        return self.stepper.reading

    def as_level(self, value: float) -> float:
        """A value of the first state, as the row `level` would hold it."""
        return math.log(value) if self.reading.logarithmic else value

    @functools.cached_property
    def shared_rows(self) -> set[str]:
        """The scheme's rows that an observer may read. Its other rows are its own."""
        states = [name for name, _ in self.reading.others] + [self.stepper.variance_row or "level"]
        states += ["count"] if self.stepper.integral else []
        states += [JUMPED_LEVEL] if self.stepper.hazards else []
        noises = (*self.stepper.random_rows, DATE_NOISE, *JUMP_ROWS, *self.stepper.hazards)
        return {"level", CUM_LEVEL, "log_discount", *OPTIONAL_ROWS, *states, *noises}

    @functools.cached_property
    def dividends(self) -> dict[int, float]:
        """The cash dividend that is paid after each of these numbers of steps."""
        amounts: dict[int, float] = {}
        grid = self.grid
        for time, amount in self.model.dividends.until(grid.maturity).payments:
            early = time * (1 - 4 * SAME_TIME)
            steps = bisect.bisect_left(range(grid.steps), early, key=grid.time_after)
            if grid.time_after(steps) > time * (1 + 4 * SAME_TIME):
                raise Skipped(f"these steps do not meet the cash dividend at time {time:g}")
            amounts[steps] = amounts.get(steps, 0.0) + amount
        return amounts

    def across_dividends(self, before: list[Call], *after: Call) -> list[Call]:
        """Calls that see each step's end before its dividend, and those that follow a dividend."""
        if not self.dividends:
            return before
        early = (call.on(level=CUM_LEVEL) for call in before)
        return [*early, *(call.at([*self.dividends]) for call in after)]

    def discounting(self, when: When, is_discounted: bool = True) -> Call:
        """Sets the row `discount` to today's value of 1, paid on the dates or at the end."""
        if not is_discounted:
            return _no_discount().at(when)
        if self.model.discount.is_along_path:
            return _discount_from_path().at(when)
        if when is When.DATES and isinstance(r := self.model.rates.r, float):
            # A table would grow with the steps.
            return _discount_at_flat_rate().using(r=r).at(when)
        times = self.grid.date_times() if when is When.DATES else [self.grid.maturity]
        discounts = np.array([*map(self.model.rates.discount, times)])
        return _discount_from_table().using(discounts=discounts).at(when)


@dataclass
class Observation:
    """Calls that follow the scheme's step, on rows of their own. A row starts at 0 by default."""

    calls: list[Call] = field(default_factory=list)
    starts: dict[str, float] = field(default_factory=dict)
    outputs: list[tuple[str, int]] = field(default_factory=list)  # each row, or stack and depth
    # A row that is not 0 once no later step can change a path's outputs. A sum keeps none.
    ended: str | None = None

    def __add__(self, later: "Observation") -> "Observation":
        return Observation(
            self.calls + later.calls, self.starts | later.starts, self.outputs + later.outputs
        )


class Observer(Protocol):
    """Whatever turns paths into outputs. It must be plain, hashable data."""

    @property
    def outputs(self) -> int: ...

    def observations(self, scene: Scene) -> list[Observation]: ...
