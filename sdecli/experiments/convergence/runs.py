"""Runs a study's samplers, so that what its schemes share is simulated only once."""

import contextlib
import functools
import itertools
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

from sdecli.errors import RowError
from sdecli.execution.blocks import Context, block_paths
from sdecli.experiments.convergence.gaps import Gaps, GapSampler
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Walk

_MOST_OUTPUTS = 1 << 15  # of a joint walk: 64 MB for a tile


@dataclass(frozen=True)
class _Together:
    """The series of several samplers, from one walk that holds each of their tracks once."""

    members: tuple[GapSampler, ...]

    @property
    def walk(self) -> Walk:
        """A member's own walk. It sets the blocks, so that a member's bits are as if alone."""
        return self.members[0].walk

    @functools.cached_property
    def joint(self) -> Walk:
        tracks = dict.fromkeys(track for member in self.members for track in member.walk.tracks)
        return replace(self.walk, tracks=tuple(tracks))

    @functools.cached_property
    def _places(self) -> list[list[int]]:
        return [[*map(self.joint.tracks.index, member.walk.tracks)] for member in self.members]

    def sample(self, first: int, count: int) -> Moments:
        out = self.joint.run(first, count)
        series = (
            member.series([out[place] for place in places])
            for member, places in zip(self.members, self._places, strict=True)
        )
        return Moments.of(count, itertools.chain.from_iterable(series))


def _company(sampler: GapSampler) -> Hashable:
    """A key that samplers share if they draw the same noise in the same blocks when joined."""
    walk = sampler.walk
    areas = frozenset(area for track in walk.tracks for area in track.stepper.areas.items())
    outputs = walk.tracks[0].observer.outputs
    return walk.label, walk.steps, walk.roles, areas, outputs, block_paths(walk)


class Runs:
    """Remembers what each sampler found."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._found: dict[tuple[GapSampler, int], Moments] = {}

    def measure(self, sampler: GapSampler, paths: int) -> Gaps:
        if (sampler, paths) not in self._found:
            self._found[sampler, paths] = self._context.total(sampler, paths)
        return Gaps(sampler, self._found[sampler, paths])

    def prepare(self, wanted: Iterable[tuple[GapSampler, int]]) -> None:
        """Measure together those that can be. If one of them fails, each is left to run alone."""
        companies: dict[tuple[Hashable, int], list[GapSampler]] = {}
        for sampler, paths in dict.fromkeys(wanted):
            with contextlib.suppress(RowError):
                companies.setdefault((_company(sampler), paths), []).append(sampler)
        for (_, paths), members in companies.items():
            together = _Together(tuple(members))
            if len(members) == 1 or together.joint.outputs > _MOST_OUTPUTS:
                continue
            with contextlib.suppress(RowError):
                table = self._context.total(together, paths).table
                for member in members:
                    self._found[member, paths] = Moments(paths, table[: member.series_count])
                    table = table[member.series_count :]
