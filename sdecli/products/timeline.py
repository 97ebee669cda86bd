"""A contract's dates and a model's events, and the time grids that are built on them."""

import bisect
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

MOST_STEPS = 1 << 20
A_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4}
SAME_TIME = 1e-12  # Times that differ by this share or less differ by rounding alone.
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
    """The time steps of a simulation, as runs of equal steps."""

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

    @functools.cached_property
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
        dated = [range(n + gap, n + steps + 1, gap) for n, steps, gap in gaps]
        return dated or [range(1, self.steps + 1)]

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

    def later(self, elapsed: float) -> "Grid":
        """The same steps once so much time has passed, which shortens those before any date."""
        first, *others = self.stretches
        if first.dates > 1:
            steps, end = first.steps // first.dates, first.end / first.dates
            others.insert(0, Stretch(end, first.end, first.steps - steps, first.dates - 1))
            first = Stretch(0.0, end, steps, 1)
        moved = (s._replace(start=s.start - elapsed, end=s.end - elapsed) for s in others)
        return Grid((first._replace(end=first.end - elapsed), *moved))

    def stretched(self, factor: float) -> "Grid":
        """The same steps over a longer or shorter time. Events move too; see `matching`."""
        moved = (s._replace(start=s.start * factor, end=s.end * factor) for s in self.stretches)
        return Grid(tuple(moved))


@dataclass(frozen=True)
class Timeline:
    """The times that every grid must meet.

    The contract looks at the path on its `dates`. At an event the model changes, or a formula
    switches; the contract does not see it. Each event before maturity ends a stretch.
    """

    maturity: float
    dates: Dates = None
    events: tuple[float, ...] = ()

    @property
    def times(self) -> tuple[float, ...]:
        """The times of the contract's dates."""
        if isinstance(self.dates, int):
            return tuple(self.maturity * (n / self.dates) for n in range(1, self.dates + 1))
        return self.dates or ()

    @property
    def is_free(self) -> bool:
        """Whether any number of equal steps makes a grid."""
        return not (self.dates or self.events)

    def with_events(self, times: Iterable[float]) -> Self:
        """Return a copy with these events too. One that is a date but for rounding moves to it."""
        if not (added := [time for time in times if 0 < time < self.maturity]):
            return self
        fixed, events = (*self.times, self.maturity), [0.0]
        for time in sorted({*self.events, *added}):
            date = fixed[bisect.bisect_left(fixed, time * (1 - SAME_TIME))]
            time = date if date <= time * (1 + SAME_TIME) else time
            if events[-1] * (1 + SAME_TIME) < time < self.maturity:
                events.append(time)
        return replace(self, events=tuple(events[1:]))

    @functools.cached_property
    def _coarsest(self) -> list[Stretch]:
        if not (isinstance(self.dates, tuple) or self.events):
            return [Stretch(0.0, self.maturity, self.dates or 1, self.dates or 0)]
        dates, events = set(self.times), set(self.events)
        stretches: list[Stretch] = []
        for start, end in itertools.pairwise(sorted({0.0, *dates, *events, self.maturity})):
            last = stretches[-1] if end in dates and stretches and start not in events else None
            is_like_last = last and math.isclose(last.h, end - start, rel_tol=SAME_TIME)
            if last and is_like_last and last.start not in events:
                stretches[-1] = Stretch(last.start, end, last.steps + 1, last.dates + 1)
            else:
                stretches.append(Stretch(start, end, 1, int(end in dates)))
        return stretches

    def grid(self, least_steps: float = 1) -> Grid:
        """Cut each gap between dates and events into equal steps of at most maturity/least_steps.

        Such grids need not nest. Tracks that share a path take theirs from `nested` or `refined`.
        """

        def cut(gaps: Stretch) -> Stretch:
            each = math.ceil(gaps.h * least_steps / self.maturity * (1 - _ROUNDING))
            return gaps._replace(steps=gaps.steps * each)

        return Grid(tuple(map(cut, self._coarsest)))

    def nested(self, steps: Sequence[int]) -> tuple[Grid, ...]:
        """Grids that one Brownian path can drive: those asked for, or the coarsest's halvings."""
        grids = tuple(dict.fromkeys(map(self.grid, steps)))
        if self.is_free:
            return grids
        coarsest, shared = self.grid(min(steps)), math.lcm(*(grid.steps for grid in grids))
        is_one_path = len({grid.refined(shared // grid.steps) for grid in grids}) == 1
        if is_one_path and all(g.steps == count for g, count in zip(grids, steps, strict=False)):
            return grids
        ratios = (count * coarsest.longest_step / self.maturity for count in steps)
        halvings = (max(math.ceil(math.log2(ratio) - _ROUNDING), 0) for ratio in ratios)
        return tuple(dict.fromkeys(coarsest.refined(2**count) for count in halvings))

    def matching(self, grid: Grid) -> Grid | None:
        """The grid of a nearby timeline, with its steps moved to these dates and events.

        Both then take the same normals. None if dates and events do not come in the same order.
        """
        if [s.dates for s in self._coarsest] != [s.dates for s in grid.stretches]:
            return None
        pairs = zip(self._coarsest, grid.stretches, strict=True)
        return Grid(tuple(own._replace(steps=other.steps) for own, other in pairs))
