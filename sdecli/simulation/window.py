"""A part of a walk, which takes paths on from where another part left them, with fresh noise."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from sdecli.compiled.jit import Floats2
from sdecli.compiled.stage import Call, Stage, When
from sdecli.noise.jumps import jumping
from sdecli.noise.streams import normal_draws
from sdecli.simulation.assembly import Assembly, Owner
from sdecli.simulation.clock import Clock, cut
from sdecli.simulation.joining import Key
from sdecli.simulation.walk import Walk, assemble

Snapshot = dict[Key, Floats2]  # each row or stack, by depth and path


@dataclass
class _Partial(Assembly):
    """Of the calls before its steps, it keeps those that draw for later."""

    steps: range = range(0)
    redrawn: Mapping[Stage, Call] = field(default_factory=dict)
    read: set[Key] = field(default_factory=set)
    _random: set[Key] = field(default_factory=set)

    def add_run(
        self, call: Call, owner: Owner, clock: Clock, run: range, last: int, count: int
    ) -> None:
        stage, begin = call.stage, self.steps.start
        reads, writes = (
            {owner(call.renamed.get(name, name)) for name in names}
            for names in (stage.reads, stage.writes)
        )
        is_draw = any(stage == draw.stage for draw in normal_draws(["z"], 2))
        parts = [cut(run, self.steps)]
        if begin and run.start == 0 and (is_draw or reads & self._random):
            self._random |= writes
            call, parts = self.redrawn.get(stage, call), [run[:1], *parts]
        elif is_draw:  # Normals come in pairs, and the second waits a step.
            parts.insert(0, cut(run, range(begin - 1, begin)))
        for part in filter(None, parts):
            self.read |= reads
            before = run.index(part.start)
            previous = run[before - 1] if before else last
            super().add_run(call, owner, clock, part, previous, count + before * call.times)

    @property
    def depths(self) -> dict[Key, int]:
        return self._depths


class Window:
    """These steps of a walk of one track, on pseudo-random noise. Step 0 is the start."""

    def __init__(self, walk: Walk, steps: range) -> None:
        (track,) = walk.tracks
        grid, openings = track.grid, []
        if track.model.jumps:  # They have no memory, so those still to come are drawn anew.
            left = grid.maturity - grid.time_after(max(steps.start - 1, 0))
            openings = jumping(track.model.jumps, left, 1, False, 1)
        redrawn = {call.stage: call for call in openings if call.when is When.START}
        assembly = _Partial(steps=steps, redrawn=redrawn)
        outputs = assemble(walk, assembly)
        self._starts = assembly.starts
        self._inputs = {key: n for key, n in assembly.depths.items() if key in assembly.read}
        self._outputs = outputs if steps.stop > grid.steps else [*assembly.depths.items()]
        self._machine = assembly.machine(self._inputs, self._outputs)

    def run(self, first: int, count: int, earlier: Snapshot, copies: int = 1) -> Snapshot:
        """Each of `count` paths goes on so many times. A last window gives the walk's outputs."""
        given = [
            earlier[key] if key in earlier else np.full((depth, count), self._starts.get(key, 0.0))
            for key, depth in self._inputs.items()
        ]
        out = self._machine.run(first, count * copies, np.repeat(np.vstack(given), copies, axis=1))
        ends = np.cumsum([depth for _, depth in self._outputs])
        return dict(zip((key for key, _ in self._outputs), np.split(out, ends[:-1]), strict=True))
