"""Which method to use if none is named, and where a search for a tolerance starts."""

from dataclasses import replace

from sdecli.errors import Diverged, RowError, TooCoarse
from sdecli.estimators.base import Estimate, Estimator, Goal, Problem
from sdecli.estimators.control import bounding_parity
from sdecli.estimators.design import may_refine_conditioned
from sdecli.estimators.registry import ESTIMATORS
from sdecli.estimators.second_opinion import clear_gap
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.products.base import Product
from sdecli.products.timeline import MOST_STEPS
from sdecli.schemes.base import Needs
from sdecli.schemes.heston.variance import nears_zero
from sdecli.schemes.registry import family_of

_MOST_FIRST_STEPS = 4096
_FINE_DATES = 12  # So many dates make a grid on which extrapolation costs more than it saves.


def pick_scheme(model: Model, product: Product, estimator: Choice | None) -> Choice:
    needs = ESTIMATORS[estimator.name].needs if estimator else {}
    if estimator and estimator.options.get("richardson"):
        needs = {**needs, "bias": True}
    every_step, dates = not product.is_exact_on_a_grid(model), len(product.timeline.times)
    every_step |= product.exercise != "european"  # Its hedge needs a scheme of normals.
    return family_of(model).pick(model, Needs(product.maturity, every_step, dates=dates, **needs))


def pick_estimator(problem: Problem, keeps_bias: bool = False) -> Choice:
    """The least noise for the time. With `keeps_bias`, its mean is the scheme's own."""
    model, product = problem.model, problem.product
    try:
        # A fine grid, as some schemes do not apply on coarse ones.
        stepper = problem.stepper(grid := problem.timeline.grid(_MOST_FIRST_STEPS))
        conditional = may_refine_conditioned(problem, grid)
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
    if problem.weak_order == 0.5 and not (keeps_bias or stepper.streams):
        # A stop or a bound leaves a bias in √h, which halving alone would take too long to shrink.
        return Choice.of(name, richardson=1)
    if not may_control:
        return Choice(name)
    is_rough = bool(model.variance and nears_zero(model.variance, product.maturity, 2))
    is_smooth = conditional and not (is_rough or stepper.streams) and stepper.keeps_mean
    has_few_dates = len(product.timeline.times) < _FINE_DATES
    if is_smooth and has_few_dates and not keeps_bias and problem.weak_order == 2:
        return Choice.of(name, control=True, richardson=1)
    # Sobol points already integrate a linear control, unless the variance is rough.
    is_worth_it = (
        stepper.streams
        or is_heavy
        or not are_forwards
        or (is_rough and conditional and not keeps_bias)
    )
    return Choice.of(name, control=True) if is_worth_it else Choice(name)


def reach(estimator: Estimator, problem: Problem, goal: Goal) -> Estimate:
    """Start again from a finer grid whenever a coarse one breaks down, or proves misleading."""
    grid = problem.coarsest_grid()
    while True:
        try:
            estimate = estimator.to_tolerance(problem, grid, goal)
        except (TooCoarse, Diverged):
            # The next try is four times as long, and its pilots run at four times its steps.
            if 16 * grid.steps > MOST_STEPS or 4 * goal.context.seconds > goal.budget:
                raise
            grid = grid.refined(4)
            continue
        if (gap := clear_gap(problem, estimate, goal)) <= goal.tolerance:
            return estimate
        if estimate.missed or estimate.grid.steps >= _MOST_FIRST_STEPS or not goal.affordable(0.5):
            return replace(estimate, error_estimate=gap, missed=True)
        grid = estimate.grid.refined(2)
