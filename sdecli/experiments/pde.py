"""A price and its Greeks from the PDE, on a grid or to a tolerance."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace

from sdecli.doubts import Code, Doubt, remarks
from sdecli.errors import RowError, Skipped
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome
from sdecli.experiments.kind import Kind, input_rows
from sdecli.experiments.references import closed_forms
from sdecli.experiments.spec import Case, Spec
from sdecli.greeks.names import Greek
from sdecli.greeks.scenario import Scenario, direction_of
from sdecli.greeks.solved import solved_greeks
from sdecli.pde import pricing as pde
from sdecli.pde.problem import PdeValue, Refined, Sizes
from sdecli.rows import Row, as_columns

_SIZES = ("spot_steps", "variance_steps", "time_steps")
_NO_COARSER_GRID = "a grid of half this size cannot be solved on, so use a finer one"


@dataclass(frozen=True)
class PdeJob(Job):
    divisible = False

    case: Case  # with one product
    method: str
    boundary: str | None
    sizes: Sizes | None
    tolerance: float | None
    budget: float
    greeks: tuple[Greek, ...] = ()  # beside the usual ones, and with estimates of their errors

    def inputs(self) -> list[Row]:
        own = {"method": self.method, "boundary": self.boundary, "tolerance": self.tolerance}
        return input_rows(self.case, own | dict(zip(_SIZES, self.sizes or (), strict=False)))

    def rough_seconds(self) -> float:
        return 0.3

    def _solve(self) -> Refined:
        model, (product,) = self.case.model, self.case.products
        if model.dynamics is None:
            raise Skipped(f"there is no PDE for the model {model.name}; simulate it")
        if product.conditions is None:
            raise Skipped(f"the PDE does not price {product.title} of this kind; simulate it")
        problem, method = (model.dynamics, product.conditions), (self.method, self.boundary)
        if self.sizes:
            return pde.on_grid(*problem, self.sizes, *method)
        return pde.to_tolerance(*problem, self.tolerance or 0.0, self.budget, *method)

    def _greeks(self, found: Refined) -> tuple[Row, list[str]]:
        """The columns of the Greeks that were asked for, and a reason for each that is empty."""
        base, failures = Scenario(self.case.model, self.case.products), []

        @functools.cache
        def solve(scenario: Scenario, sizes: Sizes) -> PdeValue:
            if (scenario, sizes) == (base, found.sizes):
                return found.value
            case = replace(self.case, model=scenario.model, products=scenario.products)
            try:
                return replace(self, case=case, sizes=sizes)._solve().value
            except RowError as error:
                failures.append(str(error))
                raise

        columns: Row = {}
        notes = []
        for greek in self.greeks:
            failures.clear()
            columns |= solved_greeks(base, [greek], solve, found.sizes)
            if greek.name not in columns and failures:
                notes.append(f"no {greek.name}: once it is bumped, {failures[0]}")
            elif greek.name not in columns:
                notes.append(
                    f"no {greek.name}: {direction_of(base, greek.parameter).why_no_room()}"
                )
            elif f"{greek.name}_error_estimate" not in columns:
                notes.append(f"the error of {greek.name} is unknown: {_NO_COARSER_GRID}")
        return columns, notes

    def run(self, context: Context) -> Outcome:
        found = self._solve()
        (greeks, reasons), seconds = self._greeks(found), context.seconds
        model, (product,) = self.case.model, self.case.products
        doubt = found.doubt and Doubt(Code.COARSE_GRID, found.doubt)
        notes = [doubt, *product.notes(model), *found.notes, *reasons]
        (reference,) = closed_forms(model, (product,))
        row = {
            **found.value._asdict(),
            **greeks,
            **dict(zip(_SIZES, found.sizes, strict=True)),
            "reference": reference,
            "error": None if reference is None else found.value.price - reference,
            "error_estimate": found.error_estimate,
            "seconds": seconds,
            "status": "ok" if found.met and not found.doubt else "diverged",
            **remarks(notes),
        }
        edge = [{"time": time, "spot": spot} for time, spot in found.boundary]
        return Outcome([row], {"boundary": as_columns(edge)} if edge else {})


def _methods(spec: Spec) -> list[tuple[str, str | None]]:
    """Each method with each boundary that it takes."""
    return [
        (method, boundary)
        for method in spec.methods
        for boundary in ([None] if method == "adi" else spec.boundaries)
    ]


def _plan(spec: Spec) -> list[PdeJob]:
    return [
        PdeJob(
            replace(case, products=(product,)), *method, sizes, tolerance, spec.budget, spec.greeks
        )
        for case in spec.cases
        for product in case.products
        for method in _methods(spec)
        for sizes in spec.grid or [None]
        for tolerance in spec.tolerance or [None]
    ]


def _greek_columns(greeks: Iterable[Greek]) -> list[str]:
    return [greek.name + end for greek in greeks for end in ("", "_error_estimate")]


KIND = Kind(
    "pde",
    keys=("payoff", "methods", "boundaries", "grid", "tolerance", "budget", "greeks"),
    required=("grid",),
    columns=(
        *("method", "boundary", "tolerance", *_SIZES, "price", "reference", "error"),
        *("error_estimate", "delta", "gamma", "vega"),
    ),
    plan=_plan,
    rows_per_product=lambda spec, _: len(_methods(spec)) * len(spec.grid or spec.tolerance),
    methods=pde.METHODS,
    greek_columns=_greek_columns,
)
