"""The calls that fill a walk's rows of noise, from streams, Sobol points or given normals."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

from sdecli.compiled.stage import Call, When
from sdecli.noise import sobol
from sdecli.noise.brownian import bridged, summing_increments
from sdecli.noise.jumps import JUMP_DIMENSIONS, jump_draws
from sdecli.noise.levy import LevyArea
from sdecli.noise.streams import MOST_START_DIMENSIONS, normal_draws, seeding, start_draws
from sdecli.products.timeline import Timeline
from sdecli.simulation.assembly import Assembly
from sdecli.simulation.clock import Clock
from sdecli.simulation.joining import LOOK_BACK
from sdecli.simulation.wiring import Key

MOST_SEGMENTS = 64  # Finer moves gain nothing from Sobol points, and are drawn pseudo-randomly.


def noise_row(name: str) -> Key:
    """The key of a row that all tracks share."""
    return "noise", name


class Noise(NamedTuple):
    """What a walk needs drawn. It has no parameter of a model, so the rows of a sweep share it."""

    label: tuple[object, ...]
    steps: int
    roles: tuple[str, ...]
    sobol: bool
    has_jumps: bool  # a model's lognormal ones
    has_hazards: bool  # of a typed equation's counting processes
    start_draws: int
    levy_areas: tuple[LevyArea, ...]
    # What is summed for coarser and mirrored tracks. A role may have a space-time Lévy area's.
    summed_areas: tuple[LevyArea, ...]
    summed_roles: tuple[tuple[str, str | None], ...]
    runs: tuple[range, ...]  # of the steps over which the first track's step stays the same
    is_given: bool = False  # The bridge's normals are an input, in the stack `points`.

    def add_to(self, assembly: Assembly) -> None:
        finest = Clock(Timeline(1.0).grid(self.steps))
        # Draws join a step's loop only if they are due together, so they are cut where it is.
        may_cut = 1 < len(self.runs) <= LOOK_BACK
        for call in self._calls():
            if may_cut and call.draws and call.when is When.STEPS and call.times == 1:
                for run in self.runs:
                    assembly.add_run(call, noise_row, finest, run, run.start - 1, run.start - 1)
            else:
                assembly.add(call, noise_row, finest)

    def _calls(self) -> Iterator[Call]:
        roles, steps, label = self.roles, self.steps, self.label
        segments = steps if self.is_given else 0
        taken = JUMP_DIMENSIONS if self.has_jumps else min(self.start_draws, MOST_START_DIMENSIONS)
        if self.sobol and (roles or taken) and not self.is_given:
            room = (sobol.MOST_DIMENSIONS - taken) // max(len(roles), 1)
            segments = min(steps, MOST_SEGMENTS, room)
            yield sobol.sobol_points(taken + segments * len(roles), steps, label)
        if self.has_jumps:
            yield from jump_draws(self.sobol, steps, label)
        if self.has_hazards:
            yield seeding("jump_stream", "jumps", steps, label)
        if self.start_draws:
            yield start_draws(self.start_draws, taken * self.sobol, steps, label)
        if segments < steps:
            yield from normal_draws(roles, steps, steps, label)
        for place, role in enumerate(roles if segments else (), taken):
            yield from bridged(role, place, len(roles), steps, segments, not self.is_given)
        yield from (area.drawing() for area in self.levy_areas)
        yield from (area.summing() for area in self.summed_areas)
        yield from (summing_increments(role, area) for role, area in self.summed_roles)


@functools.lru_cache(maxsize=16)
def assembled(noise: Noise) -> Assembly:
    """The noise's calls alone. Copy it before adding any others."""
    noise.add_to(assembly := Assembly())
    return assembly
