"""Pricing to a tolerance: which method to use if none is named, and where to start."""

import math
from dataclasses import replace

from sdecli.errors import Diverged, RowError, TooCoarse
from sdecli.estimators.base import Estimate, Estimator, Goal, Problem
from sdecli.estimators.design import why_not_conditional
from sdecli.estimators.multilevel import coarsest_steps
from sdecli.estimators.second_opinion import clear_gap
from sdecli.estimators.tails import has_heavy_tail
from sdecli.models.builtin import Cir, Gbm, Heston, decay_time
from sdecli.models.contract import Contract
from sdecli.models.custom import Custom, Model
from sdecli.models.options import Choice

_MOST_FIRST_STEPS = 4096
_NEEDS_NORMALS = ("antithetic", "sobol", "conditional-sobol", "sparse-grid", "mlmc")


def _nears_zero(model: Heston, maturity: float, feller_ratio: float) -> bool:
    """Whether the Feller ratio is below this one, and the variance has the time to get there."""
    left_of_start = model.v0 * math.exp(-model.kappa * maturity)
    wanders = left_of_start < model.xi**2 * decay_time(model.kappa, maturity)
    return wanders and model.variance.feller_ratio < feller_ratio


def pick_scheme(model: Model, contract: Contract, estimator: Choice | None) -> Choice:
    name = estimator.name if estimator else ""
    needs_bias = name == "mlmc" or bool(estimator and estimator.options.get("richardson"))
    may_be_exact = not needs_bias and name not in _NEEDS_NORMALS
    if isinstance(model, Heston):
        if name == "sparse-grid":
            return Choice("abr")
        # QE needs fine grids where the variance reaches zero, or reverts many times over.
        is_rough = (
            _nears_zero(model, contract.maturity, 0.75) or model.kappa * contract.maturity > 12
        )
        is_rough = is_rough and not contract.watches_continuously
        return Choice("poisson-exact" if is_rough and may_be_exact else "qe-m")
    if isinstance(model, Cir):
        is_rough = model.feller_ratio < 1 and not contract.watches_continuously
        return Choice("exact" if is_rough and may_be_exact else "qe")
    if isinstance(model, Custom):
        return Choice("euler" if model.equation.solution is None or needs_bias else "exact")
    return Choice("milstein" if needs_bias else "exact")


def pick_estimator(problem: Problem) -> Choice:
    model, contract = problem.model, problem.contract
    try:
        # A fine grid, as some schemes do not apply on coarse ones.
        own_stream = problem.stepper(_MOST_FIRST_STEPS).own_stream
        conditional = why_not_conditional(problem, _MOST_FIRST_STEPS) is None
    except (RowError, ArithmeticError):  # Running the row reports it.
        return Choice("plain")
    if own_stream:
        return Choice.of("conditional", control=True) if conditional else Choice("control")
    is_heavy = contract.is_vanilla and has_heavy_tail(model, contract.maturity)
    if not conditional or not isinstance(model, Heston):
        has_twin = contract.average == "arithmetic" and isinstance(model, Heston | Gbm)
        return Choice.of("sobol", control=True) if has_twin or is_heavy else Choice("sobol")
    if problem.scheme.name == "qe-m" and not _nears_zero(model, contract.maturity, 2):
        return Choice.of("conditional-sobol", control=True, richardson=1)
    return Choice.of("conditional-sobol", control=True) if is_heavy else Choice("conditional-sobol")


def reach(estimator: Estimator, problem: Problem, goal: Goal) -> Estimate:
    """Start again from a finer grid whenever a coarse one breaks down, or proves misleading."""
    steps = coarsest_steps(problem)
    while True:
        try:
            estimate = estimator.to_tolerance(problem, steps, goal)
        except (TooCoarse, Diverged):
            if steps >= _MOST_FIRST_STEPS or not goal.affordable(0.5):
                raise
            steps *= 4
            continue
        if (gap := clear_gap(problem, estimate, goal)) <= goal.tolerance:
            return estimate
        if estimate.missed or estimate.steps >= _MOST_FIRST_STEPS or not goal.affordable(0.5):
            return replace(estimate, error_estimate=gap, missed=True)
        steps = 2 * estimate.steps
