"""Monte Carlo prices, on given grids or to a tolerance."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from sdecli.estimators.base import Problem
from sdecli.estimators.defaults import Named, pick_estimator
from sdecli.estimators.registry import BEST, estimator_of
from sdecli.execution.jobs import Job, Outcome
from sdecli.experiments.cautions import held_term_notes, unsaid_terms
from sdecli.experiments.kind import Kind, Results, gather
from sdecli.experiments.level_rates import add_level_rates
from sdecli.experiments.orders import Point, order_columns
from sdecli.experiments.pricing_job import PricingJob
from sdecli.experiments.references import PDE_WORK
from sdecli.experiments.replicates import pool_replicates
from sdecli.experiments.spec import Case, Spec
from sdecli.greeks.names import greek_columns
from sdecli.models.options import Choice
from sdecli.rows import Row
from sdecli.schemes.registry import scheme_of

_MOST_SHARING = 256  # Products on one simulation. More repeat it, so that a block stays short.
_PDE_REFERENCES = 4  # A run spends on its references the work of this many full ones.
_LEAST_PDE_SHARE = 1 / 16  # With less, a reference is too rough to show a bias.


def _sharing(case: Case) -> Iterator[Case]:
    """The case, split into groups of products that can share their paths."""
    groups = defaultdict(list)
    for product in case.products:
        groups[product.watcher if product.exercise == "european" else product].append(product)
    for group in groups.values():
        for first in range(0, len(group), _MOST_SHARING):
            yield replace(case, products=tuple(group[first : first + _MOST_SHARING]))


def _on_grids(spec: Spec, case: Case) -> Iterator[PricingJob]:
    estimators = spec.estimators or (Choice("plain"),)
    for group, scheme, estimator in itertools.product(_sharing(case), spec.schemes, estimators):
        problem = Problem(case.model, scheme.choice, group.products, ())
        if estimator.name == BEST:
            estimator = pick_estimator(problem, keeps_bias=True)
        grids = (estimator_of(estimator).grid_for(problem, n) for n in scheme.steps or case.steps)
        for grid, paths in itertools.product(dict.fromkeys(grids), spec.paths):
            yield PricingJob(group, scheme.choice, estimator, spec.seed, grid, paths)


def _to_tolerances(spec: Spec, case: Case) -> Iterator[PricingJob]:
    schemes: list[Choice | None] = [scheme.choice for scheme in spec.schemes]
    for product, scheme, estimator, tolerance in itertools.product(
        case.products, schemes or [None], spec.estimators or [None], spec.tolerance
    ):
        named = Named(scheme, None if estimator and estimator.name == BEST else estimator)
        single, first = replace(case, products=(product,)), named.first(case.model, product)
        yield PricingJob(single, *first, spec.seed, None, None, tolerance, spec.budget, named=named)


def _plan(spec: Spec) -> list[PricingJob]:
    jobs_of = _to_tolerances if spec.tolerance else _on_grids
    share = min(_PDE_REFERENCES / sum(len(case.products) for case in spec.cases), 1.0)
    work = PDE_WORK * share if share >= _LEAST_PDE_SHARE else 0.0
    asked: dict[str, Any] = {key: getattr(spec, key) for key in ("greeks", "replications", "dual")}
    return [
        replace(job, replicate=replicate, pde_work=work, **asked)
        for case in spec.cases
        for job in jobs_of(spec, case)
        for replicate in range(spec.replications)
    ]


def _finish(spec: Spec, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> Results:
    count, firsts = spec.replications, jobs[:: spec.replications]
    if count > 1:
        outcomes = [
            pool_replicates(outcomes[i : i + count], spec.greeks)
            for i in range(0, len(jobs), count)
        ]
    results = gather(spec, firsts, outcomes)
    add_level_rates(results)
    ladders = defaultdict(list)
    keys = (
        (job.case.model, job.case.parameter_set, product, job.scheme, job.estimator, job.paths)
        for job in firsts
        if isinstance(job, PricingJob)
        for product in job.case.products
    )
    notes = held_term_notes(spec)
    for key, row in zip(keys, results.rows, strict=True):
        if notes and (note := notes.get((key[0], key[2]))) and row.get("price") is not None:
            row["note"] = "; ".join(filter(None, (row.get("note"), note)))
        is_exact = scheme_of(key[0], key[3]).exact
        if not (spec.tolerance or is_exact) and row.get("bias") is not None:
            ladders[key].append(row)
    for rows in (rows for rows in ladders.values() if len(rows) >= 3):
        points = [Point(row["steps"], row["bias"], _bias_error(row)) for row in rows]
        orders = order_columns("weak", points)
        for row in rows:
            row |= orders
    return results


def _bias_error(row: Row) -> float:
    return math.hypot(
        row["std_error"] or row["error_estimate"] or 0.0, row["reference_error"] or 0.0
    )


def _rows(spec: Spec, step_count: int) -> int:
    sizes = len(spec.tolerance) * max(len(spec.schemes), 1)
    return (sizes or spec.grid_count(step_count) * len(spec.paths)) * max(len(spec.estimators), 1)


def _check(spec: Spec) -> Iterator[tuple[str, str]]:
    yield from unsaid_terms(spec)
    if spec.dual and all(p.exercise == "european" for case in spec.cases for p in case.products):
        yield "dual", "bounds the value of early exercise; add exercise: bermudan or american"
    if spec.dual:
        for name in {"dual_price", "dual_se"} & spec.cases[0].model.parameters.keys():
            yield "dual", f"the column {name} clashes with your own {name}; rename it"


KIND = Kind(
    "pricing",
    keys=(
        *("payoff", "schemes", "estimators", "steps", "dt", "paths"),
        *("tolerance", "budget", "replications", "greeks", "dual", "boundary_shift"),
    ),
    required=("schemes", "steps", "paths"),
    columns=(
        *("discount", "seed", "scheme", "scheme_options", "estimator", "estimator_options"),
        *("steps", "paths", "tolerance", "replications", "price", "std_error", "ci_low", "ci_high"),
        *("reference", "reference_error", "bias", "sd", "rmse", "error_estimate"),
        *("dual_price", "dual_se"),
        *("weak_theory", "weak_order", "weak_order_low", "weak_order_high"),
    ),
    plan=_plan,
    rows_per_product=_rows,
    finish=_finish,
    check=_check,
    greek_columns=greek_columns,
)
