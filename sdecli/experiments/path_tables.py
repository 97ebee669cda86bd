"""The longer tables of a paths experiment: whole paths, the histogram, and the overlay."""

import contextlib
import math
from dataclasses import replace

import numpy as np

from sdecli.analytic.laws import density
from sdecli.compiled.jit import Floats
from sdecli.compiled.stage import LANES, OWN
from sdecli.errors import RowError
from sdecli.execution.jobs import Columns
from sdecli.models.builtin import Heston
from sdecli.models.custom import Custom, Model
from sdecli.payoffs.process import StateObserver
from sdecli.schemes.registry import pathwise_solution
from sdecli.simulation.walk import Track, Walk

MOST_DRAWN_STEPS = 4096
_DRAWN_PATHS = 12
_BINS = 60


def spread_over(steps: int, most: int) -> tuple[int, ...]:
    """Up to `most` evenly spread step counts, and 0."""
    parts = min(steps, most)
    return tuple(part * steps // parts for part in range(parts + 1))


def _other_states(model: Model) -> dict[str, int]:
    if isinstance(model, Custom):
        return {f"state_{name}": OWN + i for i, name in enumerate(model.equation.states) if i}
    return {"state_v": OWN} if isinstance(model, Heston) else {}


def _whole_paths(walk: Walk, count: int, snapshots: tuple[int, ...]) -> Columns:
    """The walk's own first paths, as the observer takes no part in the random numbers."""
    others = _other_states(walk.model)
    observer = StateObserver(walk.maturity, tuple(others.values()))
    watched = replace(walk, observer=observer, snapshots=snapshots)
    tiles = [watched.run(i, min(LANES, count - i))[0].copy() for i in range(0, count, LANES)]
    states = np.concatenate(tiles, axis=2).transpose(1, 2, 0).reshape(1 + len(others), -1)
    times = [walk.maturity * taken / walk.steps for taken in snapshots]
    return {
        "path": np.repeat(np.arange(1, count + 1), len(times)).tolist(),
        "time": times * count,
        **dict(zip(("value", *others), states.tolist(), strict=True)),
    }


def drawn_paths(walk: Walk, paths: int) -> Columns:
    return _whole_paths(walk, min(paths, _DRAWN_PATHS), spread_over(walk.steps, 256))


def saved_paths(walk: Walk, count: int) -> Columns:
    return _whole_paths(walk, count, tuple(range(walk.steps + 1)))


def histogram(walk: Walk, ends: Floats) -> Columns:
    """Densities over the central 99.5% of the final values, as shares of all of them."""
    low, high = np.quantile(ends, [0.0025, 0.9975])
    if high - low <= 1e-12 * abs(high):
        return {}
    counts, edges = np.histogram(ends, _BINS, (low, high))
    width, model, exact = edges[1] - edges[0], walk.model, None
    if not isinstance(model, Custom):
        with contextlib.suppress(RowError):
            exact = density(model, walk.maturity, edges[:-1] + width / 2)
    return {
        "low": edges[:-1].tolist(),
        "high": edges[1:].tolist(),
        "density": (counts / (width * len(ends))).tolist(),
        "exact_density": [None] * _BINS if exact is None else exact.tolist(),
    }


def overlay(walk: Walk, steps: tuple[int, ...]) -> Columns:
    """One Brownian path, followed exactly (or on a fine grid) and by each coarse grid."""
    scheme, solution = walk.tracks[0].scheme, pathwise_solution(walk.model)
    if walk.steppers[0].own_stream or scheme.name == "exact":
        return {}
    fine = math.lcm(*steps)
    fine *= max(512 // fine, 1)
    tracks = (Track(solution or scheme, fine), *(Track(scheme, count) for count in steps))
    observer, every_step = StateObserver(walk.maturity), tuple(range(fine + 1))
    out = replace(walk, tracks=tracks, observer=observer, snapshots=every_step).run(0, 1)
    names = ["exact" if solution else f"{fine} steps, as truth", *(f"{n} steps" for n in steps)]
    table: Columns = {"line": [], "time": [], "value": []}
    for name, track, values in zip(names, tracks, out[:, :, 0, 0], strict=True):
        table["line"] += [name] * (track.steps + 1)
        table["time"] += np.linspace(0, walk.maturity, track.steps + 1).tolist()
        table["value"] += values[:: fine // track.steps].tolist()
    return table
