"""Lays out rows by name, and turns calls on time grids into the walker's program."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sdecli.analytic.rates import Curve, mean_rate
from sdecli.compiled.jit import Floats, Floats2
from sdecli.compiled.stage import Call, When
from sdecli.compiled.tracing import LANES
from sdecli.products.timeline import Grid
from sdecli.simulation.walker import Program, walk

Key = tuple[object, str]  # whose row it is, and its name
Owner = Callable[[str], Key]


class Piece(NamedTuple):
    """Steps of one size, numbered from 1, over which every forward rate is taken as constant."""

    steps: range
    start: float
    end: float
    h: float


def pieces_of(grid: Grid, breaks: Sequence[float]) -> Iterator[Piece]:
    """A step in which a rate changes is a piece of its own, and gets the mean rate."""
    for before, (start, end, steps, _) in grid.numbered():
        h = (end - start) / steps
        places = [round((time - start) / h, 9) for time in breaks if start < time < end]
        cuts = sorted({0, steps, *map(math.floor, places), *map(math.ceil, places)})
        for low, high in itertools.pairwise(before + cut for cut in cuts):
            yield Piece(range(low + 1, high + 1), grid.time_after(low), grid.time_after(high), h)


def _runs(numbers: Iterable[int]) -> Iterator[range]:
    """Rising numbers, as few ranges."""
    run = range(0)
    for number in numbers:
        if len(run) == 1 or (run and number == run[-1] + run.step):
            run = range(run[0], number + 1, number - run[-1])
        else:
            yield from [run] if run else ()
            run = range(number, number + 1)
    yield from [run] if run else ()


def _cut(run: range, steps: range) -> range:
    return run[bisect.bisect_left(run, steps.start) : bisect.bisect_left(run, steps.stop)]


@dataclass(frozen=True)
class Clock:
    """A track's grid, each of whose steps spans `ratio` of the walker's."""

    grid: Grid
    ratio: int = 1
    breaks: tuple[float, ...] = ()

    def due(self, call: Call) -> list[range]:
        steps, when = self.grid.steps, call.when
        if when is When.DATES:
            return self.grid.date_steps()
        if isinstance(when, When):
            first, last = {When.START: (0, 0), When.STEPS: (1, steps), When.END: (steps, steps)}[
                when
            ]
            return [range(first, last + 1)]
        return [when] if isinstance(when, range) else [*_runs(when)]

    def evenly(self, call: Call) -> Iterator[range]:
        """The same, in runs over which `c.dt` and every curve stay the same."""
        has_curve = any(isinstance(value, Curve) for value in call.constants.values())
        if not (has_curve or "dt" in call.stage.constants):
            yield from self.due(call)
            return
        ends = [p.steps.stop for p in pieces_of(self.grid, self.breaks if has_curve else ())]
        for run in self.due(call):
            inner = ends[bisect.bisect(ends, run.start) : bisect.bisect_left(ends, run.stop)]
            for low, high in itertools.pairwise([run.start, *inner, run.stop]):
                part = _cut(run, range(low, high))
                yield from (part[:1], part[1:])  # The first may follow a gap of another length.


class _Entry(NamedTuple):
    call: Call
    rows: list[Key]
    constants: int
    steps: range


@dataclass
class Assembly:
    """Calls that are due at the same step run in the order in which they were added."""

    starts: dict[Key, float] = field(default_factory=dict)
    _depths: dict[Key, int] = field(default_factory=dict)
    _entries: list[_Entry] = field(default_factory=list)
    _constants: list[Floats] = field(default_factory=list)
    _size: int = 0

    def add(self, call: Call, owner: Owner, clock: Clock) -> None:
        count = last = 0
        for run in filter(None, clock.evenly(call)):
            self.add_run(call, owner, clock, run, last, count)
            count, last = count + len(run) * call.times, run[-1]

    def add_run(
        self, call: Call, owner: Owner, clock: Clock, run: range, last: int, count: int
    ) -> None:
        """The call was made `count` times before this run, the last of them after step `last`."""
        rows = [owner(call.renamed.get(name, name)) for name in call.stage.rows]
        for key, (name, depth) in zip(rows, call.stage.rows.items(), strict=True):
            self._depths[key] = max(self._depths.get(key, 1), call.depths.get(name, depth))
        time, before = clock.grid.time_after(run.start), clock.grid.time_after(last)
        step_start = clock.grid.time_after(max(run.start - 1, 0))
        known = {"first_time": time, "dt": time - before, "first_count": count, **call.constants}
        values = [known[name] for name in call.stage.constants]
        values = [mean_rate(x, step_start, time) if isinstance(x, Curve) else x for x in values]
        steps = range(run.start * clock.ratio, run[-1] * clock.ratio + 1, run.step * clock.ratio)
        self._entries.append(_Entry(call, rows, self._size, steps))
        self._store(values)

    def _store(self, values: list[Any]) -> None:
        """Each table goes after the numbers, and its own number says where."""
        tables, size = [], len(values)
        for place, value in enumerate(values):
            if isinstance(value, np.ndarray):
                tables.append(value)
                values[place], size = size, size + len(value)
        self._constants += [np.array(values, float), *tables]
        self._size += size

    def machine(self, inputs: Mapping[Key, int], outputs: Sequence[tuple[Key, int]]) -> "Machine":
        """Each input and output is a row, or so many of a stack."""
        for key, depth in (*inputs.items(), *outputs, *((key, 1) for key in self.starts)):
            self._depths[key] = max(self._depths.get(key, 1), depth)
        keys = sorted(self._depths, key=lambda key: self._depths[key] > 1)
        firsts = [0, *itertools.accumulate(self._depths[key] for key in keys)]
        place = dict(zip(keys, firsts, strict=False))
        entries: list[tuple[int, ...]] = []
        rows: list[int] = []
        for call, names, constants, steps in self._entries:
            timing = steps.start, steps.step, call.times
            entries.append((call.stage.address, len(rows), constants, *timing))
            rows += [place[name] for name in names]

        def integers(numbers: Iterable[Any]) -> Any:
            return np.array([*numbers], np.int64)

        def listed(wanted: Iterable[tuple[Key, int]]) -> Any:
            return integers(place[key] + row for key, depth in wanted for row in range(depth))

        era_steps, era_members, members = map(integers, self._eras())
        program = Program(
            integers(entries),
            integers(rows),
            np.concatenate(self._constants),
            era_steps,
            era_members,
            members,
            np.array([self.starts.get(key, 0.0) for key in keys if self._depths[key] == 1], float),
            listed(inputs.items()),
            listed(outputs),
        )
        return Machine(program, firsts[-1], [entry.call for entry in self._entries])

    def _eras(self) -> tuple[list[int], list[int], list[int]]:
        spans = [(entry.steps.start, entry.steps[-1] + 1) for entry in self._entries]
        bounds = sorted({bound for span in spans for bound in span})
        era = {bound: number for number, bound in enumerate(bounds)}
        members: list[list[int]] = [[] for _ in bounds[1:]]
        for number, (first, stop) in enumerate(spans):
            for listed in members[era[first] : era[stop]]:
                listed.append(number)
        return bounds, [0, *itertools.accumulate(map(len, members))], [*itertools.chain(*members)]


@dataclass(frozen=True)
class Machine:
    program: Program
    rows: int
    calls: list[Call]

    def run(self, first: int, count: int, given: Floats2 | None = None) -> Floats2:
        """The outputs by row and path. `first` starts a tile, and `given` holds the inputs."""
        spare = -count % LANES
        given = np.zeros((0, 0)) if given is None else np.pad(given, ((0, 0), (0, spare)), "edge")
        assert len(given) == len(self.program.inputs)
        out = np.empty((len(self.program.outputs), count + spare))
        # Rows start on cache lines, so that no vector load straddles two.
        memory = np.zeros(self.rows * LANES + 8)
        tile = memory[-memory.ctypes.data % 64 // 8 :][: self.rows * LANES].reshape(-1, LANES)
        counts = np.empty((2, len(self.calls)), np.int64)
        if failed := walk(
            self.program, first // LANES, np.ascontiguousarray(given), out, tile, counts
        ):
            error, message = self.calls[failed - 1].failure
            raise error(message)
        return out[:, :count]
