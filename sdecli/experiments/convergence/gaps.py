"""The differences between tracks that follow the same Brownian paths."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdecli.accuracy.extrapolation import Move
from sdecli.compiled.jit import Floats, Floats2, Floats3
from sdecli.experiments.orders import Point
from sdecli.products.process import WithHistory
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Walk

_LEAST_PATHS = 64  # for groups of them to show how grids scatter together

Pair = tuple[int, int]  # two tracks


@dataclass(frozen=True)
class GapSampler:
    """For each output: every track's value, then each pair's difference, then its distance.

    The distance is squared for the norm `rms`. For `sup` the tracks are observed `WithHistory`,
    and it is the largest at the times that both have. A last series of ones counts the paths.
    """

    walk: Walk
    pairs: tuple[Pair, ...]
    norm: str = "mean"

    @property
    def width(self) -> int:
        observer = self.walk.tracks[0].observer
        return (observer.payoffs if isinstance(observer, WithHistory) else observer).outputs

    @property
    def series_count(self) -> int:
        return (len(self.walk.tracks) + 2 * len(self.pairs)) * self.width + 1

    def series(self, out: Floats3 | list[Floats2]) -> Iterator[Floats]:
        """From the outputs of each track."""
        ends = [track[: self.width] for track in out]
        differences = [ends[one] - ends[other] for one, other in self.pairs]
        distances = [gap * gap if self.norm == "rms" else np.abs(gap) for gap in differences]
        for pair, distance in zip(self.pairs, distances, strict=True) if self.norm == "sup" else ():
            largest = self._largest_gaps(out, pair)
            distance[: len(largest)] = largest
        for block in (*ends, *differences, *distances):
            yield from block
        yield np.ones(ends[0].shape[1])

    def _largest_gaps(self, out: Floats3 | list[Floats2], pair: Pair) -> Floats2:
        """By state and path."""
        histories = []
        for track in pair:
            observer = self.walk.tracks[track].observer
            assert isinstance(observer, WithHistory)
            histories.append(observer.states_in(out[track]))
        shared = math.gcd(*(len(history) - 1 for history in histories))
        one, other = (history[:: (len(history) - 1) // shared] for history in histories)
        largest: Floats2 = np.abs(one - other).max(axis=0)
        return largest

    def sample(self, first: int, count: int) -> Moments:
        return Moments.of(count, self.series(self.walk.run(first, count)))


@dataclass(frozen=True)
class Gaps:
    """What a `GapSampler` found. Each mean comes with its standard error."""

    sampler: GapSampler
    moments: Moments

    def __add__(self, other: "Gaps") -> "Gaps":
        """Pooled with an independent replicate."""
        return Gaps(self.sampler, self.moments + other.moments)

    def _series(self, block: int, output: int) -> int:
        """The place of a series. The blocks are the tracks, the differences and the distances."""
        return block * self.sampler.width + output

    def _difference_series(self, pair: Pair, output: int) -> int:
        return self._series(len(self.sampler.walk.tracks) + self.sampler.pairs.index(pair), output)

    def _distance_series(self, pair: Pair, output: int) -> int:
        return self._difference_series(pair, output) + len(self.sampler.pairs) * self.sampler.width

    def _mean(self, series: int) -> Move:
        return Move(self.moments.mean(series), self.moments.std_error(series))

    def value(self, track: int, output: int) -> Move:
        return self._mean(self._series(track, output))

    def difference(self, pair: Pair, output: int) -> Move:
        """E(X - Y), for the pair's outputs X and Y."""
        return self._mean(self._difference_series(pair, output))

    def distance(self, pair: Pair, output: int) -> Move:
        """The size of X - Y in the sampler's norm."""
        found = self._mean(self._distance_series(pair, output))
        if self.sampler.norm != "rms" or not found.change:
            return found
        root = math.sqrt(found.change)
        return Move(root, found.noise / (2 * root))

    def _point(self, track: int, error: Move, series: int) -> Point:
        """The track's error, with the scatter of the series that it comes from."""
        sums, counts = map(self.moments.group_sums, (series, -1))
        scatter = sums - counts * self.moments.mean(series)
        size = float(np.linalg.norm(scatter))
        is_known = self.moments.count >= _LEAST_PATHS and 0 < size < math.inf
        steps = self.sampler.walk.tracks[track].grid.steps
        return Point(steps, *error, tuple(scatter / size) if is_known else ())

    def strong_point(self, pair: Pair, state: int) -> Point:
        """The first track's `distance`, for fitting an order."""
        return self._point(pair[0], self.distance(pair, state), self._distance_series(pair, state))

    def weak_point(self, pair: Pair, output: int) -> Point:
        """The first track's `difference`, for fitting an order."""
        series = self._difference_series(pair, output)
        return self._point(pair[0], self._mean(series), series)

    def point_against(self, known: float, track: int, output: int) -> Point:
        """The track's mean less the known one, for fitting an order."""
        mean, std_error = self.value(track, output)
        return self._point(track, Move(mean - known, std_error), self._series(track, output))

    def size(self, track: int, output: int) -> float:
        """The root mean square of a track's output."""
        mean, std_error = self.value(track, output)
        return math.hypot(mean, std_error * math.sqrt(self.moments.count))

    def is_finite(self, track: int) -> bool:
        return all(math.isfinite(self.size(track, output)) for output in range(self.sampler.width))

    def require_finite(self, track: int) -> None:
        self.moments.require_finite(range(self._series(track, 0), self._series(track + 1, 0)))
