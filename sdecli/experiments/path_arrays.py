"""Whole paths as arrays, for `sdecli.simulate`."""

import contextlib
import logging
import math
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.compiled.tracing import LANES
from sdecli.cores import available_cores
from sdecli.errors import BlownUp, ConfigError, RowError
from sdecli.execution.pools import Threads
from sdecli.experiments.path_tables import first_paths
from sdecli.experiments.paths import chosen_states
from sdecli.experiments.spec import Spec
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.products.process import History
from sdecli.products.timeline import Timeline
from sdecli.schemes.base import THE_MODEL
from sdecli.schemes.registry import driver_of
from sdecli.simulation.diagnosis import why_blown_up
from sdecli.simulation.events import timeline_of
from sdecli.simulation.motions import HistoryWithMotions, motion_names
from sdecli.simulation.walk import Track, Walk

log = logging.getLogger("sdecli")

_WORKING_PATHS = 2 * LANES  # Each thread holds a tile's history, and a copy of it.
_REMEDY = "take fewer paths, or keep only some `times` or `states`"


def free_memory() -> float:
    """In bytes, as far as the system tells: the least of the machine's and a container's."""
    sizes = [math.inf]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError):
        found = re.findall(r"MemAvailable:\s*(\d+) kB", Path("/proc/meminfo").read_text())
        sizes += [1024 * int(size) for size in found]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(sizes)


def _workers_that_fit(history: History, paths: int, wanted: int) -> int:
    path_bytes, free = 8 * history.outputs, free_memory()
    spare = min(free / path_bytes - paths, wanted * _WORKING_PATHS)
    if spare < _WORKING_PATHS:
        needed = (paths + _WORKING_PATHS) * path_bytes
        raise ConfigError(
            f"the paths need {needed / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB is free; "
            + _REMEDY
        )
    return int(spare // _WORKING_PATHS)


def _motions(model: Model, scheme: Choice, h: float) -> tuple[str, ...]:
    """The names of the Brownian motions, if the scheme follows them."""
    names = motion_names(model)
    if clash := {*names} & {"t", *model.states}:
        raise ConfigError(f"noise: {min(clash)} names a state and a Brownian motion; rename one")
    with contextlib.suppress(RowError):  # The simulation says why the scheme does not apply.
        if driver_of(model, scheme, h) != THE_MODEL:
            raise ConfigError(
                f"noise: {scheme.name} has the model's law here, but follows no path of its "
                "Brownian motions; use one that does, as Euler's step and its variants do"
            )
    return names


def _walk(spec: Spec, times: Sequence[float] | None, noise: bool) -> tuple[Walk, History]:
    (case,), (scheme,) = spec.cases, spec.schemes
    dates = tuple(time for time in times or () if time > 0)
    timeline = timeline_of(case.model, [scheme.choice], Timeline(case.maturity, dates or None))
    grid = timeline.grid(*(scheme.steps or case.steps))
    kept: Sequence[int] = range(grid.steps + 1)
    if times:
        on_dates = [steps for run in grid.date_steps() for steps in run] if dates else []
        kept = (0,) * (len(times) - len(dates)) + tuple(on_dates)
    names = chosen_states(spec, case.model) if spec.states else case.model.states
    motions = _motions(case.model, scheme.choice, grid.longest_step) if noise else ()
    rows = tuple(f"motion {name}" for name in motions)
    history = HistoryWithMotions(kept, tuple(map(case.model.states.index, names)), rows=rows)
    return Walk((Track(case.model, scheme.choice, grid, history),), (spec.seed, 0)), history


def path_arrays(
    spec: Spec, times: Sequence[float] | None, threads: int | None, noise: bool = False
) -> dict[str, Floats]:
    (walk, history), (paths,) = _walk(spec, times, noise), spec.paths
    (track,), model = walk.tracks, spec.cases[0].model
    workers = _workers_that_fit(history, paths, threads or available_cores())
    try:
        with contextlib.closing(Threads(workers)) as pool:
            states = first_paths(walk, history, paths, pool)
    except MemoryError:
        raise ConfigError(f"the paths do not fit in memory; {_REMEDY}") from None
    except RowError as error:
        raise ConfigError(f"schemes: {track.scheme.name} cannot simulate this: {error}") from None
    if lost := int((~np.isfinite(states[:, :, -1])).any(axis=0).sum()):
        log.warning(
            BlownUp(f"{lost:,} of {paths:,} paths blew up", why_blown_up(track, walk.label))
        )
    if history.steps[0] == 0 and 0 in history.states and not model.randomness.has_random_start:
        states[history.states.index(0), :, 0] = model.initial  # not exp(log(s0))
    names = [*(model.states[state] for state in history.states), *motion_names(model) * noise]
    arrays = dict(zip(names, states, strict=True))
    return {"t": np.array(times or [*map(track.grid.time_after, history.steps)], float), **arrays}
