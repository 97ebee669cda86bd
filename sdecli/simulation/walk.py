"""A simulation as plain data, to be hashed, sent to a worker, and run for any range of paths."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, LEVEL, OWN, Stage
from sdecli.models.custom import Model
from sdecli.models.options import Choice
from sdecli.noise import sobol
from sdecli.noise.bridge import bridge_plan
from sdecli.noise.streams import stream_key
from sdecli.payoffs.summaries import Observation
from sdecli.schemes.base import Shortcut, Stepper
from sdecli.schemes.heston.spot import add_deferred_noise
from sdecli.schemes.registry import stepper_of
from sdecli.simulation.walker import Noise, Program, walk

_MOST_SEGMENTS = 64  # Finer moves gain nothing from Sobol points, and are drawn pseudo-randomly.
_NO_KNOTS, _NO_ORDER = np.zeros(1, np.int64), np.zeros((0, 3), np.int64)
_NO_TABLES, _NO_NORMALS = np.zeros((0, 0, 0), np.uint64), np.zeros((0, 0, 0))


class Observer(Protocol):
    @property
    def rows(self) -> tuple[int, ...]: ...

    @property
    def reads_end_only(self) -> bool: ...

    def observe(self, initial: float, steps: int, logarithmic: bool) -> Observation: ...


@dataclass(frozen=True)
class Track:
    scheme: Choice
    steps: int
    mirrored: bool = False


@dataclass(frozen=True)
class Walk:
    """Tracks on one Brownian path."""

    model: Model
    maturity: float
    tracks: tuple[Track, ...]
    observer: Observer
    label: tuple[object, ...]
    sobol: bool = False
    conditional: bool = False  # The spot's own normal is left at zero.
    snapshots: tuple[int, ...] = ()  # In steps of the finest grid; the default is the end.

    @property
    def steps(self) -> int:
        return math.lcm(*(track.steps for track in self.tracks))

    @property
    def steppers(self) -> list[Stepper]:
        return [stepper_of(self.model, t.scheme, self.maturity / t.steps) for t in self.tracks]

    def stages_of(self, stepper: Stepper) -> Shortcut:
        """The fastest stages that this walk allows, and the normals that they must be given."""
        if stepper.shortcuts is None:
            return stepper.stages, stepper.normals - self.conditional
        # Only the law of free paths matters, and not the Brownian path behind them.
        is_free = len(self.tracks) == 1 and not self.sobol
        if (
            is_free
            and stepper.logarithmic
            and self.observer.reads_end_only
            and not self.conditional
        ):
            # Given the variance's path, the spot's own noise sums to one normal.
            stages, normals = stepper.shortcuts(True, False)
            return (*stages, Stage(add_deferred_noise, every=self.steps)), normals
        return stepper.shortcuts(is_free, not self.conditional)

    @property
    def drivers(self) -> int:
        return max(self.stages_of(stepper)[1] for stepper in self.steppers)

    @functools.cached_property
    def nanoseconds(self) -> float:
        """A rough cost of one path. It depends on no clock, so work divides the same anywhere."""
        pairs = zip(self.tracks, self.steppers, strict=True)
        steps = sum(track.steps * stepper.nanoseconds for track, stepper in pairs)
        points = 5 * self.drivers * min(self.steps, _MOST_SEGMENTS) if self.sobol else 0
        return 10 + steps + points + 2 * len(self.snapshots) * len(self.observer.rows)

    def run(self, first: int, count: int) -> Floats:
        """The observer's rows by track, snapshot, row and path. `first` starts a tile."""
        return self._run(_noise(self), first, count)

    def run_on(self, normals: Floats) -> Floats:
        """As `run`, for given bridge normals by dimension and path."""
        dimensions, count = normals.shape
        padded = np.pad(normals, ((0, 0), (0, -count % LANES))).reshape(dimensions, -1, LANES)
        given = np.ascontiguousarray(padded.transpose(1, 0, 2))
        plan = bridge_plan(self.steps, self.steps)
        driven = replace(self, sobol=True)
        return driven._run(Noise(stream_key(), *plan, _NO_TABLES, given), 0, count)

    def summaries(self, out: Floats) -> list[dict[int, Floats]]:
        """For each track of a run, the observed rows at maturity."""
        return [dict(zip(self.observer.rows, track[0], strict=True)) for track in out]

    def _run(self, noise: Noise, first: int, count: int) -> Floats:
        program = _program(self)
        shape = (len(self.tracks), len(program.snapshots), len(program.rows))
        out = np.empty((*shape, count + -count % LANES))
        if failed := walk(program, noise, first // LANES, out):
            error, message = self.steppers[failed - 1].failure
            raise error(message)
        return out[..., :count]


@functools.lru_cache(maxsize=16)
def _noise(plan: Walk) -> Noise:
    key = stream_key(plan.model, plan.maturity, plan.tracks, plan.label)
    if not plan.sobol:
        return Noise(key, _NO_KNOTS, _NO_ORDER, _NO_TABLES, _NO_NORMALS)
    segments = min(plan.steps, _MOST_SEGMENTS, sobol.MOST_DIMENSIONS // plan.drivers)
    numbers: Words = sobol.direction_numbers()[: segments * plan.drivers]
    tables = sobol.scramble(numbers, key[0] ^ key[1])
    return Noise(key, *bridge_plan(plan.steps, segments), tables, _NO_NORMALS)


@functools.lru_cache(maxsize=16)
def _program(plan: Walk) -> Program:
    steppers, initial = plan.steppers, plan.model.initial
    starts = np.zeros((len(steppers), OWN + max(len(s.own_rows) for s in steppers)))
    bounds, calls = [0], []
    constants: list[float] = []
    for track, stepper, start in zip(plan.tracks, steppers, starts, strict=True):
        observation = plan.observer.observe(initial, track.steps, stepper.logarithmic)
        start[LEVEL] = math.log(initial) if stepper.logarithmic else initial
        start[OWN : OWN + len(stepper.own_rows)] = stepper.own_rows
        for row, value in observation.starts.items():
            start[row] = value
        for stage in (*plan.stages_of(stepper)[0], *observation.stages):
            calls.append((stage.kernel.address, stage.every, len(constants)))
            constants += stage.constants
        bounds.append(len(calls))
    ratios = np.array([plan.steps // track.steps for track in plan.tracks], np.int64)
    signs = np.array([-1.0 if track.mirrored else 1.0 for track in plan.tracks])
    return Program(
        plan.steps,
        plan.drivers,
        ratios,
        signs / np.sqrt(ratios),
        starts,
        np.array(bounds, np.int64),
        np.array(calls, np.int64),
        np.array(constants, np.float64),
        np.array(plan.snapshots or (plan.steps,), np.int64),
        np.array(plan.observer.rows, np.int64),
    )
