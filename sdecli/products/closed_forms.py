"""Prices products by their closed forms, all strikes together, and takes their Greeks."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from sdecli.analytic.differences import derivatives
from sdecli.compiled.jit import Floats
from sdecli.errors import RowError
from sdecli.models.base import Model
from sdecli.products.base import ClosedForm, Product


def strike_batches(products: Sequence[Product]) -> Iterator[tuple[Product, list[int], Floats]]:
    """Groups products that differ only in strike: one of them, their indices, their strikes."""
    groups = defaultdict(list)
    names = {
        kind: [f.name for f in fields(kind) if f.name != "strike"]
        for kind in {*map(type, products)}
    }
    for index, product in enumerate(products):
        groups[type(product), *map(vars(product).get, names[type(product)])].append(index)
    for indices in groups.values():
        strikes = np.array([getattr(products[index], "strike", 0.0) for index in indices], float)
        yield products[indices[0]], indices, strikes


def closed_form_of(model: Model, product: Product) -> ClosedForm | None:
    try:
        return product.closed_form(model) if product.exercise == "european" else None
    except (OverflowError, ZeroDivisionError):
        raise RowError("the forward or the discount factor overflows: check r and q") from None


def in_parameter(
    model: Model, product: Product, strikes: Floats, name: str
) -> tuple[Floats, Floats]:
    """The closed form's first two derivatives; NaN where they cannot be trusted."""

    def prices(value: float) -> Floats:
        moved = closed_form_of(model.having(**{name: value}), product)
        return moved.prices(strikes) if moved else np.full(len(strikes), np.nan)

    value, rule = float(getattr(model, name)), model.declared()[name].rule
    low, high, scale = rule.low, rule.high, abs(value)
    if name == model.start_parameter and (form := closed_form_of(model, product)):
        lower, upper = form.start_range
        low = max(low, -math.inf if lower is None else lower)
        high = min(high, math.inf if upper is None else upper)
        scale = Product.scale(product, model)
    return derivatives(prices, value, scale, low, high)


def figures(model: Model, product: Product, form: ClosedForm, strikes: Floats) -> dict[str, Floats]:
    """The price, and whichever of implied_vol, delta, gamma and vega it has."""
    if (found := form.greeks(strikes)) is not None:
        return found
    found = {"price": form.prices(strikes)}
    if form.is_smooth:
        found["delta"], found["gamma"] = in_parameter(
            model, product, strikes, model.start_parameter
        )
    if form.is_smooth and model.vega_parameter:
        found["vega"] = in_parameter(model, product, strikes, model.vega_parameter)[0]
    return found
