"""Gathers the times that a simulation's grids must meet."""

from collections.abc import Iterable

from sdecli.formulas.switches import switch_times
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.products.base import Product
from sdecli.products.timeline import Timeline


def exercise_breaks(model: Model, product: Product) -> list[float]:
    """The changes of a forward rate, for an American, which may be best exercised just then."""
    return model.rates.sharp_breaks(product.maturity) if product.exercise == "american" else []


def timeline_of(model: Model, schemes: Iterable[Choice], contract: Product | Timeline) -> Timeline:
    """The contract's dates with all events, for schemes that are to share their grids."""
    if isinstance(contract, Product):
        breaks = exercise_breaks(model, contract)
        contract = contract.timeline.with_events([*contract.user_terms.events(model), *breaks])
    events = [*model.schedule.events(contract.maturity)]
    for step in filter(None, (scheme.formulas for scheme in schemes)):
        moving = (*step.states, *step.random)
        events += switch_times(step.nexts, model.parameters, moving, contract.maturity).times
    return contract.with_events(events)
