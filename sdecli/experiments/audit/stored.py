"""Their paths and ours in one form: blocks of states by time and path, stored in the same way."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sdecli.experiments.audit.engine import TheirPaths
from sdecli.experiments.audit.slips import Input
from sdecli.experiments.audit.statistics import Array, Gauge, States
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.products.process import History
from sdecli.products.timeline import Timeline
from sdecli.simulation.events import timeline_of
from sdecli.simulation.walk import Track, Walk

_BLOCK_VALUES = 50_000  # so that a block stays in the cache
_MOST_DECIMALS = 10
_FEW_VALUES = 10  # So few different values do not show how they were rounded.
_ITO, _LATE = "Ito term", "late variance"


def walk_through(
    model: Model, scheme: Choice, times: tuple[float, ...], steps: int, label: tuple[object, ...]
) -> Walk:
    """A walk that records every state at these times, with `steps` shared evenly among the gaps."""
    gaps, maturity = len(times) - 1, times[-1]
    model = model.schedule.until(maturity)
    is_even = np.allclose(times, np.linspace(0, maturity, gaps + 1), rtol=1e-12, atol=0)
    timeline = timeline_of(model, [scheme], Timeline(maturity, gaps if is_even else times[1:]))
    grid = timeline.grid(1).refined(max(steps // gaps, 1))
    kept = (0, *(count for run in grid.date_steps() for count in run))
    history = History(kept, tuple(range(len(model.states))))
    return Walk((Track(model, scheme, grid, history),), label)


def states_of(walk: Walk, first: int, count: int) -> dict[str, Array]:
    states = walk.tracks[0].model.states
    values = walk.run(first, count)[0].reshape(-1, len(states), count)
    return {state: values[:, place] for place, state in enumerate(states)}


def blocks_of(paths: TheirPaths, starts: Mapping[str, float]) -> Iterator[dict[str, Array]]:
    """Their finite paths. `starts` serve where the file has none."""
    size, times = max(_BLOCK_VALUES // len(paths.times), 16), len(paths.times)
    for first in range(0, paths.count, size):
        block = {}
        for state, values in paths.states.items():
            part = values[first : first + size].T
            block[state] = np.empty((times, part.shape[1]))
            block[state][0], block[state][times - len(part) :] = starts[state], part
        is_finite = np.all([np.isfinite(x).all(axis=0) for x in block.values()], axis=0)
        if is_finite.any():
            yield block if is_finite.all() else {s: x[:, is_finite] for s, x in block.items()}


def repeats(blocks: Iterable[States]) -> int:
    """How many paths equal an earlier one, found by a hash of their bits."""
    hashes = []
    for block in blocks:
        bits = np.concatenate([*block.values()]).view(np.uint64)
        weights = np.random.default_rng(0).integers(2**63, size=len(bits), dtype=np.uint64) * 2 + 1
        hashes.append(np.einsum("t,tp->p", weights, bits ^ (bits >> 32)))
    every = np.concatenate(hashes)
    return len(every) - len(np.unique(every))


def _decimals(values: Array) -> int | None:
    if len(np.unique(values)) < _FEW_VALUES:
        return None
    slack = 2 * np.finfo(values.dtype).eps * np.abs(values)
    decimals = range(_MOST_DECIMALS + 1)
    return next((d for d in decimals if (abs(values.round(d) - values) <= slack).all()), None)


def _digits(values: Array) -> int:
    if (values == values.astype(np.float32)).all():
        return 6
    some = values[:100].tolist()
    return next((d for d in range(1, 15) if all(float(f"{x:.{d}g}") == x for x in some)), 15)


@dataclass(frozen=True)
class Storage:
    """The harmless ways in which an engine's stored values differ from those that it computed."""

    decimals: tuple[tuple[str, int | None], ...]  # for each state that it has
    digits: int
    floored: tuple[str, ...]  # states whose negative values it may store, or store as zero
    has_negatives: bool

    @classmethod
    def of(cls, paths: TheirPaths, model: Model) -> "Storage":
        samples = {}
        for state, values in paths.states.items():
            some = values[:500, :: max(values.shape[1] // 8, 1)], values[:500, -1]
            sample = np.concatenate([part.ravel() for part in reversed(some)])
            samples[state] = sample[np.isfinite(sample)]
        least = {s: np.fmin.reduce(x[:, paths.has_start :], None) for s, x in paths.states.items()}
        floored = tuple(s for s in paths.states if s in model.signs.non_negative or least[s] == 0)
        return cls(
            tuple((state, _decimals(sample)) for state, sample in samples.items()),
            min(map(_digits, samples.values())),
            floored,
            any(least[state] < 0 for state in floored),
        )

    def without_negatives(self, states: States, reflects: bool) -> dict[str, Array]:
        return {
            state: x if state not in self.floored else np.abs(x) if reflects else np.maximum(x, 0)
            for state, x in states.items()
        }

    def like_theirs(self, states: States, reflects: bool) -> dict[str, Array]:
        rounded = {s: states[s].round(d) for s, d in self.decimals if d is not None}
        return self.without_negatives({**states, **rounded}, reflects)

    def to_their_digits(self, states: States) -> dict[str, Array]:
        """The states that they have, cut to their significant digits."""
        cut = {}
        for state, _ in self.decimals:
            size = np.floor(np.log10(np.maximum(np.abs(states[state]), 1e-200)))
            unit = 10.0 ** (size + 1 - self.digits)
            cut[state] = np.round(states[state] / unit) * unit
        return cut


@dataclass(frozen=True)
class Distortion:
    """Common slips in the step of a positive first state that no parameter can imitate."""

    ito: float = 0.0  # So much of each step's variance is added to its logarithm.
    late: float = 0.0  # the weight of the variance at the step's end

    @classmethod
    def of(cls, name: str, value: float) -> "Distortion":
        return cls(value * (name == _ITO), value * (name == _LATE))

    @staticmethod
    def inputs(model: Model, pilot: States) -> Iterator[Input]:
        first, *others = model.states
        if pilot[first].min() <= 0:
            return
        term = f"Itô's term, minus half the variance in the drift of ln {first},"
        ways = {0.5: "were missing", 1.0: "had the wrong sign", -0.5: "were counted twice"}
        yield Input(_ITO, 0.0, usual={x: f"{term} {way}" for x, way in ways.items()}, is_free=False)
        if others:
            words = f"the step of {first} took the next variance, from its end, for the current one"
            yield Input(_LATE, 0.0, usual={1.0: words}, is_free=False)

    def applied(self, states: dict[str, Array], gauge: Gauge, seed: int) -> dict[str, Array]:
        if not (self.ito or self.late):
            return states
        first, h = gauge.model.states[0], np.diff(gauge.times)[:, None]
        x = np.maximum(states[first], 1e-100)
        drift, variance = (c / x for c in gauge.coefficients(first, states))
        now, later = variance[:-1] / x[:-1] * h, variance[1:] / x[1:] * h
        steps = np.diff(np.log(x), axis=0) + self.ito * now
        if self.late:
            # A step with no variance does not show its normal.
            fresh = np.random.default_rng(seed).standard_normal(now.shape)
            z = np.where(now > 0, (steps - drift[:-1] * h + now / 2) / np.sqrt(now), fresh)
            used = np.maximum(now + self.late * (later - now), 0.0)
            steps = drift[:-1] * h - used / 2 + np.sqrt(used) * np.clip(z, -6, 6)
        return states | {first: x[0] * np.exp(np.cumsum(np.vstack([0 * x[0], steps]), axis=0))}
