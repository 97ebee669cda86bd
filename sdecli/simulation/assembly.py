"""Gathers calls on time grids, and gives their layout its constants to make a runnable walk."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sdecli.analytic.rates import Curve, mean_rate
from sdecli.compiled.jit import Floats, Floats2, address_of
from sdecli.compiled.stage import Call
from sdecli.compiled.tracing import LANES
from sdecli.errors import RowError
from sdecli.simulation.clock import Clock
from sdecli.simulation.layout import Outline, Use, layout_of
from sdecli.simulation.walker import CONSTANTS, Program, walk
from sdecli.simulation.wiring import Key, suggestion

Owner = Callable[[str], Key]  # finds the row that a name stands for


def _packed(by_entry: Iterable[list[Any]]) -> tuple[list[int], Floats]:
    """Where each entry's constants start, and all of them as `Constants` reads them.

    An entry has its numbers, and then each of its tables after its length. A table that an
    earlier entry has is not copied again.
    """
    firsts, total = [], 0
    parts: list[Any] = []
    placed: dict[int, int] = {}  # where each table starts, by its identity
    for values in by_entry:
        size = len(values)
        parts.append(values)
        for place, value in enumerate(values):
            if isinstance(value, np.ndarray):
                if id(value) not in placed:
                    parts += [len(value)], value
                    placed[id(value)], size = total + size + 1, size + 1 + len(value)
                values[place] = placed[id(value)] - total
        firsts.append(total)
        total += size
    return firsts, np.concatenate(parts, dtype=float)


def keys_of(call: Call, owner: Owner) -> dict[str, Key]:
    """The key of each row of a call, by its stage's name for the row."""
    return {name: owner(call.renamed.get(name, name)) for name in call.stage.rows}


@dataclass
class Assembly:
    """The calls of a walk so far. Those due at the same step run in the order of adding."""

    starts: dict[Key, float] = field(default_factory=dict)
    public: dict[object, Collection[str]] = field(default_factory=dict)  # see `check_wiring`
    ended: list[Key | None] = field(default_factory=list)  # by observation
    depths: dict[Key, int] = field(default_factory=dict)
    _uses: list[Use] = field(default_factory=list)
    _constants: list[dict[str, Any]] = field(default_factory=list)  # of each use
    is_whole = True  # Only a whole walk's wiring can be checked.

    def copy(self) -> "Assembly":
        """One that can be added to without changing this one."""
        return Assembly(*(part.copy() for part in vars(self).values()))

    def add(self, call: Call, owner: Owner, clock: Clock) -> None:
        """Add a call at all the steps after which it is due."""
        count = last = 0
        for run in filter(None, clock.evenly(call)):
            self.add_run(call, owner, clock, run, last, count)
            count, last = count + len(run) * call.times, run[-1]
        if not count:
            self._append(call, keys_of(call, owner), range(0), {})

    def add_run(
        self, call: Call, owner: Owner, clock: Clock, run: range, last: int, count: int
    ) -> None:
        """Add a call at these steps. It was made `count` times before, last after step `last`."""
        stage, rows = call.stage, keys_of(call, owner)
        for name, key in rows.items():
            depth = call.depths.get(name, stage.rows[name])
            self.depths[key] = max(self.depths.get(key, 1), depth)
        time, before = clock.grid.time_after(run.start), clock.grid.time_after(last)
        known = {"first_time": time, "dt": time - before, "first_count": count, **call.constants}
        for name in stage.constants:
            if name not in known:
                raise RowError(
                    f"the stage {stage.name} reads the constant {name!r}, which its call does not "
                    f"give{suggestion(name, ['t', 'dt', 'count', *call.constants])}"
                )
            if isinstance(known[name], Curve):
                known[name] = mean_rate(known[name], time, time)
        steps = range(run.start * clock.ratio, run[-1] * clock.ratio + 1, run.step * clock.ratio)
        self._append(call, rows, steps, known)

    def _append(
        self, call: Call, rows: dict[str, Key], steps: range, known: dict[str, Any]
    ) -> None:
        self._uses.append(Use(call.stage, (*rows.values(),), steps, call.times, call.failure))
        self._constants.append(known)

    def machine(
        self,
        inputs: Mapping[Key, int],
        outputs: Sequence[tuple[Key, int]],
        ended: Sequence[Key] = (),
    ) -> "Machine":
        """The runnable program. Each input and output is a row with the depth of its stack.

        A tile skips its remaining steps once none of the rows `ended` holds a zero.
        """
        public = tuple((owner, frozenset(names)) for owner, names in self.public.items())
        outline = Outline(
            tuple(self._uses),
            tuple(self.depths.items()),
            tuple((key, bool(start)) for key, start in self.starts.items()),
            public if self.is_whole else None,
            tuple(inputs.items()),
            tuple(outputs),
            tuple(ended),
        )
        layout = layout_of(outline)
        firsts, constants = _packed(
            [self._constants[use][name] for use, name in sources] for sources in layout.constants
        )
        entries = layout.program.entries.copy()
        entries[:, CONSTANTS] = firsts
        starts = np.array([self.starts.get(key, 0.0) for key in layout.started], float)
        program = layout.program._replace(entries=entries, constants=constants, starts=starts)
        return Machine(program, layout.rows, layout.failures)


@dataclass(frozen=True)
class Machine:
    """An assembled walk, which simulates any range of paths."""

    program: Program
    rows: int
    failures: list[tuple[type[RowError], str]]  # by entry

    def run(self, first: int, count: int, given: Floats2 | None = None) -> Floats2:
        """The outputs by row and path. `first` is a multiple of LANES; `given` has the inputs."""
        spare = -count % LANES
        given = np.zeros((0, 0)) if given is None else np.pad(given, ((0, 0), (0, spare)), "edge")
        assert len(given) == len(self.program.inputs)
        out = np.empty((len(self.program.outputs), count + spare))
        # Rows start on cache lines, so that no vector load straddles two.
        memory = np.zeros(self.rows * LANES + 8)
        tile = memory[-address_of(memory) % 64 // 8 :][: self.rows * LANES].reshape(-1, LANES)
        counts = np.empty((2, len(self.failures)), np.int64)
        if failed := walk(
            self.program, first // LANES, np.ascontiguousarray(given), out, tile, counts
        ):
            error, message = self.failures[failed - 1]
            raise error(message)
        return out[:, :count]
