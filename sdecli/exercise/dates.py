"""The exercise dates on a grid, and the calls that observe a path on each."""

import functools
from dataclasses import dataclass

import numpy as np

from sdecli.compiled.intrinsics import sqrt
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.compiled.tracing import Lanes
from sdecli.errors import Skipped
from sdecli.products.base import Product
from sdecli.products.observation import Observation, Scene
from sdecli.products.timeline import Grid
from sdecli.schemes.base import Reading

JUMPS = "the jumps"  # as a role


def exercise_steps(product: Product, grid: Grid, count: int | None = None) -> list[int]:
    """The step numbers of today and each exercise date before maturity; `count` if American."""
    if product.exercise == "bermudan":
        return [0, *(steps for run in grid.date_steps() for steps in run if steps < grid.steps)]
    if grid.steps % (count or grid.steps):
        raise Skipped("a coarser grid would lose times of exercise; take another estimator")
    return [*range(0, grid.steps, grid.steps // (count or grid.steps))]


def regressors(row: Rows, reading: Reading, memory: tuple[str, ...]) -> list[Lanes]:
    """The variables on which the continuation value depends: the states, then the memory."""
    return [*reading.states(row), *(row[name] for name in memory)]


def take_increments(row: Rows, c: Constants, roles: int) -> list[Lanes]:
    """Each noise's increment since the last date, with mean 0 and variance 1. Resets its sum."""
    increments = [c["normalisers", c.count] * row[f"move{i}"] for i in range(roles)]
    for i in range(roles):
        row[f"move{i}"] = 0.0
    return increments


@stage
def _add_normal(row: Rows, c: Constants) -> None:
    row.move += row.z


@stage
def _note_jumps(row: Rows, c: Constants) -> None:
    row.log_noted = row.log_left


@stage
def _add_jumps(row: Rows, c: Constants) -> None:
    """Adds the logarithms of a step's jumps, less their mean, over their deviation."""
    surprise = row.log_noted - row.log_left - c.mean_rate * c.dt
    row.move += surprise * (1.0 / sqrt(c.variance_rate * c.dt))
    row.log_noted = row.log_left


def _moving(scene: Scene, role: str) -> list[Call]:
    """The calls that sum one noise's increment; none if this scheme or model lacks it."""
    if role in scene.stepper.noises:
        return [_add_normal().on(z=role)]
    jumps = scene.model.jumps
    if role != JUMPS or not jumps or not (variance := jumps.rate * (jumps.mean**2 + jumps.vol**2)):
        return []
    adding = _add_jumps().using(mean_rate=jumps.rate * jumps.mean, variance_rate=variance)
    return [_note_jumps().at(When.START), adding]


@dataclass(frozen=True)
class ExerciseDates:
    """A product's exercise dates in one scene, as numbers of steps. The first is today."""

    product: Product
    scene: Scene
    steps: list[int]

    @functools.cached_property
    def times(self) -> list[float]:
        return [*map(self.scene.grid.time_after, self.steps)]

    @property
    def noises(self) -> tuple[str, ...]:
        """The roles of the noises to hedge: the scheme's Brownian motions, and then any jumps."""
        stepper = self.scene.stepper
        normals = (role for role in stepper.noises if role not in stepper.areas.values())
        return (*normals, *[JUMPS] * bool(self.scene.model.jumps))

    def observation(self, roles: tuple[str, ...]) -> tuple[Observation, tuple[str, ...]]:
        """The calls that set `Offer`'s rows, `deflator` and the increments; and the memory."""
        scene = self.scene
        calls, memory, _ = self.product.offer(scene, np.array(self.times))
        discounts = np.array([*map(scene.model.rates.discount, self.times)])
        deflating = scene.discounting(When.END, self.product.is_discounted)
        deflating = deflating.using(discounts=discounts).on(discount="deflator")
        moving = [
            call.on(move=f"move{i}")
            for i, role in enumerate(roles)
            for call in _moving(scene, role)
        ]
        offering = [call.at(self.steps) for call in (deflating, *calls)]
        own = Observation([*moving, *offering], {"in_force": 1.0, "paid": 0.0})
        return self.product.observe(scene) + own, memory

    def at_period_ends(self, call: Call) -> Call:
        """The call, made due at the end of each date's period and ready for `take_increments`."""
        ends = [*self.steps[1:], self.scene.grid.steps]
        return call.using(normalisers=np.subtract(ends, self.steps) ** -0.5).at(ends)
