"""Counts, means and centred sums of series of path values, and their exact merging."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sdecli.compiled.intrinsics import scratch
from sdecli.compiled.jit import Floats, Floats2, inline, kernel
from sdecli.errors import BlownUp, Diverged
from sdecli.noise.sobol import SCRAMBLINGS

_MEAN, _SQUARES, _CUBES, _FOURTHS, _NOT_FINITE, _GROUPS = range(6)
_WIDTH = 4 * SCRAMBLINGS
# A step's standard error is up to 2 points, and a normal tail's about 1. Conditioning smooths both.
_LEAST_POINTS, _LEAST_SMOOTH_POINTS = 1.5, 0.6


@inline
def _summarise(values: Floats, row: Floats) -> None:
    """Fill a row of `Moments.table`. Partial sums side by side vectorise in a fixed order."""
    sums, squares, cubes = scratch(_WIDTH), scratch(_WIDTH), scratch(_WIDTH)
    fourths = scratch(_WIDTH)
    for lane in range(_WIDTH):
        sums[lane] = squares[lane] = cubes[lane] = fourths[lane] = 0.0
    for first in range(0, len(values), _WIDTH):
        part = values[first : first + _WIDTH]
        for lane in range(len(part)):
            sums[lane] += part[lane]
    for lane in range(_WIDTH):
        row[_MEAN] += sums[lane]
        row[_GROUPS + lane % SCRAMBLINGS] += sums[lane]
    row[_MEAN] = mean = row[_MEAN] / len(values)
    for first in range(0, len(values), _WIDTH):
        part = values[first : first + _WIDTH]
        for lane in range(len(part)):
            gap = part[lane] - mean
            square = gap * gap
            squares[lane] += square
            cubes[lane] += square * gap
            fourths[lane] += square * square
    for lane in range(_WIDTH):
        row[_SQUARES] += squares[lane]
        row[_CUBES] += cubes[lane]
        row[_FOURTHS] += fourths[lane]
    for path in range(0 if math.isfinite(mean) else len(values)):
        row[_NOT_FINITE] += not math.isfinite(values[path])


@kernel
def _summarise_rows(values: Floats2, table: Floats2) -> None:
    for series in range(len(values)):
        _summarise(values[series], table[series])


@kernel
def _merge(first: Floats2, m: float, second: Floats2, n: float, merged: Floats2) -> None:
    """Merge the tables of m and of n values, by the formulas of Pébay (2008)."""
    for series in range(len(first)):
        a, b, row = first[series], second[series], merged[series]
        for column in range(len(row)):
            row[column] = a[column] + b[column]
        share = (b[_MEAN] - a[_MEAN]) / (m + n)
        weight = share * share * (m + n) * m * n
        row[_MEAN] = a[_MEAN] + share * n
        row[_SQUARES] += weight
        row[_CUBES] += share * (weight * (m - n) + 3 * (m * b[_SQUARES] - n * a[_SQUARES]))
        crossed = 6 * (m * m * b[_SQUARES] + n * n * a[_SQUARES])
        row[_FOURTHS] += share * share * (weight * (m * m - m * n + n * n) + crossed)
        row[_FOURTHS] += 4 * share * (m * b[_CUBES] - n * a[_CUBES])


@dataclass(frozen=True)
class Moments:
    """The sample moments of several series over the same paths. Adding two merges them."""

    count: int
    table: Floats2  # one row a series

    @classmethod
    def of(cls, count: int, series: Iterable[Floats]) -> "Moments":
        """The series are taken one at a time, so that each may be made only when it is due."""
        return cls(count, np.concatenate([cls.of_rows(values[None]).table for values in series]))

    @classmethod
    def of_rows(cls, values: Floats2) -> "Moments":
        """The moments of values by series and path."""
        table = np.zeros((len(values), _GROUPS + SCRAMBLINGS))
        _summarise_rows(np.ascontiguousarray(values), table)
        return cls(values.shape[1], table)

    def __add__(self, later: "Moments") -> "Moments":
        table = np.empty_like(self.table)
        _merge(self.table, self.count, later.table, later.count, table)
        return Moments(self.count + later.count, table)

    def mean(self, series: int) -> float:
        return float(self.table[series, _MEAN])

    def variance(self, series: int) -> float:
        return float(self.table[series, _SQUARES]) / max(self.count - 1, 1)

    def std_error(self, series: int) -> float:
        return math.sqrt(self.variance(series) / self.count)

    def group_sums(self, series: int) -> Floats:
        """The sum over each of `SCRAMBLINGS` groups of paths, which are the same for all series."""
        sums: Floats = self.table[series, _GROUPS:]
        return sums

    def scrambling_error(self, series: int, is_smooth: bool = False) -> float:
        """The standard error from the scatter of the Sobol scramblings' means."""
        means = self.group_sums(series) * (SCRAMBLINGS / self.count)
        scatter = float(means.std(ddof=1)) / math.sqrt(SCRAMBLINGS)
        if (kurtosis := self.kurtosis(series)) == math.inf:
            return scatter
        # In few dimensions one point of each scrambling makes the error: the one at a step, or the
        # farthest out. All may then agree by luck, and yet be off by a share of such a point.
        large_value = math.sqrt(self.variance(series) * kurtosis)
        points = _LEAST_SMOOTH_POINTS if is_smooth else _LEAST_POINTS
        return max(scatter, points * large_value / self.count)

    def kurtosis(self, series: int) -> float:
        """Infinite if every value is the same, to rounding, or if their fourth powers underflow."""
        squares, fourths = self.table.item(series, _SQUARES), self.table.item(series, _FOURTHS)
        if not fourths or math.sqrt(squares / self.count) <= 1e-14 * abs(self.mean(series)):
            return math.inf
        # Fourth powers may overflow where squares do not.
        return self.count * min(fourths / squares / squares, 1.0)

    def effective_paths(self, series: int) -> float:
        """About how many paths make up the variance."""
        return self.count / self.kurtosis(series)

    def require_finite(self, series: Iterable[int] | None = None) -> None:
        """Raise `Diverged` if any path of these series, or a sum of them, is not finite."""
        rows = range(len(self.table)) if series is None else [*series]
        if blown_up := int(max(self.table.item(row, _NOT_FINITE) for row in rows)):
            raise BlownUp(f"{blown_up:,} of {self.count:,} paths blew up")
        if not all(math.isfinite(self.table.item(row, _SQUARES)) for row in rows):
            raise Diverged("the paths grew too large to sum; take more steps")
