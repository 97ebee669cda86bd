"""Lays out rows by name, and turns calls on time grids into the walker's program."""

import bisect
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, cast

import numpy as np

from sdecli.analytic.rates import Curve, mean_rate
from sdecli.compiled.fusion import Part, can_join, joined
from sdecli.compiled.jit import Floats, Floats2
from sdecli.compiled.stage import Call, Traced, When
from sdecli.compiled.tracing import LANES
from sdecli.errors import RowError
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
                # The first may follow a gap of another length.
                is_even = part.start == part.step and part.stop <= ends[0]
                yield from [part] if is_even else (part[:1], part[1:])


class _Entry(NamedTuple):
    call: Call  # with every constant's value
    rows: list[Key]
    steps: range

    def keys(self, names: Iterable[str]) -> set[Key]:
        return {
            key for name, key in zip(self.call.stage.rows, self.rows, strict=True) if name in names
        }


def _grouped(entries: Iterable[_Entry]) -> list[list[_Entry]]:
    """Those that can run as one stage, with no other due between them."""
    groups: list[list[_Entry]] = []
    for entry in entries:
        first, last = entry.steps[0], entry.steps[-1]
        overlapping = (
            g for g in groups[:-9:-1] if g[0].steps[0] <= last and first <= g[0].steps[-1]
        )
        group = next(overlapping, [])
        is_alike = all(
            e.steps == entry.steps and e.call.times == entry.call.times == 1 for e in group
        )
        if (
            group
            and is_alike
            and len(entry.steps) > 1
            and can_join([e.call.stage for e in (*group, entry)])
        ):
            group.append(entry)
        else:
            groups.append([entry])
    return groups


def _read_from_tile(group: list[_Entry]) -> set[Key]:
    read: set[Key] = set()
    for entry in reversed(group):
        read = read - entry.keys(entry.call.stage.writes) | entry.keys(entry.call.stage.reads)
    return read


def _as_one(group: list[_Entry], needed: set[Key]) -> _Entry:
    if len(group) == 1:
        return group[0]
    keys = dict.fromkeys(key for entry in group for key in entry.rows)
    names = {key: f"row{place}" for place, key in enumerate(keys)}
    parts = [Part(cast(Traced, e.call.stage), tuple(map(names.__getitem__, e.rows))) for e in group]
    stage = joined(parts, tuple(name for key, name in names.items() if key not in needed))
    constants = {
        f"{k} {name}": x for k, e in enumerate(group) for name, x in e.call.constants.items()
    }
    failure = next(
        (e.call for e, p in zip(group, parts, strict=True) if p.stage.can_fail), group[0].call
    ).failure
    by_name = {name: key for key, name in names.items()}
    return _Entry(
        Call(stage, constants, failure=failure), [by_name[n] for n in stage.rows], group[0].steps
    )


def _packed(call: Call) -> Floats:
    """Each table goes after the numbers, and its own number says where."""
    values = [call.constants[name] for name in call.stage.constants]
    tables, size = [], len(values)
    for place, value in enumerate(values):
        if isinstance(value, np.ndarray):
            tables.append(value)
            values[place], size = size, size + len(value)
    return np.concatenate([np.array(values, float), *tables])


@dataclass
class Assembly:
    """Calls that are due at the same step run in the order in which they were added."""

    starts: dict[Key, float] = field(default_factory=dict)
    _depths: dict[Key, int] = field(default_factory=dict)
    _entries: list[_Entry] = field(default_factory=list)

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
        for name in (name for name in call.stage.constants if isinstance(known[name], Curve)):
            known[name] = mean_rate(known[name], step_start, time)
        steps = range(run.start * clock.ratio, run[-1] * clock.ratio + 1, run.step * clock.ratio)
        self._entries.append(_Entry(replace(call, constants=known), rows, steps))

    def machine(self, inputs: Mapping[Key, int], outputs: Sequence[tuple[Key, int]]) -> "Machine":
        """Each input and output is a row, or so many of a stack."""
        for key, depth in (*inputs.items(), *outputs, *((key, 1) for key in self.starts)):
            self._depths[key] = max(self._depths.get(key, 1), depth)
        keys = sorted(self._depths, key=lambda key: self._depths[key] > 1)
        firsts = [0, *itertools.accumulate(self._depths[key] for key in keys)]
        place = dict(zip(keys, firsts, strict=False))
        groups = _grouped(self._entries)
        needed = {key for key, _ in outputs}.union(*map(_read_from_tile, groups))
        entries = [_as_one(group, needed) for group in groups]
        constants = [_packed(entry.call) for entry in entries]
        rows = [0, *itertools.accumulate(len(entry.rows) for entry in entries)]
        table = [
            (call.stage.address, first_row, first_constant, steps.start, steps.step, call.times)
            for (call, _, steps), first_row, first_constant in zip(
                entries, rows, [0, *itertools.accumulate(map(len, constants))], strict=False
            )
        ]

        def integers(numbers: Iterable[Any]) -> Any:
            return np.array([*numbers], np.int64)

        def listed(wanted: Iterable[tuple[Key, int]]) -> Any:
            return integers(place[key] + row for key, depth in wanted for row in range(depth))

        era_steps, era_members, members = map(integers, _eras(entries))
        program = Program(
            integers(table),
            integers(place[key] for entry in entries for key in entry.rows),
            np.concatenate(constants),
            era_steps,
            era_members,
            members,
            np.array([self.starts.get(key, 0.0) for key in keys if self._depths[key] == 1], float),
            listed(inputs.items()),
            listed(outputs),
        )
        return Machine(program, firsts[-1], [entry.call.failure for entry in entries])


def _eras(entries: list[_Entry]) -> tuple[list[int], list[int], list[int]]:
    spans = [(entry.steps.start, entry.steps[-1] + 1) for entry in entries]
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
    failures: list[tuple[type[RowError], str]]  # by entry

    def run(self, first: int, count: int, given: Floats2 | None = None) -> Floats2:
        """The outputs by row and path. `first` starts a tile, and `given` holds the inputs."""
        spare = -count % LANES
        given = np.zeros((0, 0)) if given is None else np.pad(given, ((0, 0), (0, spare)), "edge")
        assert len(given) == len(self.program.inputs)
        out = np.empty((len(self.program.outputs), count + spare))
        # Rows start on cache lines, so that no vector load straddles two.
        memory = np.zeros(self.rows * LANES + 8)
        tile = memory[-memory.ctypes.data % 64 // 8 :][: self.rows * LANES].reshape(-1, LANES)
        counts = np.empty((2, len(self.failures)), np.int64)
        if failed := walk(
            self.program, first // LANES, np.ascontiguousarray(given), out, tile, counts
        ):
            error, message = self.failures[failed - 1]
            raise error(message)
        return out[:, :count]
