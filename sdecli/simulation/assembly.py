"""Lays out rows by name, and turns calls on time grids into the walker's program."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sdecli.analytic.rates import Curve, mean_rate
from sdecli.compiled.jit import Floats, Floats2
from sdecli.compiled.stage import Call
from sdecli.compiled.tracing import LANES
from sdecli.errors import RowError
from sdecli.simulation.clock import Clock
from sdecli.simulation.joining import Entry, Key, joined
from sdecli.simulation.walker import Program, walk

Owner = Callable[[str], Key]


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
    _entries: list[Entry] = field(default_factory=list)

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
        known = {"first_time": time, "dt": time - before, "first_count": count, **call.constants}
        for name in (name for name in call.stage.constants if isinstance(known[name], Curve)):
            known[name] = mean_rate(known[name], time, time)
        steps = range(run.start * clock.ratio, run[-1] * clock.ratio + 1, run.step * clock.ratio)
        self._entries.append(Entry(replace(call, constants=known), rows, steps))

    def machine(self, inputs: Mapping[Key, int], outputs: Sequence[tuple[Key, int]]) -> "Machine":
        """Each input and output is a row, or so many of a stack."""
        for key, depth in (*inputs.items(), *outputs, *((key, 1) for key in self.starts)):
            self._depths[key] = max(self._depths.get(key, 1), depth)
        keys = sorted(self._depths, key=lambda key: self._depths[key] > 1)
        firsts = [0, *itertools.accumulate(self._depths[key] for key in keys)]
        place = dict(zip(keys, firsts, strict=False))
        entries = joined(self._entries, {key for key, _ in outputs})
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


def _eras(entries: list[Entry]) -> tuple[list[int], list[int], list[int]]:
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
