"""Prices products by their closed forms, all strikes together."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from operator import attrgetter

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.errors import RowError
from sdecli.models.base import Model
from sdecli.products.base import ClosedForm, Product


@functools.cache
def _terms_but_strike(kind: type[Product]) -> Callable[[Product], object]:
    return attrgetter(*(field.name for field in fields(kind) if field.name != "strike"))


def strike_batches(products: Sequence[Product]) -> Iterator[tuple[Product, range, Floats]]:
    """Groups neighbours that differ only in strike: the first, their indices, their strikes."""
    first = 0
    for kind, alike in itertools.groupby(products, type):
        for _, batch in itertools.groupby(alike, _terms_but_strike(kind)):
            strikes = np.array([getattr(product, "strike", 0.0) for product in batch], float)
            yield products[first], range(first, first + len(strikes)), strikes
            first += len(strikes)


def closed_form_of(model: Model, product: Product) -> ClosedForm | None:
    """The formula for a product's price, or None if it has none or may be exercised early."""
    try:
        return product.closed_form(model) if product.exercise == "european" else None
    except (OverflowError, ZeroDivisionError):
        raise RowError("the forward or the discount factor overflows: check r and q") from None
