"""Chooses and draws the plots of a run."""

import warnings
from collections.abc import Callable, Iterator

from sdecli.output.plots import errors, pricing, processes
from sdecli.output.plots.canvas import Plots, as_png
from sdecli.output.run_data import RunData

_PLOTTERS: dict[str, Callable[[RunData], Plots]] = {
    "pricing": pricing.pricing_plots,
    "analytic": pricing.analytic_plots,
    "convergence": errors.convergence_plots,
    "paths": processes.paths_plots,
    "stability": processes.stability_plots,
    "mixed-differences": errors.differences_plots,
    "pde-error": errors.pde_error_plots,
}


def draw_plots(run: RunData) -> Iterator[tuple[str, bytes]]:
    if plotter := _PLOTTERS.get(run.experiment):
        # matplotlib warns of empty log axes and the like, which the user cannot act on.
        with warnings.catch_warnings(action="ignore"):
            for name, figure in plotter(run):
                yield f"{name}.png", as_png(figure)
