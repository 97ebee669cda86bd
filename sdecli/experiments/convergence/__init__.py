"""Strong and weak errors by step, with every scheme and grid against one truth.

`truth` chooses what to compare with, `errors` measures the grids that were asked for, `limit` asks
on far finer ones whether a scheme tends to the truth at all, and `scheme_rows` makes rows of the
three. All of them read `gaps` between tracks, which `runs` simulates once for a job's schemes.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from sdecli.errors import RowError, RunError
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome, failure
from sdecli.experiments.cautions import unsaid_terms
from sdecli.experiments.convergence.runs import Runs
from sdecli.experiments.convergence.scheme_rows import SchemeRows
from sdecli.experiments.convergence.study import (
    MOST_SHARED_STEPS,
    MOST_WATCHED_STEPS,
    REFINEMENT,
    Study,
    can_share,
    reference_steps,
)
from sdecli.experiments.kind import Kind, Results
from sdecli.experiments.paths import check_states, chosen_states
from sdecli.experiments.spec import Case, Spec
from sdecli.products.base import Product
from sdecli.products.timeline import Timeline
from sdecli.rows import Row
from sdecli.simulation.events import timeline_of

_MOST_GRIDS = 24
_MOST_PARTS = 8  # of one job


@dataclass(frozen=True)
class ConvergenceJob(Job):
    """Several schemes of a study side by side, against one simulation of the truth."""

    parts: tuple[SchemeRows, ...]

    def inputs(self) -> list[Row]:
        return [row for part in self.parts for row in part.inputs()]

    def rough_seconds(self) -> float:
        """Progress is told in the time of one part, however many run beside it."""
        return max(part.rough_seconds() for part in self.parts)

    def run(self, context: Context) -> Outcome:
        runs, wanted, found = Runs(context), [], Results()
        for part in self.parts:
            with contextlib.suppress(RowError, ArithmeticError):  # The part's own run reports it.
                wanted += [(sampler, part.study.paths) for sampler in part.first_samplers(runs)]
        runs.prepare(wanted)
        for part in self.parts:
            try:
                outcome = part.run(runs)
            except RunError:
                raise
            except Exception as error:  # One scheme's failure must not cost the others.
                outcome = Outcome([failure(error) for _ in part.inputs()])
            for name, columns in outcome.tables.items():
                offsets = [len(found.rows) + offset for offset in columns["offset"]]
                labels = {"scheme": part.scheme.name}
                found.extend_table(name, columns | {"offset": offsets}, labels)
            found.rows += outcome.rows
        return Outcome(found.rows, found.tables)


def _parts(spec: Spec, case: Case, product: Product | None) -> Iterator[SchemeRows]:
    choices = [*(scheme.choice for scheme in spec.schemes), *filter(None, [spec.truth.scheme])]
    timeline = timeline_of(case.model, choices, product or Timeline(case.maturity))
    ladders = [timeline.nested(scheme.steps or case.steps) for scheme in spec.schemes]
    fine_steps = spec.truth.steps or reference_steps(ladders)
    case, states = replace(case, products=()), chosen_states(spec, case.model)
    for scheme, ladder in zip(spec.schemes, ladders, strict=True):
        for paths in spec.paths:
            sampling = paths, spec.seed, spec.norm, spec.replications
            study = Study(case, product, states, spec.truth, fine_steps, *sampling)
            yield SchemeRows(study, scheme.choice, ladder)


def _plan(spec: Spec) -> list[ConvergenceJob]:
    studies = [
        tuple(_parts(spec, case, product))
        for case in spec.cases
        for product in (case.products if spec.has_payoff else [None])
    ]
    return [
        ConvergenceJob(parts[first : first + _MOST_PARTS])
        for parts in studies
        for first in range(0, len(parts), _MOST_PARTS)
    ]


def _check(spec: Spec) -> Iterator[tuple[str, str]]:
    yield from check_states(spec)
    for ladder in dict.fromkeys(part.grids for job in _plan(spec) for part in job.parts):
        steps = [grid.steps for grid in ladder]
        shared, given = math.lcm(*steps), spec.truth.steps
        # With dates or events the grids are not the ones asked for, so the reference rounds up.
        is_even = len(ladder[0].stretches) == 1 and not ladder[0].stretches[0].dates
        if len(steps) > _MOST_GRIDS:
            yield "steps", f"a study may have at most {_MOST_GRIDS} grids; take fewer"
        elif not can_share(steps):
            advice = f"use steps that divide the largest, of at most {MOST_SHARED_STEPS:,}"
            yield "steps", f"the grids would share one Brownian path of {shared:,} steps; {advice}"
        elif spec.norm == "sup" and shared > MOST_WATCHED_STEPS:
            advice = f"use steps that divide one grid of at most {MOST_WATCHED_STEPS:,}"
            yield "norm", f"sup keeps whole paths, here of {shared:,} steps; {advice}"
        elif given and (given <= max(steps) or (is_even and given % shared)):
            fault = f"its {given:,} steps must be more than any grid's, and a multiple of each"
            yield "reference", f"{fault}; try {REFINEMENT * shared}"
    own = {*spec.cases[0].model.parameters, *spec.cases[0].own_columns}
    for key in ("norm", "replications"):
        if key in own and getattr(spec, key) != getattr(Spec, key):
            yield key, f"your own `{key}` hides the column of that name; rename it"
    yield from unsaid_terms(spec) if spec.has_payoff else ()


def _rows(spec: Spec, step_count: int) -> int:
    return spec.grid_count(step_count) * len(spec.paths) * max(len(spec.states), 1)


KIND = Kind(
    "convergence",
    keys=(
        *("payoff", "schemes", "steps", "dt", "paths", "states", "reference", "boundary_shift"),
        *("norm", "replications"),
    ),
    required=("schemes", "steps", "paths"),
    columns=(
        *("discount", "seed", "scheme", "scheme_options", "steps", "dt", "paths", "state"),
        *("strong_error", "strong_se", "weak_error", "weak_se"),
        *("strong_order", "strong_order_low", "strong_order_high", "strong_theory"),
        *("weak_order", "weak_order_low", "weak_order_high", "weak_theory"),
        *("strong_truth", "weak_truth", "converges"),
        *("norm", "replications", "weak_bias", "strong_order_sd", "weak_order_sd"),
    ),
    plan=_plan,
    rows_per_product=_rows,
    check=_check,
    later_inputs=("replications",),
)
