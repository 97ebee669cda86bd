"""Strong and weak errors by step, with every grid on the same Brownian paths."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdecli.analytic.laws import exact_moments
from sdecli.compiled.stage import CONTROL
from sdecli.errors import Diverged, RowError, Skipped
from sdecli.estimators.base import Problem
from sdecli.estimators.bias import MOST_STEPS
from sdecli.estimators.design import is_unbiased
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome, Row, failure
from sdecli.experiments.cautions import NO_EARLY_EXERCISE, contract_notes
from sdecli.experiments.kind import Kind, case_columns, choice_columns, join_notes, payoff_columns
from sdecli.experiments.orders import Point, order_columns, why_no_order
from sdecli.experiments.references import references
from sdecli.experiments.spec import Case, Spec
from sdecli.models.contract import Contract
from sdecli.models.custom import Custom
from sdecli.models.options import Choice
from sdecli.payoffs.summaries import PayoffObserver
from sdecli.payoffs.values import path_values
from sdecli.schemes.registry import pathwise_solution, scheme_of, stepper_of
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Track, Walk

_REFINEMENT = 16  # of the grid that stands in for the truth
_MOST_SHARED_STEPS = MOST_STEPS // _REFINEMENT
_MOST_GRIDS = 24
_ROUNDING = 1e-12
_VALUE, _DIFFERENCE, _DISTANCE = range(3)


class _Truth(NamedTuple):
    track: Track
    name: str
    steps: float = math.inf  # finite where a grid stands in, with a bias of its own


@dataclass(frozen=True)
class _ErrorSampler:
    """Three series for each track, against the last: its value, difference and distance."""

    walk: Walk
    contract: Contract | None

    def sample(self, first: int, count: int) -> Moments:
        tracks = self.walk.summaries(self.walk.run(first, count))
        ends = values = [track[CONTROL] for track in tracks]
        if self.contract:
            values = [path_values(self.contract, self.walk.model.rate, track) for track in tracks]
        series = []
        for value, end in zip(values, ends, strict=True):
            series += [value, value - values[-1], np.abs(end - ends[-1])]
        return Moments.of(count, series)


@dataclass(frozen=True)
class ConvergenceJob(Job):
    case: Case  # with this scheme's steps
    contract: Contract | None  # None measures the weak error of the mean
    scheme: Choice
    paths: int
    seed: int

    def inputs(self) -> list[Row]:
        case, scheme = self.case, scheme_of(self.case.model, self.scheme)
        shared = case_columns(case) | (payoff_columns(self.contract) if self.contract else {})
        shared |= choice_columns("scheme", self.scheme) | {"seed": self.seed, "paths": self.paths}
        shared |= {"strong_theory": scheme.strong_order, "weak_theory": scheme.weak_order}
        return [shared | {"steps": steps, "dt": case.maturity / steps} for steps in case.steps]

    def rough_seconds(self) -> float:
        return self.paths * self._walk(self.case.steps).nanoseconds * 1e-9

    @property
    def _shares_paths(self) -> bool:
        model, finest = self.case.model, self.case.maturity / max(self.case.steps)
        follows_the_path = pathwise_solution(model) == self.scheme
        if scheme_of(model, self.scheme).exact and model.name != "brownian":
            return follows_the_path
        return not stepper_of(model, self.scheme, finest).own_stream

    @property
    def _is_unbiased(self) -> bool:
        contract = self.contract or Contract(self.case.maturity)
        return is_unbiased(Problem(self.case.model, self.scheme, (contract,), ()))

    def _closed_form(self) -> float | None:
        model = self.case.model
        if self.contract:
            return references(model, (self.contract,))[0]
        return None if isinstance(model, Custom) else exact_moments(model, self.case.maturity)[0]

    def _truth(self, steps: tuple[int, ...]) -> _Truth:
        finest, solution = math.lcm(*steps), pathwise_solution(self.case.model)
        if not self._shares_paths and self._closed_form() is not None:
            return _Truth(Track(self.scheme, min(steps)), "")
        if solution and not (self.contract and self.contract.watches_continuously):
            return _Truth(Track(solution, finest), "the exact solution")
        fine = finest * _REFINEMENT
        return _Truth(Track(solution or self.scheme, fine), f"a grid of {fine} steps", fine)

    def _walk(self, steps: tuple[int, ...]) -> Walk:
        case = self.case
        tracks = (*(Track(self.scheme, count) for count in steps), self._truth(steps).track)
        observer = PayoffObserver(self.contract or Contract(case.maturity), control="final")
        return Walk(case.model, case.maturity, tracks, observer, (self.seed, self.paths))

    def run(self, context: Context) -> Outcome:
        if self.contract and self.contract.exercise == "american":
            raise Skipped(NO_EARLY_EXERCISE)
        rows: dict[int, Row] = {}
        # A grid too coarse for the scheme costs its own row, not the study.
        for coarsest in sorted(self.case.steps):
            steps = tuple(sorted(count for count in self.case.steps if count >= coarsest))
            try:
                sampler = _ErrorSampler(self._walk(steps), self.contract)
                rows |= self._measure(steps, context.total(sampler, self.paths))
                break
            except RowError as error:
                rows[coarsest] = failure(error)
        return Outcome([rows[count] for count in self.case.steps])

    def _measure(self, steps: tuple[int, ...], moments: Moments) -> dict[int, Row]:
        truth, closed, shares = 3 * len(steps), self._closed_form(), self._shares_paths
        _, name, truth_steps = self._truth(steps)
        # A fine grid that is itself visibly biased would hide the error that it shares.
        is_direct = closed is not None and (
            not shares
            or (
                truth_steps < math.inf
                and not abs(moments.mean(truth) - closed) <= 3 * moments.std_error(truth)
            )
        )
        floor = _ROUNDING * (abs(moments.mean(truth)) + math.sqrt(moments.variance(truth)))
        rows: dict[int, Row] = {}
        strong, weak = [], []
        for first, count in zip(range(0, truth, 3), steps, strict=True):
            try:
                moments.require_finite(range(first, first + 3))
            except Diverged as error:
                rows[count] = failure(error)
                continue
            series, shift = (first + _VALUE, closed) if is_direct else (first + _DIFFERENCE, 0.0)
            bias, bias_error = moments.mean(series) - (shift or 0.0), moments.std_error(series)
            weak.append(Point(count, bias, max(bias_error, floor)))
            rows[count] = {"weak_error": abs(bias), "weak_se": bias_error}
            if shares:
                distance = moments.mean(first + _DISTANCE)
                spread = moments.std_error(first + _DISTANCE)
                strong.append(Point(count, distance, max(spread, floor)))
                rows[count] |= {"strong_error": distance, "strong_se": spread}
        if scheme_of(self.case.model, self.scheme).exact:
            strong = []
        if self._is_unbiased:
            weak = []
        summary = order_columns("strong", strong, truth_steps)
        summary |= order_columns("weak", weak, math.inf if is_direct else truth_steps)
        summary["strong_truth"] = name if shares else None
        summary["weak_truth"] = "the closed form" if is_direct else name
        note = join_notes(self._notes(summary, {"strong": strong, "weak": weak}))
        return {count: {"note": note} | summary | row for count, row in rows.items()}

    def _notes(self, summary: Row, points: dict[str, list[Point]]) -> Iterator[str]:
        scheme = scheme_of(self.case.model, self.scheme)
        yield from contract_notes(self.case.model, self.contract) if self.contract else ()
        if not self._shares_paths:
            yield "the scheme cannot share a Brownian path, so it has a weak error only"
        if self._is_unbiased:
            yield "the scheme is exact, so it has no order"
            return
        for name, theory in (("strong", scheme.strong_order), ("weak", scheme.weak_order)):
            if points[name] and summary[f"{name}_order"] is None:
                yield why_no_order(name, points[name], self.paths, theory)


def _plan(spec: Spec) -> list[ConvergenceJob]:
    return [
        ConvergenceJob(
            replace(case, contracts=(), steps=scheme.steps or case.steps),
            contract,
            scheme.choice,
            paths,
            spec.seed,
        )
        for case in spec.cases
        for contract in (case.contracts if spec.has_payoff else [None])
        for scheme in spec.schemes
        for paths in spec.paths
    ]


def _check(spec: Spec) -> Iterator[tuple[str, str]]:
    for steps in {scheme.steps or case.steps for case in spec.cases for scheme in spec.schemes}:
        if len(steps) > _MOST_GRIDS:
            yield "steps", f"a study may have at most {_MOST_GRIDS} grids; take fewer"
        elif (shared := math.lcm(*steps)) > min(16 * max(steps), _MOST_SHARED_STEPS):
            advice = f"use steps that divide the largest, of at most {_MOST_SHARED_STEPS:,}"
            yield "steps", f"the grids would share one Brownian path of {shared:,} steps; {advice}"


KIND = Kind(
    "convergence",
    keys=("payoff", "schemes", "steps", "dt", "paths"),
    required=("schemes", "steps", "paths"),
    columns=(
        *("seed", "scheme", "scheme_options", "steps", "dt", "paths"),
        *("strong_error", "strong_se", "weak_error", "weak_se"),
        *("strong_order", "strong_order_low", "strong_order_high", "strong_theory"),
        *("weak_order", "weak_order_low", "weak_order_high", "weak_theory"),
        *("strong_truth", "weak_truth"),
    ),
    plan=_plan,
    rows_per_contract=lambda spec, step_count: spec.grid_count(step_count) * len(spec.paths),
    check=_check,
)
