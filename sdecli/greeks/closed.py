"""Greeks of closed forms: from their own formulas, or else by numerical differentiation."""

import contextlib
import functools
import math
from collections.abc import Sequence

import numpy as np

from sdecli.analytic.differences import derivatives
from sdecli.compiled.jit import Floats
from sdecli.errors import RowError
from sdecli.greeks.names import START, Greek, usual_name
from sdecli.greeks.scenario import Direction, Scenario, direction_of
from sdecli.models.base import Model
from sdecli.products.base import ClosedForm, Product, state_scale
from sdecli.products.closed_forms import closed_form_of, strike_batches


def _differences(direction: Direction, strikes: Floats, offset: float) -> tuple[Floats, Floats]:
    """First and second derivatives by strike. The `offset` says how much rounding to expect."""

    def prices(shift: float) -> Floats:
        model, (product,), *_ = direction.at(shift)
        form = closed_form_of(model, product)
        return form.prices(strikes) + offset if form else np.full(len(strikes), np.nan)

    is_start = direction.parameter == START
    size = state_scale(direction.model, direction.maturity) if is_start else direction.size(0.0)
    return derivatives(prices, 0.0, size, -direction.room(-1, size), direction.room(1, size))


def figures(
    model: Model, product: Product, form: ClosedForm, strikes: Floats, greeks: Sequence[Greek]
) -> dict[str, Floats]:
    """The price and at least these Greeks, by name and strike. One that is not known is NaN."""
    found = form.greeks(strikes) or {"price": form.prices(strikes)}

    @functools.cache
    def along(parameter: str) -> tuple[Floats, Floats]:
        direction = direction_of(Scenario(model, (product,)), parameter)
        return _differences(direction, strikes, form.cancelling)

    for greek in greeks:
        if (usual := usual_name(model, greek) or "") in found:
            found[greek.name] = found[usual]
        elif form.is_smooth:
            found[greek.name] = along(greek.parameter)[greek.order - 1]
    return found


@functools.lru_cache(maxsize=64)
def reference_columns(
    model: Model, products: tuple[Product, ...], greeks: tuple[Greek, ...]
) -> list[dict[str, float]]:
    """For each product, the `_reference` columns of the Greeks that a closed form gives."""
    exact: list[dict[str, float]] = [{} for _ in products]
    for product, indices, strikes in strike_batches(products) if greeks else ():
        with contextlib.suppress(RowError, OverflowError):
            form = closed_form_of(model, product)
            found = figures(model, product, form, strikes, greeks) if form else {}
            for name in (greek.name for greek in greeks if greek.name in found):
                for index, value in zip(indices, found[name].tolist(), strict=True):
                    if math.isfinite(value):
                        exact[index][f"{name}_reference"] = value + 0.0
    return exact
