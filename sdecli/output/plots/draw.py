"""Draws the plots of a run."""

import contextlib
import io
import logging
import os
import sys
import warnings
from typing import Any, NamedTuple

from sdecli.output.plots import audit, errors, pricing, processes, stability, sweeps
from sdecli.output.run_data import RunData
from sdecli.output.views import dispensable

# By kind of experiment. Each yields the figures that the run has rows for.
PLOTS = {
    "pricing": (
        *(pricing.bias_plot, pricing.cost_plot, sweeps.simulated_prices),
        *(pricing.replicates_plot, pricing.levels_plot, sweeps.boundary_plot),
    ),
    "analytic": (sweeps.smile, sweeps.prices),
    "convergence": (errors.convergence_plots, errors.strong_time_plot),
    "paths": (processes.paths_plots, processes.phase_plot, processes.overlay_plot),
    "stability": (stability.regions_plot, stability.runs_plot),
    "mixed-differences": (errors.differences_plots,),
    "pde": (sweeps.prices, sweeps.boundary_plot),
    "pde-error": (errors.pde_error_plots,),
    "audit": (audit.checks_plot, audit.ends_plot, audit.biases_plot),
    "calibration": (sweeps.fitted_smiles,),
}
_SETTINGS = {
    "text.parse_math": False,
    "legend.fontsize": 9,
    "savefig.dpi": 120,
    "pdf.fonttype": 42,  # Journals refuse the default, Type 3.
    "svg.hashsalt": "sdecli",
}
# With no date or version in it, a file is the same at every run.
_METADATA = {
    "png": {"Software": None},
    "pdf": {"Creator": None, "Producer": None, "CreationDate": None},
    "svg": {"Creator": None, "Date": None},
}


class Picture(NamedTuple):
    name: str
    heading: str
    png: bytes  # for the report
    file: bytes  # in the format asked for


def _import_matplotlib() -> None:
    """Its import complains of bad lines in a matplotlibrc, and fails on a backend that it lacks.

    A notebook names its own backend for every command that it starts. We draw without one.
    """
    log, backend = logging.getLogger("matplotlib"), os.environ.pop("MPLBACKEND", "")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        import matplotlib
    finally:
        log.setLevel(level)
        os.environ.update({"MPLBACKEND": backend} if backend else {})
    if backend:
        with contextlib.suppress(ValueError):
            matplotlib.rcParams["backend"] = backend


def _own_settings() -> Any:
    """A context in which nothing of the user's matplotlibrc holds, and no text is markup."""
    if "matplotlib" not in sys.modules:
        _import_matplotlib()
    import matplotlib

    defaults: Any = {k: v for k, v in dict.items(matplotlib.rcParamsDefault) if k != "backend"}
    return matplotlib.rc_context(defaults | _SETTINGS)


def _saved(figure: Any, plot_format: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=plot_format, metadata=_METADATA[plot_format])
    return image.getvalue()


def draw_plots(run: RunData, plot_format: str = "png") -> list[Picture]:
    pictures = []
    # matplotlib warns of empty log axes and the like, which the user cannot act on.
    with (
        dispensable("the plots could not be drawn"),
        warnings.catch_warnings(action="ignore"),
        _own_settings(),
    ):
        for plotter in PLOTS[run.experiment]:
            with dispensable("a plot could not be drawn"):
                for name, figure in plotter(run):
                    png, heading = _saved(figure, "png"), figure.get_suptitle()
                    file = png if plot_format == "png" else _saved(figure, plot_format)
                    pictures.append(Picture(f"{name}.{plot_format}", heading, png, file))
    return pictures
