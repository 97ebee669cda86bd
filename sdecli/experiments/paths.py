"""The process through time: moments against exact ones, quantiles, and steps below zero."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.doubts import Code, Doubt, remarks
from sdecli.errors import RowError
from sdecli.estimators.half_step import half_step_note, pilot_paths
from sdecli.estimators.sampler import FEW_PATHS
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome
from sdecli.experiments import path_tables
from sdecli.experiments.cautions import naming_the_cause
from sdecli.experiments.kind import Kind, case_columns, choice_columns
from sdecli.experiments.spec import Case, Spec
from sdecli.models.base import Model, state_law
from sdecli.models.laws import Law
from sdecli.models.options import Choice
from sdecli.products.process import History
from sdecli.products.timeline import MOST_STEPS, Grid, Timeline
from sdecli.rows import Row, as_columns
from sdecli.schemes.registry import scheme_of
from sdecli.simulation.events import timeline_of
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Track, Walk

_MOST_TIMES = 64
_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_MOST_KEPT = 32_768  # paths held in memory, for the quantiles and the histogram
_DRAWN_PATHS, _DRAWN_STEPS = 12, 256
_MOST_SAVED_VALUES = 2_000_000
_MOST_SAVED_STEPS = 20_000
_ONE_PATH = Doubt(Code.FEW_PATHS, "one path gives no variance and no error bar")
_NO_ERROR_BAR = Doubt(
    Code.HEAVY_TAIL,
    "the fourth moment is infinite, so the variance is likely too low and has no error bar",
    "variance",
)
_HEAVY_TAIL = Doubt(
    Code.HEAVY_TAIL,
    "the tail is heavy for these paths, so the variance and its error are likely too low",
    "variance",
)


@dataclass(frozen=True)
class _TimeSampler:
    """One series for each time and observed row."""

    walk: Walk

    def sample(self, first: int, count: int) -> Moments:
        return Moments.of(count, self.walk.run(first, count)[0])


@dataclass(frozen=True)
class _HalfStepSampler:
    """For each state at maturity: how its value and its squared deviation move at half the step."""

    walk: Walk
    means: tuple[float, ...]

    def sample(self, first: int, count: int) -> Moments:
        coarse, fine = self.walk.run(first, count) - np.array(self.means)[:, None]
        return Moments.of(count, [*(fine - coarse), *(fine**2 - coarse**2)])


@dataclass(frozen=True)
class PathsJob(Job):
    case: Case
    scheme: Choice
    grid: Grid
    paths: int
    seed: int
    save: int
    overlay: tuple[Grid, ...]  # of the coarse paths to draw over the exact one
    states: tuple[str, ...]

    @property
    def _history(self) -> History:
        model, snapshots = self.case.model, path_tables.spread_over(self.grid.steps, _MOST_TIMES)
        return History(snapshots, tuple(map(model.states.index, self.states)), bool(model.variance))

    @property
    def _walk(self) -> Walk:
        track = Track(self.case.model, self.scheme, self.grid, self._history)
        return Walk((track,), (self.seed, 0))

    def inputs(self) -> list[Row]:
        shared = choice_columns("scheme", self.scheme)
        shared |= {"seed": self.seed, "steps": self.grid.steps, "paths": self.paths}
        return [
            shared | {"state": state, "time": self.grid.time_after(k)} | case_columns(self.case)
            for state in self.states
            for k in self._history.steps
        ]

    def rough_seconds(self) -> float:
        return self.paths * self._walk.nanoseconds * 1e-9

    def run(self, context: Context) -> Outcome:
        walk, history, rows, bins = self._walk, self._history, [], []
        with naming_the_cause(walk.tracks[0], walk.label):
            moments = context.total(_TimeSampler(walk), self.paths)
            moments.require_finite()
        for place, state in enumerate(self.states):
            alone = History(history.steps, (history.states[place],))
            (levels,) = path_tables.first_paths(walk, alone, min(self.paths, _MOST_KEPT))
            rows.append(
                [self._row(moments, place, k, levels[:, k]) for k in range(levels.shape[1])]
            )
            law = state_law(self.case.model, state, self.case.maturity)
            bins += path_tables.histogram(state, law, levels[:, -1])
        self._check_step(context, [state_rows[-1] for state_rows in rows])
        drawn = path_tables.whole_paths(walk, min(self.paths, _DRAWN_PATHS), _DRAWN_STEPS)
        tables = {"samples": drawn, "histogram": as_columns(bins)}
        if self.save:
            tables["paths"] = path_tables.whole_paths(walk, min(self.save, self.paths), walk.steps)
        if self.overlay:
            tables["overlay"] = path_tables.overlay(walk, self.overlay)
        return Outcome([row for state_rows in rows for row in state_rows], tables)

    def _row(self, moments: Moments, place: int, snapshot: int, levels: Floats) -> Row:
        """The figures of the state in this `place` at one time, where it has these `levels`."""
        model, history = self.case.model, self._history
        taken, first = history.steps[snapshot], snapshot * history.width
        variance, kurtosis = moments.variance(first + place), moments.kurtosis(first + place)
        if kurtosis == math.inf:  # Every path is the same, but for rounding.
            variance = 0.0
        scatter = (kurtosis - 1) / moments.count if variance else 0.0
        quantiles = np.quantile(levels, [*_QUANTILES.values()]).tolist()
        row: Row = {
            "mean": moments.mean(first + place),
            "mean_se": math.sqrt(variance / moments.count),
            "variance": variance,
            "variance_se": variance * math.sqrt(max(scatter, 0.0)),
            **dict(zip(_QUANTILES, quantiles, strict=True)),
            "quantile_paths": len(levels),
        }
        time = self.grid.time_after(taken)
        law = state_law(model, self.states[place], time)
        if law:
            exact = law.variance
            row |= {"exact_mean": law.mean, "exact_variance": exact if exact < math.inf else None}
        if model.variance:
            row["feller_ratio"] = model.variance.feller_ratio if model.variance.xi else None
            if taken:
                row["negative_share"] = moments.mean(first + history.width - 2) / taken
                row["negative_probability"] = moments.mean(first + history.width - 1) / taken
        if self.paths == 1:
            row |= dict.fromkeys(("mean_se", "variance", "variance_se"))
            return row | remarks([self._walk.tracks[0].stepper.note, _ONE_PATH])
        is_first = history.states[place] == 0
        doubt = self._doubt(law, time, is_first, kurtosis)
        if is_first and time >= model.hints.explosion_time(4):
            row["variance_se"] = None
        return row | remarks([self._walk.tracks[0].stepper.note, doubt])

    def _doubt(self, law: Law | None, time: float, is_first: bool, kurtosis: float) -> Doubt | None:
        """Any doubt of the variance, whose error needs the fourth moment, and higher to be sure."""
        model = self.case.model
        if law and law.variance == math.inf:
            text = "the exact variance is infinite, so the standard errors mean nothing"
            return Doubt(Code.INFINITE_VARIANCE, text)
        if is_first and time >= model.hints.explosion_time(4):
            return _NO_ERROR_BAR
        is_hidden = is_first and (
            time >= model.hints.explosion_time(6)
            or math.log(self.paths) < 12 * model.hints.log_variance(time)
        )
        if is_hidden or (10 < kurtosis < math.inf and self.paths < FEW_PATHS * kurtosis**2):
            return _HEAVY_TAIL
        return None

    def _check_step(self, context: Context, ends: list[Row]) -> None:
        """Where no exact moment stands beside a figure, a pilot at half the step tests it."""
        model, (track,) = self.case.model, self._walk.tracks
        is_known = all("exact_mean" in row for row in ends) or scheme_of(model, self.scheme).exact
        if is_known or self.paths == 1 or self.grid.steps > MOST_STEPS // 2:
            return
        grids, states = (track.grid, track.grid.refined(2)), self._history.states
        tracks = tuple(replace(track, grid=g, observer=History((g.steps,), states)) for g in grids)
        means = tuple(row["mean"] for row in ends)
        pilot = _HalfStepSampler(Walk(tracks, (self.seed, "half step")), means)
        try:
            moves = context.total(pilot, pilot_paths(self.paths))
        except RowError:
            return
        for series, (key, row) in enumerate(itertools.product(("mean", "variance"), ends)):
            error = max(row[f"{key}_se"] or 0.0, 1e-9 * abs(row[key]))
            note = half_step_note(key, moves.mean(series), moves.std_error(series), error)
            row |= remarks([note], row)


def chosen_states(spec: Spec, model: Model) -> tuple[str, ...]:
    if spec.states == ("all",) and "all" not in model.states:
        return model.states
    return spec.states or model.states[:1]


def _plan(spec: Spec) -> list[PathsJob]:
    jobs = []
    for case in spec.cases:
        process, states = replace(case, products=()), chosen_states(spec, case.model)
        for scheme in spec.schemes:
            counts = scheme.steps or case.steps
            timeline = timeline_of(case.model, [scheme.choice], Timeline(case.maturity))
            grids = [*dict.fromkeys(map(timeline.grid, counts))]
            for grid in grids:
                for paths in spec.paths:
                    is_first = (grid, paths) == (grids[0], spec.paths[0])
                    overlay = timeline.nested(counts) if spec.overlay and is_first else ()
                    sizes = grid, paths, spec.seed, spec.save
                    jobs.append(PathsJob(process, scheme.choice, *sizes, overlay, states))
    return jobs


def _check(spec: Spec) -> Iterator[tuple[str, str]]:
    steps = [count for case in spec.cases for _, count in spec.steps_of(case)]
    values = sum(count + 1 for count in steps) * sum(min(spec.save, n) for n in spec.paths)
    if values > _MOST_SAVED_VALUES or (spec.save and max(steps) > _MOST_SAVED_STEPS):
        limits = f"{_MOST_SAVED_VALUES:,} points in all and {_MOST_SAVED_STEPS:,} steps"
        yield "save", f"{spec.save} paths are {values:,} points; keep within {limits}"
    if spec.overlay and math.lcm(*steps) > path_tables.MOST_DRAWN_STEPS:
        yield "overlay", f"needs steps that divide one grid of up to {path_tables.MOST_DRAWN_STEPS}"
    yield from check_states(spec)


def check_states(spec: Spec) -> Iterator[tuple[str, str]]:
    model = spec.cases[0].model
    if unknown := [state for state in chosen_states(spec, model) if state not in model.states]:
        known = ", ".join(model.states)
        yield "states", f"{unknown[0]!r} is not a state; write all, or any of {known}"
    if spec.states and "state" in model.parameters:
        yield "states", "your parameter `state` hides the column that names each state; rename it"


KIND = Kind(
    "paths",
    keys=("schemes", "steps", "dt", "paths", "save", "overlay", "states", "boundary_shift"),
    required=("schemes", "steps", "paths"),
    columns=(
        *("seed", "scheme", "scheme_options", "steps", "paths", "state", "time"),
        *("mean", "mean_se", "exact_mean", "variance", "variance_se", "exact_variance"),
        *(*_QUANTILES, "quantile_paths", "feller_ratio", "negative_share", "negative_probability"),
    ),
    plan=_plan,
    rows_per_product=lambda spec, n: spec.grid_count(n) * len(spec.paths) * (_MOST_TIMES + 1),
    check=_check,
    least_paths=1,
)
