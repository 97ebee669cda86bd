"""Sums a sampler over its paths, block by block.

Blocks depend on the sampler alone and merge in order, so the bits do not depend on the threads,
the workers, or where a run was interrupted.
"""

import hashlib
import math
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Protocol

import numpy as np

from sdecli.compiled.clock import compile_seconds
from sdecli.compiled.tracing import LANES
from sdecli.execution.pools import Pool
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Walk

if TYPE_CHECKING:  # A run that writes nothing need not load SQLite.
    from sdecli.execution.checkpoint import Checkpoint

_BLOCK_NANOSECONDS = 16e6
_MOST_TILES = 256
_MOST_OUTPUT_TILES = 512  # so that a block's outputs stay in the cache
_WORTH_KEEPING = 0.25  # seconds of a job


class Sampler(Protocol):
    """Plain data whose repr identifies it."""

    @property
    def walk(self) -> Walk: ...

    def sample(self, first: int, count: int) -> Moments: ...


def block_paths(walk: Walk) -> int:
    tiles = max(_BLOCK_NANOSECONDS / (LANES * walk.nanoseconds), 1)
    most = max(min(_MOST_TILES, _MOST_OUTPUT_TILES // walk.outputs), 1)
    return LANES << int(math.log2(min(tiles, most)))


def _sample_blocks(task: tuple[Sampler, range]) -> tuple[list[Moments], float]:
    sampler, firsts = task
    compiled = compile_seconds()
    with np.errstate(all="ignore"):  # Paths that blow up are counted, not warned of.
        blocks = [sampler.sample(first, min(firsts.step, firsts.stop - first)) for first in firsts]
    return blocks, compile_seconds() - compiled


class Context:
    """What a running job has: a way to sum paths, and a clock."""

    def __init__(
        self,
        pool: Pool | None = None,
        checkpoint: "Checkpoint | None" = None,
        advance: Callable[[float], None] | None = None,
    ) -> None:
        self._pool, self._checkpoint, self._advance = pool or Pool(), checkpoint, advance
        self._started, self._compiled = time.perf_counter(), compile_seconds()
        self._restored = self._compiled_remotely = 0.0

    def afresh(self) -> "Context":
        """A context on the same pool that saves and reports nothing, for timing a job again."""
        return Context(self._pool)

    def with_own_clock(self) -> "Context":
        """A context that saves and reports as this one does, for a part with its own budget."""
        return Context(self._pool, self._checkpoint, self._advance)

    @property
    def compiling(self) -> float:
        return max(compile_seconds() - self._compiled, self._compiled_remotely)

    @property
    def seconds(self) -> float:
        """Wall time without compilation, counting work restored from a checkpoint."""
        return max(time.perf_counter() - self._started - self.compiling, 0.0) + self._restored

    def total(self, sampler: Sampler, paths: int, so_far: Moments | None = None) -> Moments:
        """The moments of paths 0 to `paths`. `so_far` holds the first ones, in whole tiles."""
        began, key = self.seconds, ""
        if self._checkpoint is not None:
            identity = repr((sampler, so_far and so_far.count, paths))
            key = hashlib.sha256(identity.encode()).hexdigest()
            if saved := self._checkpoint.earlier(key):
                so_far = Moments(saved["count"], np.array(saved["table"]))
                self._restored += saved["seconds"]
                self._report(sampler, so_far.count)
        firsts = range(so_far.count if so_far else 0, paths, block_paths(sampler.walk))
        is_brief = len(firsts) == 1 and LANES * sampler.walk.nanoseconds < _BLOCK_NANOSECONDS
        pool = Pool() if is_brief else self._pool
        for blocks, compiling in pool.map(_sample_blocks, self._tasks(sampler, firsts)):
            self._compiled_remotely = max(self._compiled_remotely, compiling)
            for block in blocks:
                so_far = so_far + block if so_far else block
            assert so_far is not None
            self._report(sampler, sum(block.count for block in blocks))
            if self._checkpoint is not None and (now := self.seconds) > _WORTH_KEEPING:
                saved = {"count": so_far.count, "table": so_far.table, "seconds": now - began}
                self._checkpoint.put(key, saved)
        assert so_far is not None
        return so_far

    def _report(self, sampler: Sampler, paths: int) -> None:
        if self._advance:
            self._advance(paths * sampler.walk.nanoseconds * 1e-9)

    def _tasks(self, sampler: Sampler, firsts: range) -> Iterator[tuple[Sampler, range]]:
        """Runs of blocks, which shrink near the end so that the workers finish together."""
        most = int(self._pool.task_seconds * 1e9 / (firsts.step * sampler.walk.nanoseconds))
        done = 0
        while done < len(firsts):
            size = max(min(most, (len(firsts) - done) // (2 * self._pool.workers)), 1)
            end = min(firsts[done] + size * firsts.step, firsts.stop)
            yield sampler, range(firsts[done], end, firsts.step)
            done += size
