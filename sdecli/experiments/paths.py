"""The process through time: moments against exact ones, quantiles, and steps below zero."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdecli.analytic.laws import exact_moments
from sdecli.compiled.jit import Floats
from sdecli.execution.blocks import Context, block_paths
from sdecli.execution.jobs import Job, Outcome, Row
from sdecli.experiments import path_tables
from sdecli.experiments.kind import Kind, case_columns, choice_columns, join_notes
from sdecli.experiments.spec import Case, Spec
from sdecli.models.custom import Custom
from sdecli.models.options import Choice
from sdecli.models.registry import variance_process
from sdecli.payoffs.process import StateObserver
from sdecli.schemes.registry import stepper_of
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Track, Walk

_MOST_TIMES = 64
_QUANTILES = {"q05": 0.05, "q25": 0.25, "median": 0.5, "q75": 0.75, "q95": 0.95}
_MOST_KEPT = 32_768  # paths held in memory, for the quantiles and the histogram
_MOST_SAVED_VALUES = 2_000_000
_MOST_SAVED_STEPS = 20_000


@dataclass(frozen=True)
class _TimeSampler:
    """One series for each time and observed row."""

    walk: Walk

    def sample(self, first: int, count: int) -> Moments:
        out = self.walk.run(first, count)[0]
        return Moments.of(count, (row for snapshot in out for row in snapshot))


@dataclass(frozen=True)
class PathsJob(Job):
    case: Case
    scheme: Choice
    steps: int
    paths: int
    seed: int
    save: int
    overlay: tuple[int, ...]  # the steps of the coarse paths to draw over the exact one

    @property
    def _snapshots(self) -> tuple[int, ...]:
        return path_tables.spread_over(self.steps, _MOST_TIMES)

    def inputs(self) -> list[Row]:
        shared = case_columns(self.case) | choice_columns("scheme", self.scheme)
        shared |= {"seed": self.seed, "steps": self.steps, "paths": self.paths}
        return [shared | {"time": self.case.maturity * k / self.steps} for k in self._snapshots]

    def rough_seconds(self) -> float:
        return self.paths * self._walk().nanoseconds * 1e-9

    def _walk(self) -> Walk:
        model, maturity = self.case.model, self.case.maturity
        restarts = stepper_of(model, self.scheme, maturity / self.steps).restarts
        observer = StateObserver(maturity, (), variance_process(model), restarts)
        tracks, label = (Track(self.scheme, self.steps),), (self.seed, self.paths)
        return Walk(model, maturity, tracks, observer, label, snapshots=self._snapshots)

    def run(self, context: Context) -> Outcome:
        walk, kept = self._walk(), min(self.paths, _MOST_KEPT)
        moments = context.total(_TimeSampler(walk), self.paths)
        moments.require_finite()
        size = block_paths(walk)
        parts = [walk.run(i, min(size, kept - i))[0, :, 0].copy() for i in range(0, kept, size)]
        levels = np.concatenate(parts, axis=1)
        rows = [self._row(walk, moments, place, values) for place, values in enumerate(levels)]
        tables = {
            "samples": path_tables.drawn_paths(walk, self.paths),
            "histogram": path_tables.histogram(walk, levels[-1]),
        }
        if self.save:
            tables["paths"] = path_tables.saved_paths(walk, min(self.save, self.paths))
        if self.overlay:
            tables["overlay"] = path_tables.overlay(walk, self.overlay)
        return Outcome(rows, tables)

    def _row(self, walk: Walk, moments: Moments, place: int, levels: Floats) -> Row:
        model, taken = walk.model, self._snapshots[place]
        series = place * len(walk.observer.rows)
        variance, kurtosis = moments.variance(series), moments.kurtosis(series)
        scatter = (kurtosis - 1) / moments.count if math.isfinite(kurtosis) else 0.0
        row: Row = {
            "mean": moments.mean(series),
            "mean_se": moments.std_error(series),
            "variance": variance,
            "variance_se": variance * math.sqrt(max(scatter, 0.0)),
            **dict(
                zip(_QUANTILES, np.quantile(levels, [*_QUANTILES.values()]).tolist(), strict=True)
            ),
            "quantile_paths": len(levels),
        }
        notes = [walk.steppers[0].note]
        if not isinstance(model, Custom):
            mean, variance = exact_moments(model, walk.maturity * taken / self.steps)
            row |= {"exact_mean": mean, "exact_variance": variance if variance < math.inf else None}
            if variance == math.inf:
                notes.append("the exact variance is infinite, so the standard errors mean nothing")
        if cir := variance_process(model):
            row["feller_ratio"] = cir.feller_ratio if cir.sigma else None
            if taken:
                row["negative_share"] = moments.mean(series + 1) / taken
                row["negative_probability"] = moments.mean(series + 2) / taken
        return row | {"note": join_notes(notes)}


def _plan(spec: Spec) -> list[PathsJob]:
    jobs = []
    for case in spec.cases:
        for scheme in spec.schemes:
            counts = scheme.steps or case.steps
            for steps in counts:
                for paths in spec.paths:
                    is_first = spec.overlay and (steps, paths) == (counts[0], spec.paths[0])
                    settings = (steps, paths, spec.seed, spec.save, counts if is_first else ())
                    jobs.append(PathsJob(replace(case, contracts=()), scheme.choice, *settings))
    return jobs


def _check(spec: Spec) -> Iterator[tuple[str, str]]:
    steps = [count for case in spec.cases for _, count in spec.grids_of(case)]
    values = sum(count + 1 for count in steps) * sum(min(spec.save, n) for n in spec.paths)
    if values > _MOST_SAVED_VALUES or (spec.save and max(steps) > _MOST_SAVED_STEPS):
        limits = f"{_MOST_SAVED_VALUES:,} points in all and {_MOST_SAVED_STEPS:,} steps"
        yield "save", f"{spec.save} paths are {values:,} points; keep within {limits}"
    if spec.overlay and math.lcm(*steps) > path_tables.MOST_DRAWN_STEPS:
        yield "overlay", f"needs steps that divide one grid of up to {path_tables.MOST_DRAWN_STEPS}"


KIND = Kind(
    "paths",
    keys=("schemes", "steps", "dt", "paths", "save", "overlay"),
    required=("schemes", "steps", "paths"),
    columns=(
        *("seed", "scheme", "scheme_options", "steps", "paths", "time"),
        *("mean", "mean_se", "exact_mean", "variance", "variance_se", "exact_variance"),
        *(*_QUANTILES, "quantile_paths", "feller_ratio", "negative_share", "negative_probability"),
    ),
    plan=_plan,
    rows_per_contract=lambda spec, n: spec.grid_count(n) * len(spec.paths) * (_MOST_TIMES + 1),
    check=_check,
)
