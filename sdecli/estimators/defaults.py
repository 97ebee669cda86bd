"""The scheme and the estimator that a row takes if it names none."""

from collections.abc import Iterator
from typing import NamedTuple

from sdecli.errors import RowError
from sdecli.estimators.base import Problem
from sdecli.estimators.control import bounding_parity
from sdecli.estimators.design import may_refine_conditioned
from sdecli.estimators.registry import ESTIMATORS
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.products.base import Product
from sdecli.schemes.base import Needs
from sdecli.schemes.registry import family_of

_FINE_STEPS = 4096  # Some schemes do not apply on coarse grids.
_FINE_DATES = 12  # So many dates make a grid on which extrapolation costs more than it saves.


class Method(NamedTuple):
    scheme: Choice
    estimator: Choice


class Named(NamedTuple):
    """What the user chose of a method. The rest is left to the search."""

    scheme: Choice | None = None
    estimator: Choice | None = None

    def first(self, model: Model, product: Product) -> Method:
        """The method that the declared facts favour."""
        needs = _needs(model, product, self.estimator)
        return self._on(self.scheme or family_of(model).pick(model, needs), model, product)

    def rivals(self, method: Method, model: Model, product: Product) -> Iterator[Method]:
        """The methods that differ from this in one choice, which no declared fact settles."""
        if product.exercise != "european":  # Its rule is fitted to one scheme and grid.
            return
        name, options = method.estimator.name, method.estimator.options
        has_options = not self.estimator and ESTIMATORS[name].needs.get("normals")

        def toggled(option: str, on: object) -> Method:
            others = {key: value for key, value in options.items() if key != option}
            added = {} if option in options else {option: on}
            return Method(method.scheme, Choice.of(name, **others, **added))

        # The likeliest gain comes first, as a short search has time for few trials.
        if has_options:
            yield toggled("richardson", 1)
        if not self.scheme:
            for scheme in family_of(model).rivals(model, _needs(model, product, self.estimator)):
                yield self._on(scheme, model, product)
        if has_options and product.controls(model) and bounding_parity(product, model) is None:
            yield toggled("control", True)

    def _on(self, scheme: Choice, model: Model, product: Product) -> Method:
        problem = Problem(model, scheme, (product,), ())
        return Method(scheme, self.estimator or pick_estimator(problem))


def _needs(model: Model, product: Product, estimator: Choice | None) -> Needs:
    """What the product and the estimator ask of a scheme."""
    needs = ESTIMATORS[estimator.name].needs if estimator else {}
    if estimator and estimator.options.get("richardson"):
        needs = {**needs, "bias": True}
    every_step, dates = not product.hints(model).is_exact_on_a_grid, len(product.timeline.times)
    every_step |= product.exercise != "european"  # Its hedge needs a scheme of normals.
    return Needs(product.maturity, every_step, dates=dates, **needs)


def pick_estimator(problem: Problem, keeps_bias: bool = False) -> Choice:
    """The least noisy estimator for its time. With `keeps_bias`, its mean is the scheme's own."""
    model, product = problem.model, problem.product
    try:
        stepper = problem.stepper(grid := problem.timeline.grid(_FINE_STEPS))
        conditional = may_refine_conditioned(problem, grid)
        controls, is_heavy = product.controls(model), bounding_parity(product, model) is not None
    except (RowError, ArithmeticError):  # Running the row reports it.
        return Choice("plain")
    are_forwards = all(control.is_forward for control in controls)
    may_control = bool(controls) and (
        not keeps_bias or problem.is_unbiased or (stepper.keeps_mean and are_forwards)
    )
    if stepper.by_rejection:  # It takes no Sobol points, so any control helps.
        if conditional:
            return Choice.of("conditional", control=True) if may_control else Choice("conditional")
        return Choice("control" if may_control else "plain")
    name = "conditional-sobol" if conditional else "sobol"
    if problem.weak_order == 0.5 and not keeps_bias:
        # A stop or a bound leaves a bias in √h, which halving alone would take too long to shrink.
        return Choice.of(name, richardson=1)
    if not may_control:
        return Choice(name)
    is_skewed = bool(model.variance and model.variance.is_skewed(product.maturity))
    is_smooth = conditional and not is_skewed and stepper.keeps_mean
    has_few_dates = len(product.timeline.times) < _FINE_DATES
    if is_smooth and has_few_dates and not keeps_bias and problem.weak_order == 2:
        # The bias is then regular enough to extrapolate, and costs more than the noise.
        return Choice.of(name, control=True, richardson=1)
    # Sobol points already integrate a linear control, unless the variance is skewed.
    is_worth_it = is_heavy or not are_forwards or (is_skewed and conditional and not keeps_bias)
    return Choice.of(name, control=True) if is_worth_it else Choice(name)
