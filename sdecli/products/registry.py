"""Every product with keys of its own. The first whose `chosen_by` a payoff has is the one meant."""

import functools
from collections.abc import Collection

from sdecli.models.options import OneOf
from sdecli.products.asian import Asian
from sdecli.products.barrier import Barrier
from sdecli.products.base import Product
from sdecli.products.bond import Bond
from sdecli.products.forward_start import ForwardStart
from sdecli.products.keys import EXERCISE, Key
from sdecli.products.touch import Touch
from sdecli.products.vanilla import Vanilla

PRODUCTS: list[type[Product]] = [Bond, Touch, ForwardStart, Barrier, Asian, Vanilla]


def product_for(given: Collection[object]) -> type[Product]:
    """The product that a payoff means, given its keys and the value of its `type`."""
    if "formulas" in given:
        from sdecli.products.typed import Typed  # It needs much that no other product does.

        return Typed
    return next(p for p in PRODUCTS if not p.chosen_by or set(p.chosen_by) & set(given))


@functools.cache
def payoff_keys() -> dict[str, Key]:
    """The keys of all products, in the order of their columns, with their choices merged."""
    keys: dict[str, Key] = {}
    for key in (key for p in sorted(PRODUCTS, key=lambda p: -len(p.keys)) for key in p.keys):
        known = keys.setdefault(key.name, key)
        if isinstance(known.rule, OneOf) and isinstance(key.rule, OneOf):
            names = tuple(dict.fromkeys(known.rule.names + key.rule.names))
            keys[key.name] = known._replace(rule=OneOf(names))
    keys[EXERCISE.name] = keys.pop(EXERCISE.name)
    return keys
