"""One simulation, and the rows of the products that share it."""

import math
from dataclasses import dataclass, replace

from sdecli.doubts import Code, Doubt, remarks
from sdecli.errors import Skipped
from sdecli.estimators.base import Estimate, Goal, Problem
from sdecli.estimators.defaults import Method, Named
from sdecli.estimators.half_step import check_prices
from sdecli.estimators.race import race
from sdecli.estimators.registry import estimator_of
from sdecli.estimators.tails import tail_warning
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome
from sdecli.exercise import pricing as exercise
from sdecli.experiments.cautions import naming_the_cause
from sdecli.experiments.kind import choice_columns, input_rows
from sdecli.experiments.orders import weak_theory
from sdecli.experiments.references import Reference, closed_forms, references
from sdecli.experiments.replicates import covering_dual, interval
from sdecli.experiments.spec import Case
from sdecli.greeks.closed import reference_columns
from sdecli.greeks.names import Greek
from sdecli.models.options import Choice
from sdecli.products.base import Payoffs, Product
from sdecli.products.timeline import Grid
from sdecli.rows import Row, as_columns
from sdecli.simulation.jump_counts import starting_jump_rate
from sdecli.simulation.walk import Track

_FIXED_RULE = Doubt(Code.FITTED_RULE, "the Greeks hold the fitted rule fixed, which may bias them")
# About the least that a pilot or a fit takes before it first looks at the clock.
_FIRST_PATHS, _SECONDS_A_JUMP = 4096, 2e-8
_SECONDS_TO_FIT = 60.0  # for a row of given steps, which has no budget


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
    named: Named = Named()  # A search for a tolerance may change the rest of the method.

    @property
    def problem(self) -> Problem:
        return Problem(
            self.case.model, self.scheme, self.case.products, (self.seed, self.replicate)
        )

    def inputs(self) -> list[Row]:
        model, steps = self.case.model, self.grid and self.grid.steps
        shared: Row = {"steps": steps, "paths": self.paths, "tolerance": self.tolerance}
        shared |= {"seed": self.seed, "replications": 1, "discount": model.discount.description}
        return input_rows(self.case, shared | self._method_columns())

    def _method_columns(self) -> Row:
        named = choice_columns("scheme", self.scheme) | choice_columns("estimator", self.estimator)
        return named | {"weak_theory": weak_theory(self.problem)}

    def rough_seconds(self) -> float:
        if self.grid is None or self.paths is None:
            return 0.1
        return (
            self.paths * (10 + self.grid.steps * self.problem.stepper(self.grid).nanoseconds) * 1e-9
        )

    def _require_time_for_jumps(self, problem: Problem) -> None:
        """Skip a row whose jumps would use up the budget on paths that the user did not ask for."""
        product = problem.product
        count = starting_jump_rate(problem.model) * product.maturity
        if not count or (self.tolerance is None and product.exercise == "european"):
            return
        is_one_step = problem.is_unbiased and problem.timeline.grid(1).steps == 1
        is_watched = product.hints(problem.model).watches_between_steps
        if is_one_step and product.exercise == "european" and not is_watched:
            return  # A last step takes its jumps at once.
        samples = 1 if product.exercise == "european" else 3  # two fits and a pilot
        seconds = samples * _FIRST_PATHS * _SECONDS_A_JUMP * count
        if seconds > (_SECONDS_TO_FIT if self.tolerance is None else max(self.budget, 1.0)):
            remedy = "lower jump_rate" if problem.model.jumps else "lower the rate"
            remedy += ", or raise budget" * (self.tolerance is not None)
            raise Skipped(
                f"with {count:,.0f} jumps a path, the first samples alone would take about "
                f"{seconds:,.0f} s; {remedy}"
            )

    def _estimates(self, context: Context) -> tuple["PricingJob", Problem, list[Estimate]]:
        """With the job of the method that gave them, and its problem with any rule fixed."""
        problem, estimator = self.problem, estimator_of(self.estimator)
        self._require_time_for_jumps(problem)
        grid = self.grid or problem.coarsest_grid().refined(16)
        with naming_the_cause(
            Track(problem.model, self.scheme, grid, Payoffs(problem.products)), problem.label
        ):
            problem = exercise.with_rules(problem, self.grid, self.paths)
            if self.tolerance is None:
                return self, problem, estimator.on_grid(problem, grid, self.paths or 0, context)
            goal = Goal(self.tolerance, self.budget, context)
            goal.spend(exercise.fit_nanoseconds(problem))
            method, estimate = race(problem, Method(self.scheme, self.estimator), self.named, goal)
        chosen = replace(self, scheme=method.scheme, estimator=method.estimator)
        return chosen, replace(problem, scheme=method.scheme), [estimate]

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
        chosen, problem, estimates = self._estimates(context)
        return chosen._outcome(problem, estimates, context)

    def _outcome(self, problem: Problem, estimates: list[Estimate], context: Context) -> Outcome:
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
        if self.tolerance and product.exercise != "european" and reference.price is not None:
            exercise.count_shortfall(
                estimate, reference.price - (reference.error or 0.0), self.tolerance
            )
        if estimate.obstacle:
            text = f"the error is about {estimate.error_estimate:.2g}: {estimate.obstacle}"
            notes.insert(0, Doubt(Code.TOLERANCE_MISSED, text))
        elif estimate.missed:
            reached = f"it reached an error of about {estimate.error_estimate:.2g}"
            text = f"tolerance not met within the budget of {self.budget:g} s: {reached}"
            notes.insert(0, Doubt(Code.TOLERANCE_MISSED, text))
        return {
            **(self._method_columns() if self.tolerance else {}),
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
            **remarks(notes),
        }
