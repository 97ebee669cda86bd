"""When a payoff's upper tail is too heavy for a sample to see its own error."""

import math

from sdecli.doubts import Code, Doubt
from sdecli.estimators.control import bounding_parity
from sdecli.models.base import Model
from sdecli.products.base import Product, Tail

INFINITE_VARIANCE = Doubt(
    Code.INFINITE_VARIANCE,
    "the payoff's variance is infinite (a moment explosion), so the standard error means nothing",
)
_HIDDEN_TAIL = Doubt(
    Code.HEAVY_TAIL,
    "the payoff's tail is too heavy for these paths, so the mean and its error are likely too low",
)


def _kurtosis(tail: Tail) -> float:
    return math.exp(min(4 * tail.log_variance, 100))


def paths_to_see_tail(model: Model, product: Product) -> float:
    """A lognormal's kurtosis: with fewer paths, the sample variance is usually far too small."""
    tail = product.tail(model)
    return _kurtosis(tail) if tail else 0.0


def tail_warning(model: Model, product: Product, paths: float = math.inf) -> Doubt | None:
    """A doubt, with its cure, if so many paths with no bounding control miss the payoff's tail."""
    if (tail := product.tail(model)) is None:
        return None
    if tail.finite_moments >= 2 and paths >= _kurtosis(tail):
        return None
    fact = INFINITE_VARIANCE if tail.finite_moments < 2 else _HIDDEN_TAIL
    if bounding_parity(product, model):
        advice = "add the control, which leaves a bounded payoff"
    elif model.dynamics and product.conditions:
        advice = "use experiment: pde"
    elif product.closed_form(model):
        advice = "use experiment: analytic"
    else:
        advice = "no number of paths cures that" if tail.finite_moments < 2 else "take more paths"
    return Doubt(fact.code, f"{fact}; {advice}")
