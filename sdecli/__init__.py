"""An experiment runner for stochastic differential equations and the Heston model.

The public Python surface is `run`, `simulate`, `ConfigError`, `RunError` and `__version__`. Every
submodule is internal, and may change in any release.
"""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from sdecli.errors import ConfigError, RunError
from sdecli.version import __version__

if TYPE_CHECKING:
    import numpy
    import numpy.typing
    import pandas

__all__ = ["ConfigError", "RunError", "__version__", "run", "simulate"]


def run(
    config: str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str] | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> "pandas.DataFrame":
    """Run an experiment and return the table that results.csv holds.

    Its `attrs["verdict"]` is the verdict that the command line prints.
    `config` is a path, a bundled name or a mapping. With `out=None` nothing is written.
    `threads` defaults to every core. `scheduler` is a Dask address, or "local".

    Raises `ConfigError` for bad input, and `RunError` if a disk or a cluster fails midway.
    A row that fails raises nothing: read its `status` and `note`.
    """
    # Imported here so that `import sdecli` and `sdecli --help` stay quick.
    from pathlib import Path

    from sdecli.config.reader import load, read_threads

    if not isinstance(out, str | PathLike | None):
        raise ConfigError(f"out: {out!r} must be a folder's path, or None")
    spec, workers = load(config), read_threads(threads)

    from sdecli.output.frame import frame_of
    from sdecli.output.views import dispensable, verdict_of
    from sdecli.runner import execute

    done = execute(spec, None if out is None else Path(out), workers, scheduler)
    frame = frame_of(done.columns)
    with dispensable("the verdict could not be drawn"):
        frame.attrs["verdict"] = verdict_of(done)
    return frame


def simulate(
    config: str | PathLike[str] | Mapping[str, Any],
    times: Iterable[float | str] | float | str | None = None,
    threads: int | None = None,
    noise: bool = False,
) -> dict[str, "numpy.typing.NDArray[numpy.float64]"]:
    """Simulate paths, and return the times as "t" and each state as an array by path and time.

    `config` gives one model, scheme, number of steps and number of paths. `times` keeps only those
    times, and puts them on the grid. These are the paths of `experiment: paths` with that seed.
    `noise` adds each Brownian motion by path and time, as "W", "W_s" or "W1".

    Raises `ConfigError` for bad input, for a sweep, and for more than fits in memory.
    A path that blows up is kept, as NaN or infinity, and draws a warning.
    """
    from sdecli.config.reader import read_threads
    from sdecli.config.simulation import read_simulation
    from sdecli.experiments.path_arrays import path_arrays

    if noise not in (True, False):
        raise ConfigError(f"noise: {noise!r} must be True or False")
    return path_arrays(*read_simulation(config, times), read_threads(threads), bool(noise))
