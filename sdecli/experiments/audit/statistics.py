"""Statistics of one path, which are worked out alike on their paths and on ours.

A step is standardised by the drift and volatility that the model's equation gives at its start.
That only sharpens the statistics: what they should be comes from our own paths, so an equation
that leaves out jumps, curves or dividends costs some power and raises no false alarm. Each
statistic is bounded, so that its mean is close to normal whatever the model's tails.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdecli.formulas.arrays import ON_ARRAYS
from sdecli.formulas.evaluation import evaluate
from sdecli.formulas.expression import TIME, names_in
from sdecli.models.base import Model

Array = NDArray[Any]
States = Mapping[str, Array]  # each by time and path

_LARGEST_STEP = 5.0  # standard deviations
_LARGEST_END = 8.0
# Of the typical variance, added to a step's own, so that a variance near zero magnifies nothing.
_LEAST_VARIANCE = 0.04
_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_STRONG_CORRELATION = 0.3
_ROUNDING = 2e-5  # what six digits may move a mean by, as a share of its size


class Aspect(Enum):
    """What a statistic looks at, in the order in which findings are told."""

    START = auto()
    DRIFT = auto()
    WEIGHTED_DRIFT = auto()  # by each step's precision, which is the sharper test
    VARIANCE = auto()
    COVARIANCE = auto()
    NEXT_STATE = auto()
    MEMORY = auto()
    ONE_STEP = auto()
    SHAPE = auto()
    CALL = auto()
    END = auto()


class Statistic(NamedTuple):
    aspect: Aspect
    name: str
    states: tuple[str, ...]
    unit: float = 1.0  # It is shown multiplied by this.
    rounding: float = _ROUNDING
    is_odd: bool = False  # Mirrored paths cannot make its mean noisier.


Measured = Iterator[tuple[Statistic, Array]]


@dataclass(frozen=True, eq=False, repr=False)
class _Scales:
    """The typical sizes of one state, from a pilot of our own paths."""

    means: Array  # by time
    deviations: Array
    least_variance: float  # 0 for a state with no noise of its own
    step: float  # of a standardised step
    drift: float  # the drift a year that moves a standardised step by 1
    quantiles: tuple[float, ...]


def _mean_product(a: Array, b: Array) -> Array:
    return np.einsum("tp,tp->p", a, b) / len(a)  # type: ignore[no-any-return]


class Gauge:
    """The statistics of paths at these times, of which only the `seen` states are known."""

    def __init__(
        self, model: Model, times: tuple[float, ...], seen: tuple[str, ...], pilot: States
    ) -> None:
        self.model, self.times, self.seen = model, times, seen
        self._h = np.diff(times)[:, None].astype(np.float32)
        self._means = {state: x.mean(axis=1, keepdims=True) for state, x in pilot.items()}
        flat = model.diffusion.schedule.over(0.0, times[-1])
        fixed = {TIME: np.array(times)[:, None]}
        self._names: dict[str, Any] = dict(flat.parameters)
        self._names |= {name: x.astype(np.float32) for name, x in (self._means | fixed).items()}
        self._formulas = {}
        if equation := flat.equation:
            rows = zip(equation.states, equation.drifts, equation.loadings, strict=True)
            self._formulas = {
                state: [a, *(b for b in row if b != 0.0)]
                for state, a, row in rows
                if names_in(a, *row) <= self._names.keys()
            }
        self._scales = {state: self._scales_of(state, pilot) for state in seen}
        steps = {state: self._steps(state, pilot)[0] for state in self._noisy}
        self._correlations = {
            (a, b): float(_mean_product(steps[a], steps[b]).mean())
            for a, b in itertools.combinations(steps, 2)
        }
        self.statistics = [statistic for statistic, _ in self._measured(pilot)]

    def __repr__(self) -> str:
        return f"Gauge({self.model!r}, {self.times}, {self.seen})"

    @property
    def _noisy(self) -> list[str]:
        return [state for state in self.seen if self._scales[state].least_variance]

    def is_relative(self, state: str) -> bool:
        """Whether its steps are taken as returns."""
        return self.model.signs.is_positive and state == self.model.states[0]

    def coefficients(self, state: str, states: States) -> tuple[Any, Any]:
        """The drift and the variance a year at each time. A missing state stands at its mean."""
        if (formulas := self._formulas.get(state)) is None:
            return 0.0, states[state] ** 2 if self.is_relative(state) else 1.0
        values: list[Any] = evaluate(formulas, {**self._names, **states}, ON_ARRAYS)
        squares = [b * b for b in values[1:]] or [0.0]
        return values[0], np.fmax(sum(squares[1:], squares[0]), 0.0)

    def _moves(self, state: str, states: States) -> tuple[Array, Array]:
        """Each step less its drift, and its variance a year. Single precision is enough."""
        known = {name: states[name].astype(np.float32) for name in self.seen}
        x, pair = known[state], self.coefficients(state, known)
        drift, variance = (np.broadcast_to(np.asarray(c, np.float32), x.shape)[:-1] for c in pair)
        moves = np.diff(states[state], axis=0).astype(np.float32) - drift * self._h
        if not self.is_relative(state):
            return moves, variance
        inverse = 1 / np.maximum(np.abs(x[:-1]), 1e-18)
        return moves * inverse, variance * inverse * inverse

    def _scales_of(self, state: str, pilot: States) -> _Scales:
        x, (moves, variance) = pilot[state], self._moves(state, pilot)
        typical = float(np.minimum(variance, np.quantile(variance, 0.95)).mean() or variance.mean())
        least = _LEAST_VARIANCE * typical
        if least:
            weights = 1 / np.sqrt((variance + least) * self._h)
            sizes = np.abs(np.nan_to_num(moves * weights))
            step = math.sqrt(np.mean(np.minimum(sizes, np.quantile(sizes, 0.999)) ** 2)) or 1.0
        else:
            weights = np.ones(1)
            whole = np.diff(x, axis=0) / (x[0] if self.is_relative(state) else 1)
            step = math.sqrt(np.mean(whole**2)) or 1.0
        deviations = x.std(axis=1, keepdims=True)
        # A level at which many paths pile up would tell rounding from none.
        levels = [x[-1].min(), *np.quantile(x[-1], _QUANTILES), x[-1].max()]
        gap = 1e-3 * deviations[-1, 0] + 1e-4 * abs(levels[3])
        trios = zip(levels, levels[1:], levels[2:], strict=False)
        quantiles = tuple(float(f"{b:.5g}") for a, b, c in trios if min(b - a, c - b) > gap)
        drift = step / float(np.mean(weights * self._h))
        return _Scales(self._means[state], deviations, least, step, drift, quantiles)

    def _steps(self, state: str, states: States) -> tuple[Array, Array, Array]:
        """The standardised steps, bounded and as they are, and what each was divided by."""
        scales, (moves, variance) = self._scales[state], self._moves(state, states)
        sizes = np.full((len(moves), 1), scales.step)
        if scales.least_variance:
            sizes = np.sqrt((variance + scales.least_variance) * (self._h * scales.step**2))
        z = (moves / sizes).astype(np.float32, copy=False)
        bounded = np.clip(z, -_LARGEST_STEP, _LARGEST_STEP)
        bounded[np.isnan(z)] = 0.0  # The equation is undefined where a wrong path may go.
        return bounded, z, sizes

    def measure(self, states: States) -> Array:
        """The values by statistic and path."""
        return np.array([values for _, values in self._measured(states)], float)

    def _measured(self, states: States) -> Measured:
        steps, levels = {}, {}
        for state in self.seen:
            scales, (z, raw, sizes) = self._scales[state], self._steps(state, states)
            is_first = state == self.model.states[0]
            name = f"drift of {state}"
            drift = Statistic(Aspect.DRIFT, name, (state,), scales.drift, is_odd=is_first)
            yield drift, (z * sizes).sum(axis=0) / (self.times[-1] * scales.drift)
            if scales.least_variance:
                weighted = drift._replace(aspect=Aspect.WEIGHTED_DRIFT, name=f"weighted {name}")
                yield weighted, z.mean(axis=0)
                is_spread = scales.deviations > _ROUNDING * np.abs(scales.means)
                spread = np.where(is_spread, scales.deviations, np.inf)[:-1]
                level = (states[state][:-1] - scales.means[:-1]).astype(np.float32)
                level *= (1 / spread).astype(np.float32)
                steps[state], levels[state] = (z, z * z), np.clip(level, -3, 3)
                yield from _of_steps(state, *steps[state], raw)
            yield from self._of_ends(state, states[state], is_first)
        if len(self._h) > 1:
            for state, (z, square) in steps.items():
                yield from _of_time(state, z, square)
                for other in dict.fromkeys([state, *list(levels)[:2]]):
                    pair, level = (state, other), levels[other]
                    name = f"of {state} by the level of {other}"
                    yield Statistic(Aspect.SHAPE, f"drift {name}", pair), _mean_product(z, level)
                    slope = _mean_product(square - 1, level)
                    yield Statistic(Aspect.SHAPE, f"variance {name}", pair), slope
        for (a, b), correlation in self._correlations.items():
            yield from _of_pair(a, b, steps[a], steps[b], correlation)

    def _of_ends(self, state: str, x: Array, is_first: bool) -> Measured:
        scales, own = self._scales[state], (state,)
        for aspect, place, when in ((Aspect.START, 0, "start"), (Aspect.END, -1, "end")):
            mean, deviation = scales.means[place, 0], scales.deviations[place, 0]
            rounding = _ROUNDING * (abs(mean) + deviation) or 1e-12
            is_random = deviation > rounding
            reach = _LARGEST_END * deviation if is_random else 1e100
            values = np.clip(x[place], mean - reach, mean + reach)
            name = f"mean of {state} at the {when}" if is_random else f"{state} at the {when}"
            yield Statistic(aspect, name, own, 1.0, rounding, is_first), values
            if is_random:
                name, square = f"variance of {state} at the {when}", deviation**2
                yield Statistic(aspect, name, own, square), (values - mean) ** 2 / square
        if is_first and scales.quantiles:
            strike = float(f"{mean:.3g}")
            name = f"call on {state} at {strike:g}, undiscounted"
            yield Statistic(Aspect.CALL, name, own, 1.0, rounding), np.maximum(values - strike, 0)
        for level in scales.quantiles:
            name = f"share of {state} under {level:g} at the end"
            yield Statistic(Aspect.END, name, own), x[-1] < level


def _of_steps(state: str, z: Array, square: Array, raw: Array) -> Measured:
    """The shape of the law of a state's standardised steps `z`."""
    own, steps = (state,), f"of the steps of {state}"
    yield Statistic(Aspect.VARIANCE, f"variance {steps}", own), square.mean(axis=0)
    yield Statistic(Aspect.SHAPE, f"skew {steps}", own), _mean_product(square - 3, z)
    yield Statistic(Aspect.SHAPE, f"tails {steps}", own), _mean_product(square - 6, square) + 3
    for name, extreme in (("rise", raw.max(axis=0)), ("fall", -raw.min(axis=0))):
        bounded = np.arcsinh(np.fmin(np.fmax(extreme, -100), 100))
        yield Statistic(Aspect.SHAPE, f"largest {name} of {state}", own), bounded


def _of_time(state: str, z: Array, square: Array) -> Measured:
    """How a state's steps depend on earlier ones, and on the time."""
    own, half, excess = (state,), len(z) // 2, square - 1
    for lag, apart in ((1, "successive steps"), (2, "steps two apart"))[: len(z) - 1]:
        name = f"correlation of {apart} of {state}"
        yield Statistic(Aspect.MEMORY, name, own), _mean_product(z[lag:], z[:-lag])
    early, late = (part.sum(axis=0) / math.sqrt(len(part)) for part in (z[:half], z[half:]))
    rise = excess[half:].mean(axis=0) - excess[:half].mean(axis=0)
    clustering = _mean_product(excess[1:], excess[:-1])
    yield Statistic(Aspect.MEMORY, f"correlation of the halves of {state}", own), early * late
    yield Statistic(Aspect.SHAPE, f"clustering of large steps of {state}", own), clustering
    yield Statistic(Aspect.SHAPE, f"trend in the drift of {state}", own), late - early
    yield Statistic(Aspect.SHAPE, f"trend in the variance of {state}", own), rise
    yield Statistic(Aspect.SHAPE, f"leverage of {state}", own), early * rise
    for place, which in ((0, "first"), (-1, "last")):
        name = f"variance of the {which} step of {state}"
        yield Statistic(Aspect.ONE_STEP, name, own), square[place]


def _of_pair(
    a: str, b: str, first: tuple[Array, Array], second: tuple[Array, Array], correlation: float
) -> Measured:
    """How the steps of two states, each given with their squares, depend on each other."""
    (z_a, _), (z_b, square_b), pair = first, second, (a, b)
    name = f"covariance of the steps of {a} and {b}"
    yield Statistic(Aspect.COVARIANCE, name, pair), _mean_product(z_a, z_b)
    own = z_a - np.float32(correlation) * z_b
    own_square = own * own
    if abs(correlation) > _STRONG_CORRELATION:  # What is left of the step is far less noisy.
        yield Statistic(Aspect.SHAPE, f"drift of {a}, given {b}", pair), own.mean(axis=0)
        yield Statistic(Aspect.SHAPE, f"variance of {a}, given {b}", pair), own_square.mean(axis=0)
        # Bounded near its own size, so that the bulk of its law shows and not the rare tails.
        ratio = np.minimum(own_square * np.float32(1 / max(1 - correlation**2, 0.01)), 4)
        tails = _mean_product(ratio - 3, ratio)
        yield Statistic(Aspect.SHAPE, f"tails of {a}, given {b}", pair), tails
    name = f"variance of {a} by the step of {b}"
    yield Statistic(Aspect.NEXT_STATE, name, pair), _mean_product(own_square, z_b)
    name = f"drift of {a} by the size of {b}'s step"
    yield Statistic(Aspect.SHAPE, name, pair), _mean_product(own, square_b - 1)
    if len(z_a) > 1:
        for x, y, later, earlier in ((a, b, z_a, z_b), (b, a, z_b, z_a)):
            name = f"correlation of {x} with {y}'s step before"
            yield Statistic(Aspect.MEMORY, name, (x, y)), _mean_product(later[1:], earlier[:-1])
