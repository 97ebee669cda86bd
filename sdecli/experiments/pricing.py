"""Monte Carlo prices, on given grids or to a tolerance."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sdecli.errors import Skipped
from sdecli.estimators.base import Estimate, Goal, Problem
from sdecli.estimators.registry import estimator_of
from sdecli.estimators.tails import paths_to_see_tail
from sdecli.estimators.tolerance import pick_estimator, pick_scheme, reach
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome, Row
from sdecli.experiments.cautions import (
    HIDDEN_TAIL,
    INFINITE_VARIANCE,
    NO_EARLY_EXERCISE,
    contract_notes,
)
from sdecli.experiments.kind import (
    Kind,
    Results,
    as_columns,
    case_columns,
    choice_columns,
    gather,
    join_notes,
    payoff_columns,
)
from sdecli.experiments.orders import Point, order_columns
from sdecli.experiments.references import references
from sdecli.experiments.replicates import interval, pool_replicates
from sdecli.experiments.spec import Case, Spec
from sdecli.models.contract import Contract
from sdecli.models.options import Choice
from sdecli.schemes.registry import scheme_of

_MOST_SHARING = 256  # Contracts on one simulation. More repeat it, so that a block stays short.


@dataclass(frozen=True)
class PricingJob(Job):
    case: Case  # with only this job's contracts
    scheme: Choice
    estimator: Choice
    seed: int
    steps: int | None = None
    paths: int | None = None
    tolerance: float | None = None
    budget: float = math.inf
    replicate: int = 0

    @property
    def problem(self) -> Problem:
        label = (self.seed, self.replicate, self.estimator, self.paths, self.tolerance)
        return Problem(self.case.model, self.scheme, self.case.contracts, label)

    def inputs(self) -> list[Row]:
        method = choice_columns("scheme", self.scheme) | choice_columns("estimator", self.estimator)
        size = {"steps": self.steps, "paths": self.paths, "tolerance": self.tolerance}
        shared = case_columns(self.case) | method | size | {"seed": self.seed, "replications": 1}
        shared["weak_theory"] = scheme_of(self.case.model, self.scheme).weak_order
        return [shared | payoff_columns(contract) for contract in self.case.contracts]

    def rough_seconds(self) -> float:
        if self.steps is None or self.paths is None:
            return 0.1
        return self.paths * (10 + self.steps * self.problem.stepper(self.steps).nanoseconds) * 1e-9

    def run(self, context: Context) -> Outcome:
        problem, estimator = self.problem, estimator_of(self.estimator)
        if problem.contract.exercise == "american":
            raise Skipped(NO_EARLY_EXERCISE)
        if self.tolerance is not None:
            estimates = [reach(estimator, problem, Goal(self.tolerance, self.budget, context))]
        else:
            assert self.steps is not None and self.paths is not None
            estimates = estimator.on_grid(problem, self.steps, self.paths, context)
        seconds = context.seconds
        known = references(problem.model, problem.contracts)
        rows = [
            self._row(*each) | {"seconds": seconds}
            for each in zip(problem.contracts, estimates, known, strict=True)
        ]
        levels = [
            {"offset": offset} | level
            for offset, estimate in enumerate(estimates)
            for level in estimate.levels
        ]
        return Outcome(
            rows, {"levels": as_columns(levels)} if levels and not self.replicate else {}
        )

    def _row(self, contract: Contract, estimate: Estimate, reference: float | None) -> Row:
        model, missed = self.case.model, estimate.missed
        notes = [*contract_notes(model, contract, estimate.is_bounded), *estimate.notes]
        notes.append(self.problem.stepper(estimate.steps).note)
        if missed:
            reached = f"it reached an error of about {estimate.error_estimate:.2g}"
            notes.insert(0, f"tolerance not met within the budget of {self.budget:g} s: {reached}")
        if not estimate.is_bounded and estimate.paths < paths_to_see_tail(model, contract):
            notes.append(HIDDEN_TAIL)
        if self.tolerance is not None and {HIDDEN_TAIL, INFINITE_VARIANCE} & set(notes):
            missed = True
        return {
            "steps": estimate.steps,
            "paths": estimate.paths,
            "price": estimate.price,
            "std_error": estimate.std_error,
            **interval(estimate.price, estimate.std_error, estimate.degrees),
            "degrees": estimate.degrees,
            "error_estimate": estimate.error_estimate,
            "reference": reference,
            "bias": None if reference is None else estimate.price - reference,
            "status": "diverged" if missed else "ok",
            "note": join_notes(notes),
        }


def _sharing(case: Case) -> Iterator[Case]:
    """The case, split into groups of contracts that can share their paths."""
    groups = defaultdict(list)
    for c in case.contracts:
        watched = (c.type == "bond", c.average, c.lower, c.upper, c.dates, c.start, c.exercise)
        groups[watched].append(c)
    for group in groups.values():
        for first in range(0, len(group), _MOST_SHARING):
            yield replace(case, contracts=tuple(group[first : first + _MOST_SHARING]))


def _on_grids(spec: Spec, case: Case) -> Iterator[PricingJob]:
    for group, scheme in itertools.product(_sharing(case), spec.schemes):
        for estimator, steps, paths in itertools.product(
            spec.estimators or (Choice("plain"),), scheme.steps or case.steps, spec.paths
        ):
            yield PricingJob(group, scheme.choice, estimator, spec.seed, steps, paths)


def _to_tolerances(spec: Spec, case: Case) -> Iterator[PricingJob]:
    schemes: list[Choice | None] = [scheme.choice for scheme in spec.schemes]
    for contract, scheme, estimator, tolerance in itertools.product(
        case.contracts, schemes or [None], spec.estimators or [None], spec.tolerance
    ):
        scheme = scheme or pick_scheme(case.model, contract, estimator)
        estimator = estimator or pick_estimator(Problem(case.model, scheme, (contract,), ()))
        single = replace(case, contracts=(contract,))
        yield PricingJob(single, scheme, estimator, spec.seed, None, None, tolerance, spec.budget)


def _plan(spec: Spec) -> list[PricingJob]:
    jobs_of = _to_tolerances if spec.tolerance else _on_grids
    return [
        replace(job, replicate=replicate) if replicate else job
        for case in spec.cases
        for job in jobs_of(spec, case)
        for replicate in range(spec.replications)
    ]


def _finish(spec: Spec, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> Results:
    count, firsts = spec.replications, jobs[:: spec.replications]
    if count > 1:
        outcomes = [pool_replicates(outcomes[i : i + count]) for i in range(0, len(jobs), count)]
    results = gather(spec, firsts, outcomes)
    ladders = defaultdict(list)
    keys = (
        (job.case.model, job.case.parameter_set, contract, job.scheme, job.estimator, job.paths)
        for job in firsts
        if isinstance(job, PricingJob)
        for contract in job.case.contracts
    )
    for key, row in zip(keys, results.rows, strict=True):
        row.pop("degrees", None)
        if not spec.tolerance and row.get("bias") is not None:
            ladders[key].append(row)
    for rows in ladders.values():
        if len(rows) >= 3 and rows[0]["weak_theory"] is not None:
            points = [
                Point(row["steps"], row["bias"], row["std_error"] or row["error_estimate"] or 0.0)
                for row in rows
            ]
            orders = order_columns("weak", points)
            for row in rows:
                row |= orders
    return results


def _rows(spec: Spec, step_count: int) -> int:
    sizes = len(spec.tolerance) * max(len(spec.schemes), 1)
    return (sizes or spec.grid_count(step_count) * len(spec.paths)) * max(len(spec.estimators), 1)


KIND = Kind(
    "pricing",
    keys=(
        *("payoff", "schemes", "estimators", "steps", "dt", "paths"),
        *("tolerance", "budget", "replications"),
    ),
    required=("schemes", "steps", "paths"),
    columns=(
        *("seed", "scheme", "scheme_options", "estimator", "estimator_options", "steps", "paths"),
        *("tolerance", "replications", "price", "std_error", "ci_low", "ci_high", "reference"),
        *("bias", "sd", "rmse", "error_estimate"),
        *("weak_theory", "weak_order", "weak_order_low", "weak_order_high"),
    ),
    plan=_plan,
    rows_per_contract=_rows,
    finish=_finish,
)
