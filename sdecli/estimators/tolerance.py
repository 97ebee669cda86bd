"""Pricing to a tolerance: which method to use if none is named, and where to start."""

from sdecli.errors import Diverged, RowError, TooCoarse
from sdecli.estimators.base import Estimate, Estimator, Goal, Problem
from sdecli.estimators.design import why_not_conditional
from sdecli.estimators.multilevel import coarsest_steps
from sdecli.models.builtin import Cir, Heston
from sdecli.models.contract import Contract
from sdecli.models.custom import Custom, Model
from sdecli.models.options import Choice

# Below this Feller ratio QE's order falls under 1 and Sobol points gain little.
_ROUGH = 0.2
_MOST_FIRST_STEPS = 4096
_NEEDS_NORMALS = ("antithetic", "sobol", "conditional-sobol", "sparse-grid", "mlmc")


def pick_scheme(model: Model, contract: Contract, estimator: Choice | None) -> Choice:
    name = estimator.name if estimator else ""
    needs_bias = name == "mlmc" or bool(estimator and estimator.options.get("richardson"))
    may_be_exact = not needs_bias and name not in _NEEDS_NORMALS
    if isinstance(model, Heston):
        if name == "sparse-grid":
            return Choice("abr")
        # Without conditioning, finding QE's bias costs more than exact steps between the dates.
        least_ratio = _ROUGH if contract.is_vanilla else 1
        is_rough = model.variance.feller_ratio < least_ratio and not contract.watches_continuously
        return Choice("poisson-exact" if is_rough and may_be_exact else "qe-m")
    if isinstance(model, Cir):
        is_rough = model.feller_ratio < 1 and not contract.watches_continuously
        return Choice("exact" if is_rough and may_be_exact else "qe")
    if isinstance(model, Custom):
        return Choice("euler" if model.equation.solution is None or needs_bias else "exact")
    return Choice("milstein" if needs_bias else "exact")


def pick_estimator(problem: Problem) -> Choice:
    try:
        # A fine grid, as some schemes do not apply on coarse ones.
        steps = _MOST_FIRST_STEPS
        own_stream = problem.stepper(steps).own_stream
        conditional = why_not_conditional(problem, steps) is None
    except (RowError, ArithmeticError):
        own_stream, conditional = True, problem.contract.is_vanilla
        conditional = conditional and isinstance(problem.model, Heston)
    if own_stream:
        return Choice.of("conditional", control=True) if conditional else Choice("control")
    return Choice("conditional-sobol" if conditional else "sobol")


def reach(estimator: Estimator, problem: Problem, goal: Goal) -> Estimate:
    """Start again from a finer grid whenever the scheme breaks down on a coarse one."""
    steps = coarsest_steps(problem)
    while True:
        try:
            return estimator.to_tolerance(problem, steps, goal)
        except (TooCoarse, Diverged):
            if steps >= _MOST_FIRST_STEPS or not goal.affordable(0.5):
                raise
            steps *= 4
