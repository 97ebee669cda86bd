"""Errors of the uniform-grid PDE methods over the whole grid, as in Li and Huang (2020)."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdecli.compiled.clock import compiling
from sdecli.compiled.jit import Floats
from sdecli.errors import Skipped
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome
from sdecli.experiments.kind import Kind, Results, case_columns, gather
from sdecli.experiments.spec import Case, Spec
from sdecli.pde.uniform import METHODS
from sdecli.pde.uniform.grid import UniformGrid
from sdecli.rows import Row, as_columns

_LINES = (3.0, 4.0)  # the spots, and the variances, along which the solution is kept
_PLOTTED_STEP = 0.1


@dataclass(frozen=True)
class PdeErrorJob(Job):
    divisible = False
    case: Case
    method: str
    boundary: str
    h: float
    reference: str
    keeps_lines: bool

    def inputs(self) -> list[Row]:
        own = {"method": self.method, "boundary": self.boundary, "h": self.h}
        return [case_columns(self.case) | own | {"compared_with": self.reference}]

    def rough_seconds(self) -> float:
        return 0.03 + 1e-4 / self.h**3

    def run(self, context: Context) -> Outcome:
        with compiling():  # These load SciPy, which most runs do without.
            from sdecli.pde.uniform.accuracy import fields, reference_fields, relative_errors
            from sdecli.pde.uniform.solve import solve

        process, maturity = self.case.model.variance, self.case.maturity
        if process is None or not process.is_steady or self.case.model.dynamics is None:
            raise Skipped("the uniform-grid methods solve the PDE of heston with constants")
        if self.case.model.dividends:
            raise Skipped("the uniform-grid methods take no cash dividends")
        grid = UniformGrid.from_step(self.h, maturity)
        surface = solve(process, maturity, self.method, self.boundary, grid)
        row = {"sweeps": surface.sweeps, "seconds": context.seconds}
        found, truth = fields(surface), reference_fields(process, maturity, grid, self.reference)
        tables = {"lines": as_columns(_lines(grid, found, truth))} if self.keeps_lines else {}
        return Outcome([row | relative_errors(found, truth)], tables)


def _lines(grid: UniformGrid, found: dict[str, Floats], truth: dict[str, Floats]) -> list[Row]:
    """The solution and its errors along a few lines of fixed spot, and of fixed variance."""
    lines = []
    axes = (("spot", grid.spots, grid.variances), ("variance", grid.variances, grid.spots))
    for (axis, (fixed, nodes, along)), wanted in itertools.product(enumerate(axes), _LINES):
        node = int(np.abs(nodes - wanted).argmin())
        values, exact = (
            {k: np.moveaxis(f, axis, 0)[node] for k, f in side.items()} for side in (found, truth)
        )
        for i, position in enumerate(along.tolist()):
            place = {"fixed": fixed, "at": round(float(nodes[node]), 9), "position": position}
            prices = {"price": float(values["price"][i]), "reference": float(exact["price"][i])}
            errors = {f"{key}_error": float(values[key][i] - exact[key][i]) for key in values}
            lines.append(place | prices | errors)
    return lines


def _plan(spec: Spec) -> list[PdeErrorJob]:
    plotted = min(spec.h, key=lambda h: abs(h - _PLOTTED_STEP))
    return [
        PdeErrorJob(replace(case, products=()), method, boundary, h, spec.reference, h == plotted)
        for case in spec.cases
        for method, boundary, h in itertools.product(spec.methods, spec.boundaries, spec.h)
    ]


def _finish(spec: Spec, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> Results:
    """Adds the order observed between each step and the next coarser."""
    results = gather(spec, jobs, outcomes)
    for first in range(0, len(results.rows), len(spec.h)):
        ladder = sorted(results.rows[first : first + len(spec.h)], key=lambda row: -row["h"])
        for coarse, fine in itertools.pairwise(ladder):
            if coarse.get("l2_error") and fine.get("l2_error"):
                gain = coarse["l2_error"] / fine["l2_error"]
                fine["order"] = math.log(gain) / math.log(coarse["h"] / fine["h"])
    return results


KIND = Kind(
    "pde-error",
    keys=("methods", "boundaries", "h", "reference"),
    required=("h",),
    columns=(
        *("method", "boundary", "h", "compared_with", "l2_error", "order"),
        *("delta_error", "gamma_error", "vega_error", "sweeps"),
    ),
    plan=_plan,
    rows_per_product=lambda spec, _: len(spec.methods) * len(spec.boundaries) * len(spec.h),
    finish=_finish,
    methods=METHODS,
)
