"""A range of a walk's steps, which continues paths from saved rows with fresh noise."""

from dataclasses import dataclass, field

import numpy as np

from sdecli.compiled.jit import Floats2
from sdecli.compiled.stage import Call
from sdecli.simulation.assembly import Assembly, Owner, keys_of
from sdecli.simulation.clock import Clock, cut
from sdecli.simulation.walk import Walk, add_tracks
from sdecli.simulation.wiring import Key

Snapshot = dict[Key, Floats2]  # each row or stack, by depth and path


@dataclass
class _Partial(Assembly):
    """An assembly of the calls due in `steps`, and of the earlier ones that draw their noise."""

    steps: range = range(0)
    read: set[Key] = field(default_factory=set)
    _random: set[Key] = field(default_factory=set)
    is_whole = False  # A row's writer or reader may be in another part.

    def add_run(
        self, call: Call, owner: Owner, clock: Clock, run: range, last: int, count: int
    ) -> None:
        keys, begin = keys_of(call, owner), self.steps.start
        reads, parts = {keys[name] for name in call.stage.reads}, [cut(run, self.steps)]
        if begin and run.start == 0 and (call.draws or reads & self._random):
            self._random |= {keys[name] for name in call.stage.writes}
            parts.insert(0, run[:1])
        elif call.draws:  # Normals come in pairs, and the second waits a step.
            parts.insert(0, cut(run, range(begin - 1, begin)))
        for part in filter(None, parts):
            self.read |= reads
            before = run.index(part.start)
            previous = run[before - 1] if before else last
            super().add_run(call, owner, clock, part, previous, count + before * call.times)


class Window:
    """These steps of a walk of one track, on pseudo-random noise. Step 0 is the start."""

    def __init__(self, walk: Walk, steps: range) -> None:
        (track,) = walk.tracks
        grid, assembly = track.grid, _Partial(steps=steps)
        walk.noise.add_to(assembly)
        outputs = add_tracks(walk, assembly, since=grid.time_after(max(steps.start - 1, 0)))
        self._starts = assembly.starts
        self._inputs = {key: n for key, n in assembly.depths.items() if key in assembly.read}
        self._outputs = outputs if steps.stop > grid.steps else [*assembly.depths.items()]
        self._machine = assembly.machine(self._inputs, self._outputs)

    def run(self, first: int, count: int, earlier: Snapshot, copies: int = 1) -> Snapshot:
        """Continue each of `count` paths `copies` times from the `earlier` rows.

        Returns every row, or the walk's outputs if the window reaches maturity.
        """
        given = [
            earlier[key] if key in earlier else np.full((depth, count), self._starts.get(key, 0.0))
            for key, depth in self._inputs.items()
        ]
        out = self._machine.run(first, count * copies, np.repeat(np.vstack(given), copies, axis=1))
        ends = np.cumsum([depth for _, depth in self._outputs])
        return dict(zip((key for key, _ in self._outputs), np.split(out, ends[:-1]), strict=True))
