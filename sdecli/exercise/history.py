"""The paths on which a rule is fitted, the only ones ever kept, and the boundary that they show."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdecli.compiled.jit import Floats, Floats2, Floats3, Integers
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.compiled.tracing import LANES
from sdecli.errors import BlownUp, Diverged, Skipped
from sdecli.estimators.base import Problem
from sdecli.exercise.dates import ExerciseDates, exercise_steps, regressors, take_increments
from sdecli.products.base import Payoffs, Product
from sdecli.products.observation import Observation, Scene
from sdecli.products.timeline import Grid
from sdecli.schemes.base import Reading
from sdecli.simulation.walk import Track, Walk

MOST_MEGABYTES = 256  # Kept paths grow with the dates, and each thread keeps its own.
_LEAST_PATHS = 4 * LANES  # A rule on fewer is mostly noise.
_CHUNK_BYTES = 4e6  # Walking all paths at once would hold them twice.
# Reading the boundary at every date, and from every path, would slow the fit.
_MOST_BOUNDARY_TIMES, _MOST_BOUNDARY_PATHS = 50, 4096
_NEAR_SHARE = 1 / 8  # More of the paths would blur the boundary across the second state.
_LEAST_BESIDE = 8  # Fewer paths on one side make an edge out of strays.


class History(NamedTuple):
    """What each path holds on each exercise date, as [date, path] after any axis of its own."""

    times: list[float]
    roles: tuple[str, ...]  # of the noises
    offers: Floats2  # the exercise value, undiscounted
    deflators: Floats2  # today's value of 1, paid then if the contract is in force
    paid: Floats2  # the discounted cash received so far
    variables: Floats3  # the states, and then the product's memory
    increments: Floats3  # by role, over the period that follows the date
    european: Floats  # a path's value if it is never exercised early
    can_vanish: bool  # as the product's `Offer` says


@stage
def _record(row: Rows, c: Constants, reading: Reading, memory: tuple[str, ...]) -> None:
    values = [row.offer, row.in_force * row.deflator, row.paid, *regressors(row, reading, memory)]
    for i, value in enumerate(values):
        row[f"kept{i}", c.count] = value


@stage
def _record_increments(row: Rows, c: Constants, roles: int) -> None:
    for i, move in enumerate(take_increments(row, c, roles)):
        row[f"increments{i}", c.count] = move


@dataclass(frozen=True)
class _Recorder:
    """An observer whose outputs are the stacks of a `History`, and then the European value."""

    product: Product
    outputs: int = 0

    def observations(self, scene: Scene) -> list[Observation]:
        dates = ExerciseDates(self.product, scene, exercise_steps(self.product, scene.grid))
        roles = dates.noises
        observing, memory = dates.observation(roles)
        calls = [
            _record(scene.reading, memory).at(dates.steps),
            dates.at_period_ends(_record_increments(len(roles))),
        ]
        stacks = [f"kept{i}" for i in range(3 + len(scene.model.states) + len(memory))]
        stacks += [f"increments{i}" for i in range(len(roles))]
        depths = dict.fromkeys(stacks, len(dates.steps))
        recording = Observation([call.deep(**depths) for call in calls], {}, [*depths.items()])
        (whole,) = Payoffs((self.product,)).observations(scene)
        paying = whole.calls[len(self.product.observe(scene).calls) :]
        return [observing + recording + Observation(paying, {}, whole.outputs)]


def simulate_history(problem: Problem, grid: Grid, wanted: int) -> History:
    """The history of as many of the paths wanted as the cap on memory allows."""
    model, product = problem.model, problem.product
    scene = Scene(model, grid, problem.stepper(grid), False)
    (observation,) = _Recorder(product).observations(scene)
    rows = sum(depth for _, depth in observation.outputs)
    room, steps = MOST_MEGABYTES * 10**6 // (8 * rows), exercise_steps(product, grid)
    paths = min(wanted, room) // LANES * LANES
    if paths < _LEAST_PATHS:
        raise Skipped(
            f"a rule for {len(steps):,} times of exercise cannot be fitted in {MOST_MEGABYTES} MB; "
            f"take at most {len(steps) * room // _LEAST_PATHS:,}"
        )
    walk = Walk((Track(model, problem.scheme, grid, _Recorder(product, rows)),), problem.label)
    out, chunk = np.empty((rows, paths)), LANES * max(int(_CHUNK_BYTES / (8 * rows * LANES)), 1)
    for first in range(0, paths, chunk):
        out[:, first : first + chunk] = walk.run(first, min(chunk, paths - first))[0]
    stacks = out[:-1].reshape(-1, len(steps), paths)
    dates = ExerciseDates(product, scene, steps)
    times, roles, (offers, deflators, paid) = dates.times, dates.noises, stacks[:3]
    states, increments = np.split(stacks[3:], [len(stacks) - 3 - len(roles)])
    vanishes = product.offer(scene, np.array(times)).can_vanish
    history = History(times, roles, offers, deflators, paid, states, increments, out[-1], vanishes)
    _require_finite(history, 0 if product.exercise == "american" else 1)
    return history


def _require_finite(history: History, first: int) -> None:
    """Raise if a path that is still in force is not finite on a date from `first` on."""
    is_sound, paths = np.isfinite(history.european), history.european.size
    for date in range(first, len(history.times)):
        in_force = history.deflators[date] != 0
        is_sound &= np.isfinite(history.variables[:, date]).all(axis=0) | ~in_force
        if undefined := int((is_sound & in_force & ~np.isfinite(history.offers[date])).sum()):
            raise Diverged(
                f"what exercise pays at time {history.times[date]:g} is infinite or undefined "
                f"on {undefined:,} of {paths:,} paths; check the payoff"
            )
    if lost := int((~is_sound).sum()):
        raise BlownUp(f"{lost:,} of the {paths:,} paths that fit the exercise rule blew up")


def boundary_at(history: History, date: int, taken: Integers) -> list[tuple[float, float]]:
    """The boundary on one date, as (time, first state) at each end of the exercise region."""
    if len(history.variables) > 2 or date % (1 + (len(history.times) - 1) // _MOST_BOUNDARY_TIMES):
        return []
    paths = np.flatnonzero(history.deflators[date] > 0)
    if len(history.variables) == 2:
        second = history.variables[1]
        distances = np.abs(second[date, paths] - second[0, 0])
        paths = paths[distances <= np.quantile(distances, _NEAR_SHARE)] if paths.size else paths
    paths, is_taken = paths[:_MOST_BOUNDARY_PATHS], np.zeros(history.european.size, bool)
    is_taken[taken] = True
    spots, is_taken = history.variables[0, date][paths], is_taken[paths]
    exercising, waiting = np.sort(spots[is_taken]), np.sort(spots[~is_taken])
    if not exercising.size:
        return []
    # The region is the run of spots in which the paths that exercise most outnumber the others.
    waiting_below = waiting.searchsorted(exercising)
    lead = np.arange(exercising.size) - waiting_below
    last = int((lead - np.minimum.accumulate(lead)).argmax())
    first = int(lead[: last + 1].argmin())
    start, end = first + waiting_below[first], last + waiting_below[last] + 1
    inside, below, above = end - start, start, paths.size - end
    # A few stray paths that wait, deep among those that exercise, make no second edge.
    least, spots = max(min(inside, max(below, above)) / 2, _LEAST_BESIDE), np.sort(spots)
    return [
        (history.times[date], float(spots[place - 1] + spots[place]) / 2)
        for place, outside in ((start, below), (end, above))
        if inside >= _LEAST_BESIDE and outside >= least
    ]
