"""The one compiled loop over tiles and steps. It knows nothing of any scheme or payoff.

Several tracks can share a Brownian path: a track takes one step for every `ratio` of the
finest, driven by the scaled sum of their normals.
"""

import math
from typing import NamedTuple

import numpy as np

from sdecli.compiled.intrinsics import call_stage
from sdecli.compiled.jit import Floats, Integers, Words, inline, kernel
from sdecli.compiled.stage import LANES
from sdecli.noise.bridge import build_bridge
from sdecli.noise.sobol import fill_sobol_normals
from sdecli.noise.streams import fill_normals, seed_lanes


class Program(NamedTuple):
    steps: int  # of the finest grid
    drivers: int  # normals a step; stages see a row of zeros after them
    ratios: Integers  # by track
    scales: Floats
    starts: Floats  # by track and row
    bounds: Integers  # track k runs calls[bounds[k]:bounds[k + 1]]
    calls: Integers  # address, every how many steps, place in `constants`
    constants: Floats
    snapshots: Integers  # the rising step counts after which `rows` are copied out
    rows: Integers


class Noise(NamedTuple):
    """With `knots`, a bridge fixes the path there, from Sobol tables or from given normals."""

    key: Words
    knots: Integers
    order: Integers
    sobol: Words
    given: Floats  # by tile, dimension and lane


@inline
def _zeros(outer: int, inner: int) -> Floats:
    """Rows that start on cache lines, so that no vector load straddles two."""
    size = outer * inner * LANES
    memory = np.zeros(size + 8)
    skip = (-np.int64(memory.ctypes.data) & 63) >> 3
    return memory[skip : skip + size].reshape((outer, inner, LANES))


@inline
def _copy(source: Floats, target: Floats) -> None:
    for lane in range(LANES):
        target[lane] = source[lane]


@inline
def _fill(target: Floats, value: float) -> None:
    for lane in range(LANES):
        target[lane] = value


@inline
def _pull_towards(knot: Floats, position: Floats, normals: Floats, steps_left: int) -> None:
    """Condition a step's normals on where the Brownian path must be at the next knot."""
    share = 1.0 / steps_left
    deviation = math.sqrt(1.0 - share)
    for lane in range(LANES):
        normals[lane] = share * (knot[lane] - position[lane]) + deviation * normals[lane]


@inline
def _catch_up(position: Floats, seen: Floats, scale: float, normals: Floats) -> None:
    for lane in range(LANES):
        normals[lane] = scale * (position[lane] - seen[lane])
        seen[lane] = position[lane]


@kernel
def walk(program: Program, noise: Noise, first_tile: int, out: Floats) -> int:
    """Fill out[track, snapshot, row, path]. Returns 1 + the track whose step failed, or 0."""
    steps, drivers, ratios, scales, starts, bounds, calls, constants, snapshots, rows = program
    key, knots, order, sobol, given = noise
    tracks, segments = len(ratios), len(knots) - 1
    state = _zeros(tracks, starts.shape[1])
    drawn = _zeros(3, drivers + 1)  # two steps' normals, then a coarse track's
    seen = _zeros(tracks + 1, drivers)  # the Brownian path as each track last saw it, then now
    bridge = _zeros(segments + 1, drivers)
    points = _zeros(1, len(sobol))[0]
    stream = _zeros(1, 4)[0].view(np.uint64)
    needs_position = segments > 0 or tracks > 1 or ratios[0] > 1

    for tile in range(out.shape[3] // LANES):
        seed_lanes(stream, key, (first_tile + tile) * LANES)
        for track in range(tracks):
            for row in range(starts.shape[1]):
                _fill(state[track, row], starts[track, row])
        for track in range(tracks + 1 if needs_position else 0):
            for driver in range(drivers):
                _fill(seen[track, driver], 0.0)
        if segments > 0:
            fill_sobol_normals(sobol, first_tile + tile, points)
            build_bridge(knots, order, points if len(sobol) else given[tile], bridge)
        knot, snapshot = 1, 0

        for step in range(steps + 1):
            if snapshot < len(snapshots) and snapshots[snapshot] == step:
                for track in range(tracks):
                    for place in range(len(rows)):
                        _copy(
                            state[track, rows[place]], out[track, snapshot, place, tile * LANES :]
                        )
                snapshot += 1
            if step == steps:
                break
            if step & 1 == 0 and segments < steps:
                for driver in range(drivers):
                    fill_normals(stream, drawn[0, driver], drawn[1, driver], LANES)
            normals = drawn[step & 1]
            if segments > 0 and knots[knot] == step:
                knot += 1
            for driver in range(drivers if needs_position else 0):
                position, move = seen[tracks, driver], normals[driver]
                if segments > 0:
                    _pull_towards(bridge[knot, driver], position, move, knots[knot] - step)
                for lane in range(LANES):
                    position[lane] += move[lane]

            for track in range(tracks):
                taken = step + 1 if ratios[track] == 1 else (step + 1) // ratios[track]
                if taken * ratios[track] != step + 1:
                    continue
                is_finest = scales[track] == 1.0
                for driver in range(0 if is_finest else drivers):
                    now, before = seen[tracks, driver], seen[track, driver]
                    _catch_up(now, before, scales[track], drawn[2, driver])
                own_normals = drawn[step & 1 if is_finest else 2]
                for call in range(bounds[track], bounds[track + 1]):
                    address, every, place = calls[call, 0], calls[call, 1], calls[call, 2]
                    if (every == 1 or (every <= taken and taken % every == 0)) and call_stage(
                        address, state[track], own_normals, constants[place:], stream, taken - 1
                    ):
                        return track + 1
    return 0
