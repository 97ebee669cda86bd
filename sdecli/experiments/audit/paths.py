"""Audits paths: the means of their statistics against those of our own paths at the same times."""

import contextlib
import functools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdecli.compiled.tracing import LANES
from sdecli.errors import RowError
from sdecli.execution.blocks import Context, block_paths
from sdecli.execution.jobs import Job, Outcome
from sdecli.experiments.audit import path_findings, slips
from sdecli.experiments.audit.checks import Check, limit_for, listed, outcome_of
from sdecli.experiments.audit.engine import TheirPaths, built_in, label_of, variants
from sdecli.experiments.audit.statistics import Array, Gauge
from sdecli.experiments.audit.stored import (
    Distortion,
    Storage,
    blocks_of,
    repeats,
    states_of,
    walk_through,
)
from sdecli.experiments.kind import case_columns
from sdecli.experiments.spec import Case
from sdecli.models.options import Choice
from sdecli.rows import Columns, Row, as_columns
from sdecli.schemes.base import Needs
from sdecli.schemes.registry import family_of, scheme_of
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Walk

# Work is counted in stored steps, which unlike seconds give the same verdict on any machine.
_FULL_WORK, _SURVEY_WORK, _SLIP_WORK, _PILOT_WORK = 2.6e7, 1.2e7, 6e5, 2e5
_MOST_A_PATH = 5  # of ours, for one of theirs
_LEAST_PATHS = 4096  # of ours, to know the statistics' spread and tails
_MOST_SLIP_PATHS = 32_768
_FINE_STEPS, _LEAST_REFINEMENT = 256, 4  # for the model itself, where no scheme is exact
_NEAREST = 3
_MODEL = "the model itself"
_HUGE = 1e50  # A wrong engine's paths may be finite, and yet too large to sum.
_MOST_BINS = 40


class Summary(NamedTuple):
    """Of each statistic, over some paths."""

    paths: int
    mean: Array
    variance: Array
    kurtosis: Array

    @classmethod
    def of(cls, moments: Moments) -> "Summary":
        moments.require_finite()
        figures = (moments.mean, moments.variance, moments.kurtosis)
        series = range(len(moments.table))
        mean, variance, kurtosis = (np.array([*map(figure, series)]) for figure in figures)
        return cls(moments.count, mean, variance, np.where(kurtosis < math.inf, kurtosis, 1.0))


@dataclass(frozen=True)
class _Sampler:
    walk: Walk
    gauge: Gauge
    storage: Storage
    distortion: Distortion = Distortion()

    def values(self, first: int, count: int) -> Array:
        states = self.distortion.applied(states_of(self.walk, first, count), self.gauge, first)
        return self.gauge.measure(self.storage.like_theirs(states, _reflects(self.walk)))

    def sample(self, first: int, count: int) -> Moments:
        return Moments.of_rows(self.values(first, count))

    def all_values(self, paths: int) -> Array:
        size = block_paths(self.walk)
        firsts = range(0, paths, size)
        return np.hstack([self.values(first, min(size, paths - first)) for first in firsts])


def _reflects(walk: Walk) -> bool:
    """Whether its scheme takes a negative variance to mean its absolute value."""
    stepper = walk.tracks[0].stepper
    return stepper.restarts or any(fix is abs for _, fix in stepper.reading.others)


@dataclass(frozen=True)
class Comparison:
    """Their paths against those of one scheme."""

    name: str
    walk: Walk
    paths: int  # of ours
    checks: list[Check]

    @property
    def passes(self) -> bool:
        return all(check.passed for check in self.checks)

    @property
    def misfit(self) -> float:
        return sum((check.z or 0.0) ** 2 for check in self.checks)


@dataclass(frozen=True, eq=False)
class PathsAudit(Job):
    case: Case
    scheme: Choice | None
    steps: int | None  # if the config gives them; the file may keep only some
    seed: int
    paths: TheirPaths

    def inputs(self) -> list[Row]:
        sizes = {"steps": len(self.paths.times) - 1, "paths": self.paths.count}
        return [case_columns(self.case) | sizes]

    def rough_seconds(self) -> float:
        return 1.0

    def run(self, context: Context) -> Outcome:
        return _Auditor(self, context).outcome()


class _Auditor:
    def __init__(self, job: PathsAudit, context: Context) -> None:
        self.job, self.context, self.theirs = job, context, job.paths
        self.model, self.times = job.case.model, job.paths.times
        self.gaps = len(self.times) - 1
        asked = job.steps or self.gaps
        self.steps = asked if asked % self.gaps == 0 else self.gaps
        self.storage = Storage.of(job.paths, self.model)
        named = self._walks(variants(self.model, job.scheme)) if job.scheme else None
        self.walks = named or self._every_walk()
        self.pilot = self._pilot(next(iter(self.walks.values())))
        self.gauge = Gauge(self.model, self.times, tuple(job.paths.states), self.pilot)
        self.limit = limit_for(len(self.gauge.statistics) + 1)
        self._summaries: dict[bool, Summary] = {}

    def _walk(self, scheme: Choice, steps: int) -> Walk:
        return walk_through(self.model, scheme, self.times, steps, (self.job.seed, "audit"))

    def _walks(self, schemes: Iterable[Choice]) -> dict[str, Walk]:
        return {label_of(scheme): self._walk(scheme, self.steps) for scheme in schemes}

    def _every_walk(self) -> dict[str, Walk]:
        """A walk by each scheme. First is the model itself, as they may keep only some steps."""
        schemes = built_in(self.model, self.times[-1] / self.steps)
        if schemes and scheme_of(self.model, schemes[0]).exact:
            return self._walks(schemes)
        best = family_of(self.model).pick(self.model, Needs(self.times[-1], every_step=True))
        factor = max(math.ceil(_FINE_STEPS / self.steps), _LEAST_REFINEMENT)
        return {_MODEL: self._walk(best, factor * self.steps)} | self._walks(schemes)

    def _paths_for(self, work: float, most: float) -> int:
        """The paths, in whole tiles, that store about `work` steps."""
        return LANES * math.ceil(min(work / self.gaps, most) / LANES)

    def _pilot(self, walk: Walk) -> dict[str, Array]:
        count = self._paths_for(max(_PILOT_WORK, 1024 * min(self.gaps, 1000)), 4096)
        states = states_of(replace(walk, label=(*walk.label, "pilot")), 0, count)
        if not all(np.isfinite(x).all() for x in states.values()):
            raise RowError("our own paths blow up on this grid, so nothing can be compared")
        return self.storage.like_theirs(states, _reflects(walk))

    def _their_blocks(self) -> Iterator[dict[str, Array]]:
        return blocks_of(self.theirs, {state: x[0, 0] for state, x in self.pilot.items()})

    def _their_summary(self, reflects: bool) -> Summary:
        reflects = reflects and self.storage.has_negatives
        if reflects not in self._summaries:
            blocks = (self.storage.without_negatives(b, reflects) for b in self._their_blocks())
            values = (np.nan_to_num(self.gauge.measure(b)).clip(-_HUGE, _HUGE) for b in blocks)
            moments = map(Moments.of_rows, values)
            self._summaries[reflects] = Summary.of(functools.reduce(Moments.__add__, moments))
        return self._summaries[reflects]

    def _compare(self, name: str, walk: Walk, work: float, ratio: int = _MOST_A_PATH) -> Comparison:
        theirs = self._their_summary(_reflects(walk))
        paths = self._paths_for(work, max(ratio * theirs.paths, _LEAST_PATHS))
        ours = Summary.of(self.context.total(_Sampler(walk, self.gauge, self.storage), paths))
        checks = []
        for k, statistic in enumerate(self.gauge.statistics):
            # The paths may come in mirrored pairs, in any order, and a pair may count as one.
            count = theirs.paths / (1 if statistic.is_odd else 2)
            variance = max(theirs.variance[k], ours.variance[k]) / count + ours.variance[k] / paths
            # Cornish and Fisher's term for a skewed mean, at the most that the kurtosis allows.
            skew = math.sqrt(max(ours.kurtosis[k] - 1, 0.0) / min(count, paths))
            limit = self.limit + skew * (self.limit**2 - 1) / 6
            error = math.hypot(math.sqrt(variance), statistic.rounding)
            own, expected, error = (
                float(statistic.unit * x) for x in (theirs.mean[k], ours.mean[k], error)
            )
            checks.append(Check(statistic.name, own, expected, error, limit))
        return Comparison(name, walk, paths, checks)

    def _survey(self, walks: dict[str, Walk]) -> list[Comparison]:
        """A short comparison with each scheme that can run here, nearest first."""
        found = []
        for name, walk in walks.items():
            with contextlib.suppress(RowError):
                found.append(self._compare(name, walk, _SURVEY_WORK / max(len(walks), 8), 2))
        return sorted(found, key=lambda comparison: comparison.misfit)

    def _in_full(self, survey: list[Comparison]) -> list[Comparison]:
        """The nearest schemes, until one passes. The survey's result stands for one that failed."""
        found = []
        for each in [each for each in survey if each.passes][:_NEAREST] or survey[:1]:
            found.append(self._compare(each.name, each.walk, _FULL_WORK))
            if found[-1].passes:
                break
        return found

    def _between(self, nearest: Comparison, survey: list[Comparison]) -> Comparison:
        """The nearest comparison, allowing for the range of the model and the nearest schemes."""
        first = next(iter(self.walks))
        bounds = [nearest, *survey[:_NEAREST], *(each for each in survey if each.name == first)]
        checks = []
        for alike in zip(*(each.checks for each in bounds), strict=True):
            farthest = (min if alike[0].gap < 0 else max)(check.expected for check in alike)
            checks.append(replace(alike[0], allowance=abs(farthest - alike[0].expected)))
        return replace(nearest, checks=checks)

    def _judged(self) -> tuple[Comparison, list[str]]:
        """The comparison that decides, and what it says of the scheme."""
        is_alone = len(self.walks) == 1
        survey = [] if is_alone else self._survey(self.walks)
        if self.job.scheme and survey and not any(each.passes for each in survey):
            # A slip may bring the paths a little nearer to another form of the scheme by accident.
            usual = label_of(self.job.scheme)
            survey.sort(key=lambda each: each.misfit / (2 if each.name == usual else 1))
        full = self._in_full(survey) or [self._compare(*next(iter(self.walks.items())), _FULL_WORK)]
        best = full[-1] if full[-1].passes else full[0]
        if best.passes:
            failed = {each.name for each in full if not each.passes}
            names = [each.name for each in survey if each.passes and each.name not in failed]
            names = [best.name] if self.job.scheme else [*dict.fromkeys([best.name, *names])]
            return best, [f"The paths are consistent with {listed(names)}."]
        if self.job.scheme:
            return best, []
        if (between := self._between(best, survey)).passes:
            return between, [
                "The paths match no built-in scheme, but lie within the range of the model and "
                f"the schemes nearest to them, such as {best.name}. Type your scheme in the config "
                "for a sharper test."
            ]
        return best, [f"The paths match no built-in scheme; the nearest is {best.name}."]

    def _slips(self, comparison: Comparison) -> list[slips.Slip]:
        """The wrong inputs that would explain the checks. All trials share their random numbers."""
        (track,), checks = comparison.walk.tracks, comparison.checks
        paths = self._paths_for(_SLIP_WORK, min(self.theirs.count + 2048, _MOST_SLIP_PATHS))
        sampler = _Sampler(comparison.walk, self.gauge, self.storage)
        steps = self.gaps * (track.grid.steps // self._walk(track.scheme, self.gaps).steps)
        before = sampler.all_values(paths)
        units = np.array([statistic.unit for statistic in self.gauge.statistics])
        gaps, errors, limits = np.array([(c.gap, c.std_error, c.limit) for c in checks]).T

        def trial(name: str, value: float) -> slips.Misfit:
            model = slips.with_input(self.model, name, value)
            factor = value / self.times[-1] if name == slips.MATURITY else 1.0
            times = tuple(factor * time for time in self.times)
            walk = walk_through(model, track.scheme, times, steps, comparison.walk.label)
            changed = replace(sampler, walk=walk, distortion=Distortion.of(name, value))
            change = changed.all_values(paths) - before
            left = gaps - units * change.mean(axis=1)
            noise = np.hypot(errors, units * change.std(axis=1) / math.sqrt(paths))
            return slips.Misfit(left / errors, bool((np.abs(left) <= limits * noise).all()))

        inputs = [
            *slips.inputs_of(self.model, self.times[-1], self.steps),
            *Distortion.inputs(self.model, self.pilot),
        ]
        return slips.slips_that_fit(inputs, trial, slips.Misfit(gaps / errors, False))

    def _causes(self, comparison: Comparison) -> list[str]:
        found = self._slips(comparison)
        if self.job.scheme and not (found and not found[0].is_unusual):
            others = {k: w for k, w in self._every_walk().items() if k not in self.walks}
            fitting = [each for each in self._in_full(self._survey(others)) if each.passes]
            if fitting:
                named, other = label_of(self.job.scheme), fitting[0].name
                scheme = f"The paths are not those of {named}, but are consistent with {other}."
                return [scheme, *(slips.told(found, "They also") if found else ())]
        return slips.told(found, "The paths")

    def _repeats(self, walk: Walk) -> Check:
        """The check of repeated paths. Ours repeat too if absorbed, or if short and rounded."""
        theirs, ours = repeats(self._their_blocks()), 0
        if theirs:
            size, count = block_paths(walk), self.theirs.count
            blocks = (states_of(walk, k, min(size, count - k)) for k in range(0, count, size))
            alike = (self.storage.like_theirs(block, _reflects(walk)) for block in blocks)
            ours = repeats(map(self.storage.to_their_digits, alike))
        error = math.sqrt(4 * ours + 1)
        return Check(path_findings.REPEATS, theirs, min(ours, theirs), error, self.limit)

    def _of_the_grid(self) -> Iterator[Check]:
        maturity, steps = self.job.case.maturity, self.job.steps
        yield Check(path_findings.LAST_TIME, self.times[-1], maturity, allowance=1e-5 * maturity)
        if steps and steps != self.steps:
            yield Check(path_findings.STEPS, self.gaps, steps)

    def _histograms(self, walk: Walk) -> Columns:
        lines = []
        count = self._paths_for(5 * _SLIP_WORK, _MOST_SLIP_PATHS)
        size = block_paths(walk)
        blocks = (states_of(walk, first, size) for first in range(0, count, size))
        ends = [{state: x[-1].copy() for state, x in block.items()} for block in blocks]
        for state, paths in self.theirs.states.items():
            ours, theirs = np.concatenate([end[state] for end in ends]), paths[:, -1]
            low, high = np.quantile(ours, [0.002, 0.995])
            if high - low > 1e-9 * abs(high):
                edges = np.linspace(low, high, _MOST_BINS + 1)
                theirs = self.storage.without_negatives({state: theirs}, _reflects(walk))[state]
                shares = ((np.histogram(x, edges)[0] / len(x)).tolist() for x in (theirs, ours))
                middles = (edges[1:] / 2 + edges[:-1] / 2).tolist()
                lines += [
                    {"state": state, "value": value, "theirs": their, "expected": our}
                    for value, their, our in zip(middles, *shares, strict=True)
                ]
        return as_columns(lines)

    def outcome(self) -> Outcome:
        count = self.theirs.count
        lost = count - sum(next(iter(block.values())).shape[1] for block in self._their_blocks())
        plain = [Check(path_findings.NOT_FINITE, lost, 0), *self._of_the_grid()]
        if count - lost < 2:
            return outcome_of(plain, path_findings.of_the_file(plain, count))
        comparison, of_scheme = self._judged()
        plain.append(repeated := self._repeats(comparison.walk))
        findings = path_findings.of_the_file(plain, count)
        if comparison.passes:
            findings += of_scheme
            if all(check.passed for check in plain):
                findings += path_findings.power(self.gauge, comparison.checks)
        elif not repeated.passed:
            findings.append("Repeats make the other checks noisier than stated; mend them first.")
        else:
            findings += path_findings.differences(self.gauge, comparison.checks)
            findings += [*of_scheme, *self._causes(comparison)]
        if missing := [state for state in self.model.states if state not in self.theirs.states]:
            findings.append(f"The file has no {listed(missing, 'or')}, which weakens the checks.")
        labels = {"scheme": comparison.name}
        checks = [replace(check, labels=labels) for check in (*plain, *comparison.checks)]
        return outcome_of(checks, findings, ends=self._histograms(comparison.walk))
