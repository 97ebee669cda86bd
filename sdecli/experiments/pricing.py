"""Monte Carlo prices, on given grids or to a tolerance."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sdecli.estimators.base import Estimate, Goal, Problem
from sdecli.estimators.half_step import check_prices
from sdecli.estimators.registry import BEST, estimator_of
from sdecli.estimators.tails import tail_warning
from sdecli.estimators.tolerance import pick_estimator, pick_scheme, reach
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome, Row
from sdecli.experiments.cautions import naming_the_cause, unsaid_discount
from sdecli.experiments.kind import (
    Kind,
    Results,
    as_columns,
    choice_columns,
    gather,
    input_rows,
    join_notes,
)
from sdecli.experiments.orders import Point, order_columns, weak_theory
from sdecli.experiments.references import PDE_WORK, Reference, closed_forms, references
from sdecli.experiments.replicates import covering_dual, interval, pool_replicates
from sdecli.experiments.spec import Case, Spec
from sdecli.greeks.closed import reference_columns
from sdecli.greeks.names import Greek, greek_columns
from sdecli.models.options import Choice
from sdecli.products.base import Payoffs, Product
from sdecli.products.timeline import Grid
from sdecli.schemes.registry import scheme_of
from sdecli.simulation.walk import Track

_MOST_SHARING = 256  # Products on one simulation. More repeat it, so that a block stays short.
_PDE_REFERENCES = 4  # A run spends on its references the work of this many full ones.
_FIXED_RULE = "the Greeks hold the fitted rule fixed, which may bias them"
_LEAST_PDE_SHARE = 1 / 16  # With less, a reference is too rough to show a bias.


@dataclass(frozen=True)
class PricingJob(Job):
    case: Case  # with only this job's products
    scheme: Choice
    estimator: Choice
    seed: int
    grid: Grid | None = None
    paths: int | None = None
    tolerance: float | None = None
    budget: float = math.inf
    replicate: int = 0
    pde_work: float = 0.0  # for each reference
    greeks: tuple[Greek, ...] = ()
    replications: int = 1
    dual: bool = False  # An upper bound is wanted, where there is early exercise.

    @property
    def problem(self) -> Problem:
        return Problem(
            self.case.model, self.scheme, self.case.products, (self.seed, self.replicate)
        )

    def inputs(self) -> list[Row]:
        model, steps = self.case.model, self.grid and self.grid.steps
        shared = choice_columns("scheme", self.scheme) | choice_columns("estimator", self.estimator)
        shared |= {"steps": steps, "paths": self.paths, "tolerance": self.tolerance}
        shared |= {"seed": self.seed, "replications": 1, "discount": model.discounting}
        return input_rows(self.case, shared | {"weak_theory": weak_theory(self.problem)})

    def rough_seconds(self) -> float:
        if self.grid is None or self.paths is None:
            return 0.1
        return (
            self.paths * (10 + self.grid.steps * self.problem.stepper(self.grid).nanoseconds) * 1e-9
        )

    def _estimates(self, context: Context) -> tuple[Problem, list[Estimate]]:
        """With the problem that they are of, in which any rule of exercise is fixed."""
        from sdecli.exercise import pricing as exercise

        problem, estimator = self.problem, estimator_of(self.estimator)
        grid = self.grid or problem.coarsest_grid().refined(16)
        with naming_the_cause(
            Track(problem.model, self.scheme, grid, Payoffs(problem.products)), problem.label
        ):
            problem = exercise.with_rules(problem, self.grid, self.paths)
            if self.tolerance is not None:
                goal = Goal(self.tolerance, self.budget, context)
                goal.spend(exercise.fit_nanoseconds(problem))
                return problem, [reach(estimator, problem, goal)]
            return problem, estimator.on_grid(problem, grid, self.paths or 0, context)

    def _greeks(self, problem: Problem, estimates: list[Estimate], context: Context) -> list[Row]:
        """Their notes go to the estimates."""
        if not self.greeks:
            return [{} for _ in estimates]
        from sdecli.greeks.simulated import simulated_greeks

        # Nothing else would show that a step which suits the price is too long for a Greek.
        is_blind = self.tolerance or None in closed_forms(problem.model, self.case.products)
        design, check_step = estimator_of(self.estimator).design, is_blind and not self.replicate
        found = simulated_greeks(
            problem, design, estimates, self.greeks, context, self.replications, bool(check_step)
        )
        for product, estimate, each in zip(self.case.products, estimates, found, strict=True):
            estimate.notes += each.notes + [_FIXED_RULE] * (product.exercise != "european")
        return [each.columns for each in found]

    def run(self, context: Context) -> Outcome:
        from sdecli.exercise import pricing as exercise

        problem, estimates = self._estimates(context)
        duals = exercise.duals(problem, estimates, self.dual, context)
        greeks = self._greeks(problem, estimates, context)
        seconds = context.seconds
        known = references(problem.model, self.case.products, self.pde_work)
        if self.grid and not self.replicate and any(r.price is None for r in known):
            check_prices(problem, estimator_of(self.estimator).design, estimates, context)
        priced = map(self._row, problem.products, estimates, known)
        exact = reference_columns(problem.model, self.case.products, self.greeks)
        rows = [
            covering_dual(row | dual | simulated | closed | {"seconds": seconds})
            for row, dual, simulated, closed in zip(priced, duals, greeks, exact, strict=True)
        ]
        levels = [
            {"offset": offset} | level
            for offset, estimate in enumerate(estimates)
            for level in estimate.levels
        ]
        tables = {} if self.replicate else {"levels": levels, "boundary": exercise.edges(problem)}
        return Outcome(rows, {name: as_columns(lines) for name, lines in tables.items() if lines})

    def _row(self, product: Product, estimate: Estimate, reference: Reference) -> Row:
        model = self.case.model
        tail = None if estimate.is_bounded else tail_warning(model, product, estimate.paths)
        notes = [
            tail,
            *product.notes(model),
            *estimate.notes,
            self.problem.stepper(estimate.grid).note,
        ]
        if estimate.missed:
            reached = f"it reached an error of about {estimate.error_estimate:.2g}"
            notes.insert(0, f"tolerance not met within the budget of {self.budget:g} s: {reached}")
        return {
            "steps": estimate.grid.steps,
            "paths": estimate.paths,
            "price": estimate.price,
            "std_error": estimate.std_error,
            **interval(estimate.price, estimate.std_error, estimate.degrees),
            "degrees": estimate.degrees,
            "error_estimate": estimate.error_estimate,
            "reference": reference.price,
            "reference_error": reference.error,
            "bias": None if reference.price is None else estimate.price - reference.price,
            "status": "diverged" if estimate.missed or (tail and self.tolerance) else "ok",
            "note": join_notes(notes),
        }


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
        estimator = None if estimator and estimator.name == BEST else estimator
        scheme = scheme or pick_scheme(case.model, product, estimator)
        estimator = estimator or pick_estimator(Problem(case.model, scheme, (product,), ()))
        single = replace(case, products=(product,))
        yield PricingJob(single, scheme, estimator, spec.seed, None, None, tolerance, spec.budget)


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
    ladders = defaultdict(list)
    keys = (
        (job.case.model, job.case.parameter_set, product, job.scheme, job.estimator, job.paths)
        for job in firsts
        if isinstance(job, PricingJob)
        for product in job.case.products
    )
    for key, row in zip(keys, results.rows, strict=True):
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
    yield from unsaid_discount(spec)
    if spec.dual and all(p.exercise == "european" for case in spec.cases for p in case.products):
        yield "dual", "bounds the value of early exercise; add exercise: bermudan or american"
    for name in (
        {"dual_price", "dual_se"} & spec.cases[0].model.parameters.keys() if spec.dual else ()
    ):
        yield "dual", f"the column {name} clashes with your own {name}; rename it"


KIND = Kind(
    "pricing",
    keys=(
        *("payoff", "schemes", "estimators", "steps", "dt", "paths"),
        *("tolerance", "budget", "replications", "greeks", "dual"),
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
