"""A price and its Greeks from the Heston PDE, on a grid or to a tolerance."""

from dataclasses import dataclass, replace

from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome, Row
from sdecli.experiments.kind import Kind, case_columns, join_notes, payoff_columns
from sdecli.experiments.references import references
from sdecli.experiments.spec import Case, Spec
from sdecli.models.builtin import Heston
from sdecli.pde import refinement
from sdecli.pde.adi import solve as adi
from sdecli.pde.refinement import Sizes
from sdecli.pde.result import PdeValue
from sdecli.pde.uniform import pricing as uniform
from sdecli.pde.uniform.grid import UniformGrid
from sdecli.pde.uniform.solve import METHODS

_SIZES = ("spot_steps", "variance_steps", "time_steps")
_FIRST_UNIFORM_SIZES = (16, 16, 8)


@dataclass(frozen=True)
class PdeJob(Job):
    divisible = False
    case: Case  # with one contract
    method: str
    boundary: str | None
    sizes: Sizes | None
    tolerance: float | None
    budget: float

    def inputs(self) -> list[Row]:
        own = {"method": self.method, "boundary": self.boundary, "tolerance": self.tolerance}
        sizes = dict(zip(_SIZES, self.sizes or (), strict=False))
        return [case_columns(self.case) | payoff_columns(self.case.contracts[0]) | own | sizes]

    def rough_seconds(self) -> float:
        return 0.3

    def run(self, context: Context) -> Outcome:
        model, contract, boundary = self.case.model, self.case.contracts[0], self.boundary
        assert isinstance(model, Heston)

        def solve(sizes: Sizes) -> PdeValue:
            if boundary is None:
                return adi.price_at_spot(model, contract, sizes)
            return uniform.price_at_spot(
                model, contract, self.method, boundary, UniformGrid(*sizes)
            )

        order, first = (1, _FIRST_UNIFORM_SIZES) if boundary else (2, adi.FIRST_SIZES)
        if self.tolerance is None:
            assert self.sizes is not None
            found = refinement.on_grid(solve, self.sizes, order)
        else:
            solve(first)  # Compiling must not count against the budget.
            found = refinement.to_tolerance(solve, first, order, self.tolerance, self.budget)
        seconds, price, notes = context.seconds, found.value.price, []
        reference = references(model, (contract,))[0]
        if not found.met:
            reached = (
                f"about {found.error_estimate:.2g}" if found.error_estimate else "unknown size"
            )
            limit = f"the budget of {self.budget:g} s or the largest grid"
            notes.append(f"tolerance not met within {limit}: it reached an error of {reached}")
        if boundary and reference is not None:
            grid = UniformGrid(*found.sizes)
            notes.append(uniform.coarseness_warning(contract, grid, price, reference) or "")
        row = {
            **vars(found.value),
            **dict(zip(_SIZES, found.sizes, strict=True)),
            "reference": reference,
            "error": None if reference is None else price - reference,
            "error_estimate": found.error_estimate,
            "seconds": seconds,
            "status": "ok" if found.met else "diverged",
            "note": join_notes(notes),
        }
        return Outcome([row])


def _methods(spec: Spec) -> list[tuple[str, str | None]]:
    return [(m, b) for m in spec.methods for b in ([None] if m == "adi" else spec.boundaries)]


def _plan(spec: Spec) -> list[PdeJob]:
    return [
        PdeJob(replace(case, contracts=(contract,)), *method, sizes, tolerance, spec.budget)
        for case in spec.cases
        for contract in case.contracts
        for method in _methods(spec)
        for sizes in spec.grid or [None]
        for tolerance in spec.tolerance or [None]
    ]


KIND = Kind(
    "pde",
    keys=("payoff", "methods", "boundaries", "grid", "tolerance", "budget"),
    required=("grid",),
    columns=(
        *("method", "boundary", "tolerance", *_SIZES, "price", "reference", "error"),
        *("error_estimate", "delta", "gamma", "vega"),
    ),
    plan=_plan,
    rows_per_contract=lambda spec, _: len(_methods(spec)) * len(spec.grid or spec.tolerance),
    models=("heston",),
    methods=("adi", *METHODS),
)
