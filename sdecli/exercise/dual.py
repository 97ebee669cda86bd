"""The upper bound of Andersen and Broadie (2004), as the gap above a rule's own value.

On an outer path, Z_k is the exercise value on date k, and C_k the continuation value: that of
following the rule from the next date on, which inner paths estimate. S_k sums C_j - Z_j over the
earlier dates on which the rule exercises. The gap is the mean of the largest of

    S_k              where the rule exercises, and at maturity,
    S_k + Z_k - C_k  where it waits.

Noise in C_k can only raise the gap. As in Broadie and Cao (2008), a date on which exercise is
worse than holding to maturity is passed over.
"""

import functools
from dataclasses import dataclass

import numpy as np

from sdecli.compiled.jit import Floats, Integers
from sdecli.compiled.tracing import LANES
from sdecli.estimators.base import Problem
from sdecli.execution.blocks import Context
from sdecli.exercise.dates import exercise_steps
from sdecli.exercise.rule import Exercised, Rule
from sdecli.products.base import Payoffs
from sdecli.products.timeline import Grid
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Track, Walk, observer_row
from sdecli.simulation.window import Snapshot, Window

_INNER_NOISE = 1e-3  # More noise in C_k, as a share of the price, would loosen the bound.
# Few inner paths make a loose bound, and few outer ones a standard error that cannot be trusted.
_LEAST_INNER, _LEAST_OUTER = 32, 2 * LANES
_MOST_OUTER = 64 * LANES  # More would cost time and hardly move the gap.
_LEAST_PAIRS = 1 << 17  # Of an outer and an inner path, so that a price on few still gets a bound.
# The cost grows as the square of the dates, without end. So there are fewer outer paths beyond so
# many dates, and fewer pairs once one costs so much.
_FEW_DATES, _MOST_NANOSECONDS = 16, 20_000
_DATE_NANOSECONDS = 10  # The rule's own cost on one path, which a walk does not count.
_CHUNK = 8192  # More inner paths at a time would leave the cache.
_TAKEN, _CASH, _HEDGE, _IS_CANDIDATE = map(observer_row, ("taken", "cash", "hedge", "is_candidate"))


@dataclass(frozen=True)
class _Branching(Walk):
    """The walk of the outer paths, whose cost counts their inner ones."""

    cost: float = 0.0

    @functools.cached_property
    def nanoseconds(self) -> float:
        return self.cost


@functools.lru_cache(maxsize=256)
def _window(track: Track, label: tuple[object, ...], steps: range) -> Window:
    return Window(Walk((track,), (*label, steps.start, steps.stop)), steps)


@dataclass(frozen=True)
class _GapSampler:
    """Samples the largest term of the bound on each outer path."""

    walk: _Branching
    steps: tuple[int, ...]  # of the exercise dates
    inner: int

    def sample(self, first: int, count: int) -> Moments:
        (track,), label = self.walk.tracks, self.walk.label
        now: Snapshot = {}
        largest, sums, begin = np.full(count, -np.inf), np.zeros(count), 0
        for step in self.steps:
            now |= _window(track, label, range(begin, step + 1)).run(first, count, now)
            begin, paths = step + 1, np.flatnonzero(now[_IS_CANDIDATE])
            takes, cash = now[_TAKEN][0, paths] > 0, now[_CASH][0, paths]
            now[_TAKEN] = now[_HEDGE] = np.zeros((1, count))
            if paths.size:
                gains = self._continuation(now, paths, first, begin) - cash
                terms = sums[paths] - np.where(takes, 0.0, gains)
                largest[paths] = np.maximum(largest[paths], terms)
                sums[paths] += np.where(takes, gains, 0.0)
        return Moments.of(count, [np.maximum(largest, sums)])

    def _continuation(self, now: Snapshot, paths: Integers, first: int, begin: int) -> Floats:
        """The continuation values C_k of these outer paths. No two inner paths share a number."""
        (track,), means = self.walk.tracks, []
        window = _window(track, (*self.walk.label, "inner"), range(begin, track.grid.steps + 1))
        for done in range(0, paths.size, _CHUNK // self.inner):
            some = paths[done : done + _CHUNK // self.inner]
            starts = {key: rows[:, some] for key, rows in now.items()}
            number = (first + done) * self.inner
            (values,) = window.run(number, some.size, starts, self.inner).values()
            means.append(values.reshape(-1, self.inner).mean(axis=1))
        return np.concatenate(means)


def _power_of_two(wanted: float, least: int, most: int) -> int:
    return 1 << round(float(np.log2(min(max(wanted, least), most))))


def dual_paths(rule: Rule, paths: int, pair_nanoseconds: float) -> tuple[int, int]:
    """The numbers of outer paths, and of inner ones for each. Both grow with `paths`."""
    pairs = max(2 * paths, _LEAST_PAIRS) * min(_MOST_NANOSECONDS / pair_nanoseconds, 1.0)
    noise = rule.deviation / (_INNER_NOISE * abs(rule.value) or 1.0)
    inner = _power_of_two(min(noise * noise, pairs / _LEAST_OUTER), _LEAST_INNER, _CHUNK)
    outer = pairs / inner / max(rule.date_count / _FEW_DATES, 1)
    return _power_of_two(outer, _LEAST_OUTER, _MOST_OUTER), inner


def dual_gap(
    problem: Problem, product: Exercised, grid: Grid, paths: int, context: Context
) -> tuple[float, float]:
    """The duality gap and its standard error, for a price on so many `paths`."""
    track = Track(problem.model, problem.scheme, grid, Payoffs((product,)))
    steps = tuple(exercise_steps(product, grid, product.rule.date_count))
    # Inner paths start at about half of the dates, and go half of the way.
    cost = len(steps) / 4 * (Walk((track,), ()).nanoseconds + len(steps) * _DATE_NANOSECONDS)
    outer, inner = dual_paths(product.rule, paths, cost)
    walk = _Branching((track,), (*problem.label, "dual"), cost=inner * cost)
    moments = context.total(_GapSampler(walk, steps, inner), outer)
    moments.require_finite()
    return moments.mean(0), moments.std_error(0)
