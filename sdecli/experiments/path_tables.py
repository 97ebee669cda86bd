"""The longer tables of a paths experiment: whole paths, the histogram, and the overlay."""

import math
from dataclasses import replace

import numpy as np

from sdecli.compiled.jit import Floats, Floats3
from sdecli.execution.blocks import block_paths
from sdecli.execution.pools import Pool
from sdecli.models.laws import Law
from sdecli.products.process import History
from sdecli.products.timeline import Grid
from sdecli.rows import Columns
from sdecli.schemes.registry import family_of, scheme_of
from sdecli.simulation.walk import Track, Walk

MOST_DRAWN_STEPS = 4096
_BINS = 60


def spread_over(steps: int, most: int) -> tuple[int, ...]:
    """Up to `most` evenly spread step counts, and 0."""
    parts = min(steps, most)
    return tuple(part * steps // parts for part in range(parts + 1))


def first_paths(walk: Walk, history: History, count: int, pool: Pool | None = None) -> Floats3:
    """The walk's first paths by state, path and time. They are the same under any observer."""
    watched = replace(walk, tracks=(replace(walk.tracks[0], observer=history),))
    paths, size = np.empty((history.width, count, len(history.steps))), block_paths(watched)

    def fill(first: int) -> None:
        out = watched.run(first, min(size, count - first))[0]
        by_time = out.reshape(len(history.steps), history.width, -1)
        paths[:, first : first + size] = by_time.transpose(1, 2, 0)

    for _ in (pool or Pool()).map(fill, range(0, count, size)):
        pass
    return paths


def whole_paths(walk: Walk, count: int, most_steps: int) -> Columns:
    """The first paths, with a line for each path and time."""
    (track,), snapshots = walk.tracks, spread_over(walk.steps, most_steps)
    names = ["value", *(f"state_{name}" for name in track.model.states[1:])]
    states = first_paths(walk, History(snapshots, tuple(range(len(names)))), count)
    return {
        "path": np.repeat(np.arange(1, count + 1), len(snapshots)).tolist(),
        "time": [*map(track.grid.time_after, snapshots)] * count,
        **dict(zip(names, states.reshape(len(names), -1).tolist(), strict=True)),
    }


def histogram(state: str, law: Law | None, ends: Floats) -> list[dict[str, object]]:
    """Densities over the central 99.5% of the final values, as shares of all of them."""
    low, high = np.quantile(ends, [0.0025, 0.9975])
    if high - low <= 1e-12 * abs(high):
        return []
    counts, edges = np.histogram(ends, _BINS, (low, high))
    width = edges[1] - edges[0]
    exact = law.density(edges[:-1] + width / 2) if law and law.variance else np.full(_BINS, np.nan)
    lines = np.column_stack([edges[:-1], edges[1:], counts / (width * len(ends)), exact]).tolist()
    return [
        {"state": state, "low": a, "high": b, "density": d, "exact_density": e if e == e else None}
        for a, b, d, e in lines
    ]


def overlay(walk: Walk, grids: tuple[Grid, ...]) -> Columns:
    """One Brownian path, followed exactly (or on a fine grid) and by each of these nested grids."""
    (track,) = walk.tracks
    model, scheme = track.model, track.scheme
    if track.stepper.streams or scheme_of(model, scheme).name == "exact":
        return {}
    shared, solution = math.lcm(*(grid.steps for grid in grids)), family_of(model).solution(model)
    fine = grids[0].refined(shared * max(512 // shared, 1) // grids[0].steps)
    lines = [("exact" if solution else f"{fine.steps} steps, as truth", solution or scheme, fine)]
    lines += [(f"{grid.steps} steps", scheme, grid) for grid in grids]
    table: Columns = {"line": [], "time": [], "value": []}
    for name, choice, grid in lines:
        line = Track(model, choice, grid, History(range(grid.steps + 1)))
        # Beside the finest grid, so that every line has the same Brownian path.
        finest = Track(model, solution or scheme, fine, line.observer)
        table["line"] += [name] * (grid.steps + 1)
        ends = (np.linspace(s.start, s.end, s.steps + 1)[1:] for s in grid.stretches)
        table["time"] += np.hstack([0.0, *ends]).tolist()
        table["value"] += replace(walk, tracks=(line, finest)).run(0, 1)[0, :, 0].tolist()
    return table
