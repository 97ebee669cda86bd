"""How fast the sparse grid's surpluses fall, along one bridge dimension or two together."""

import itertools
import math
from dataclasses import dataclass, replace
from statistics import linear_regression

from sdecli.errors import RowError, Skipped
from sdecli.estimators.base import Problem
from sdecli.estimators.design import Design
from sdecli.estimators.quadrature import NODES, Quadrature
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome
from sdecli.experiments.cautions import NO_EARLY_EXERCISE
from sdecli.experiments.kind import Kind, choice_columns, input_rows
from sdecli.experiments.spec import Case, Spec
from sdecli.models.options import Choice
from sdecli.products.timeline import Grid
from sdecli.rows import Row
from sdecli.simulation.events import timeline_of

_ROUNDING = 1e-13  # of the price


@dataclass(frozen=True)
class DifferencesJob(Job):
    divisible = False
    case: Case  # with one product
    scheme: Choice
    grid: Grid
    levels: int
    dimensions: int  # the first ones, which are studied

    @property
    def _problem(self) -> Problem:
        return Problem(self.case.model, self.scheme, self.case.products, ())

    def _directions(self) -> list[tuple[int, ...]]:
        try:
            drivers = max(len(self._problem.stepper(self.grid).noises) - 1, 1)
        except RowError:
            drivers = 1
        axes = range(min(self.dimensions, self.grid.steps * drivers))
        return [*itertools.combinations(axes, 1), *itertools.combinations(axes, 2)]

    def inputs(self) -> list[Row]:
        method = choice_columns("scheme", self.scheme) | {"steps": self.grid.steps}
        (shared,) = input_rows(self.case, method)
        return [
            shared
            | {
                "direction": "+".join(str(axis + 1) for axis in direction),
                "level": level,
                "points": NODES[level] ** len(direction),
            }
            for direction in self._directions()
            for level in range(1, self.levels + 1)
        ]

    def run(self, context: Context) -> Outcome:
        if self._problem.product.exercise != "european":
            raise Skipped(NO_EARLY_EXERCISE)
        rule = Quadrature(self._problem, Design(conditional=True), self.grid)
        floor, rows = _ROUNDING * max(abs(rule.surplus(())), 1e-300), []
        for direction in self._directions():
            sizes = [
                abs(rule.surplus(tuple((axis, level) for axis in direction)))
                for level in range(1, self.levels + 1)
            ]
            clear = [(level, -math.log2(size)) for level, size in enumerate(sizes) if size > floor]
            rate = linear_regression(*zip(*clear, strict=True)).slope if clear[1:] else None
            rows += [{"difference": size, "rate": rate} for size in sizes]
        return Outcome(rows)


def _plan(spec: Spec) -> list[DifferencesJob]:
    return [
        DifferencesJob(
            replace(case, products=(product,)),
            scheme,
            timeline_of(case.model, [scheme], product).grid(steps),
            spec.levels,
            spec.directions,
        )
        for case in spec.cases
        for product in case.products
        for scheme, steps in spec.steps_of(case)
    ]


def _rows(spec: Spec, step_count: int) -> int:
    return spec.grid_count(step_count) * spec.levels * math.comb(spec.directions + 1, 2)


KIND = Kind(
    "mixed-differences",
    keys=("payoff", "schemes", "steps", "dt", "levels", "directions"),
    required=("schemes", "steps"),
    columns=(
        *("scheme", "scheme_options", "steps", "direction", "level", "points"),
        *("difference", "rate"),
    ),
    plan=_plan,
    rows_per_product=_rows,
)
