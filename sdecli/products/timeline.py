"""A contract's dates, and the time grids that are built on them."""

import bisect
import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

MOST_STEPS = 1 << 20
A_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4}
_ROUNDING = 1e-9

# So many equally spaced dates, the last at maturity; or their times; or None for every moment.
Dates = int | tuple[float, ...] | None


class Stretch(NamedTuple):
    """Equal steps. It has this many equally spaced dates, the last at its end."""

    start: float
    end: float
    steps: int
    dates: int

    @property
    def h(self) -> float:
        return (self.end - self.start) / self.steps


@dataclass(frozen=True)
class Grid:
    stretches: tuple[Stretch, ...]

    @functools.cached_property
    def _ends(self) -> list[int]:
        return [*itertools.accumulate(stretch.steps for stretch in self.stretches)]

    @property
    def steps(self) -> int:
        return self._ends[-1]

    @property
    def maturity(self) -> float:
        return self.stretches[-1].end

    @property
    def longest_step(self) -> float:
        return max(stretch.h for stretch in self.stretches)

    def numbered(self) -> Iterator[tuple[int, Stretch]]:
        """Each stretch, after the number of steps that come before it."""
        return zip([0, *self._ends], self.stretches, strict=False)

    def time_after(self, steps: int) -> float:
        place = bisect.bisect_left(self._ends, steps)
        start, end, count, _ = self.stretches[place]
        left = self._ends[place] - steps
        return start + (end - start) * (count - left) / count if left else end

    def date_steps(self) -> list[range]:
        """The numbers of steps after which there is a date: all of them, if there are no dates."""
        gaps = [(n, s.steps, s.steps // s.dates) for n, s in self.numbered() if s.dates]
        return [range(n + gap, n + steps + 1, gap) for n, steps, gap in gaps] or [
            range(1, self.steps + 1)
        ]

    def date_times(self) -> list[float]:
        return [self.time_after(steps) for run in self.date_steps() for steps in run]

    def refined(self, factor: int) -> "Grid":
        """Each step cut into equal ones, so that the grids nest."""
        return Grid(tuple(s._replace(steps=s.steps * factor) for s in self.stretches))

    def halved(self) -> "Grid | None":
        """The grid that refines to this one, if there is one that keeps the dates."""
        if any(s.steps % (2 * max(s.dates, 1)) for s in self.stretches):
            return None
        return Grid(tuple(s._replace(steps=s.steps // 2) for s in self.stretches))

    def stretched(self, factor: float) -> "Grid":
        """The same steps and dates over a longer or shorter time."""
        moved = (s._replace(start=s.start * factor, end=s.end * factor) for s in self.stretches)
        return replace(self, stretches=tuple(moved))


@dataclass(frozen=True)
class Timeline:
    maturity: float
    dates: Dates = None

    @property
    def times(self) -> tuple[float, ...]:
        if isinstance(self.dates, int):
            return tuple(self.maturity * (n / self.dates) for n in range(1, self.dates + 1))
        return self.dates or ()

    @functools.cached_property
    def _coarsest(self) -> list[Stretch]:
        if not isinstance(self.dates, tuple):
            return [Stretch(0.0, self.maturity, self.dates or 1, self.dates or 0)]
        stretches: list[Stretch] = []
        for start, end in itertools.pairwise((0.0, *self.dates)):
            if stretches and math.isclose((last := stretches[-1]).h, end - start, rel_tol=1e-12):
                stretches[-1] = Stretch(last.start, end, last.steps + 1, last.dates + 1)
            else:
                stretches.append(Stretch(start, end, 1, 1))
        if self.dates[-1] < self.maturity:
            stretches.append(Stretch(self.dates[-1], self.maturity, 1, 0))
        return stretches

    def grid(self, least_steps: float = 1) -> Grid:
        """Each gap between dates in the fewest equal steps of at most maturity/least_steps."""

        def cut(gaps: Stretch) -> Stretch:
            each = math.ceil(gaps.h * least_steps / self.maturity * (1 - _ROUNDING))
            return gaps._replace(steps=gaps.steps * each)

        return Grid(tuple(map(cut, self._coarsest)))
