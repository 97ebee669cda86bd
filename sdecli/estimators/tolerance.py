"""Which method to use if none is named, and where a search for a tolerance starts."""

from dataclasses import replace

from sdecli.errors import Diverged, RowError, TooCoarse
from sdecli.estimators.base import Estimate, Estimator, Goal, Problem
from sdecli.estimators.control import bounding_parity
from sdecli.estimators.design import why_not_conditional
from sdecli.estimators.registry import ESTIMATORS
from sdecli.estimators.second_opinion import clear_gap
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.products.base import Product
from sdecli.schemes.base import Needs
from sdecli.schemes.heston.variance import nears_zero
from sdecli.schemes.registry import family_of

_MOST_FIRST_STEPS = 4096


def pick_scheme(model: Model, product: Product, estimator: Choice | None) -> Choice:
    needs = ESTIMATORS[estimator.name].needs if estimator else {}
    if estimator and estimator.options.get("richardson"):
        needs = {**needs, "bias": True}
    every_step, dates = not product.is_exact_on_a_grid(model), len(product.timeline.times)
    return family_of(model).pick(model, Needs(product.maturity, every_step, dates=dates, **needs))


def pick_estimator(problem: Problem, keeps_bias: bool = False) -> Choice:
    """The least noise for the time. With `keeps_bias`, its mean is the scheme's own."""
    model, product = problem.model, problem.product
    try:
        # A fine grid, as some schemes do not apply on coarse ones.
        stepper = problem.stepper(grid := problem.timeline.grid(_MOST_FIRST_STEPS))
        conditional = why_not_conditional(problem, grid) is None
        controls, is_heavy = product.controls(model), bounding_parity(product, model) is not None
    except (RowError, ArithmeticError):  # Running the row reports it.
        return Choice("plain")
    are_forwards = all(control.is_forward for control in controls)
    may_control = bool(controls) and (
        not keeps_bias or problem.is_unbiased or (stepper.keeps_mean and are_forwards)
    )
    if stepper.streams and not conditional:
        return Choice("control" if may_control else "plain")
    name = "conditional" if stepper.streams else "conditional-sobol" if conditional else "sobol"
    is_smooth = (
        conditional and model.variance and not nears_zero(model.variance, product.maturity, 2)
    )
    if (
        is_smooth
        and may_control
        and not keeps_bias
        and stepper.keeps_mean
        and not stepper.streams
        and problem.weak_order == 2
    ):
        return Choice.of(name, control=True, richardson=1)
    # Sobol points already integrate a linear control.
    is_worth_it = stepper.streams or is_heavy or not are_forwards
    return Choice.of(name, control=True) if may_control and is_worth_it else Choice(name)


def reach(estimator: Estimator, problem: Problem, goal: Goal) -> Estimate:
    """Start again from a finer grid whenever a coarse one breaks down, or proves misleading."""
    grid = problem.coarsest_grid()
    while True:
        try:
            estimate = estimator.to_tolerance(problem, grid, goal)
        except (TooCoarse, Diverged):
            if grid.steps >= _MOST_FIRST_STEPS or not goal.affordable(0.5):
                raise
            grid = grid.refined(4)
            continue
        if (gap := clear_gap(problem, estimate, goal)) <= goal.tolerance:
            return estimate
        if estimate.missed or estimate.grid.steps >= _MOST_FIRST_STEPS or not goal.affordable(0.5):
            return replace(estimate, error_estimate=gap, missed=True)
        grid = estimate.grid.refined(2)
