"""What a bump moves, and what it leaves alone: it moves the market, and not the contract."""

import math
from dataclasses import replace
from typing import Any

from sdecli.formulas.evaluation import value_of
from sdecli.formulas.expression import DT, TIME
from sdecli.models.base import Model
from sdecli.models.custom import Custom
from sdecli.models.options import Time
from sdecli.products.barrier import Barrier
from sdecli.products.base import Product
from sdecli.products.typed import Typed

_START = "first start"  # No name of a user's has a space.


def starting_at(model: Model, value: float) -> Model:
    """A typed start becomes a parameter, so that every value of it has the same equation."""
    if not isinstance(model, Custom):
        return model.having(**{model.start_parameter: value})
    typed = replace(model.typed, starts=(_START, *model.typed.starts[1:]))
    return replace(model.having(**{_START: value}), typed=typed)


def _contract(product: Product) -> Product:
    """Without any rule of exercise. A closed form should not wait for that import."""
    from sdecli.exercise.rule import Exercised

    return product.terms if isinstance(product, Exercised) else product


def held(product: Product, model: Model) -> Product:
    """The parameters that it reads, and its memory's start, become constants."""
    if (terms := _contract(product)) is not product:
        return replace(product, terms=held(terms, model))  # type: ignore[call-arg]
    if not isinstance(product, Typed):
        return product
    formulas, equation = product.formulas, model.diffusion.equation
    assert equation is not None
    own = dict(zip(formulas.constants, product.constants, strict=True))
    today: dict[str, Any] = {**model.over(0.0, 0.0).parameters}
    states = {x: value_of(s, today) for x, s in zip(model.states, equation.starts, strict=True)}
    starts = {
        f"start of {name}": value_of(start, today | own | states | {TIME: 0.0, DT: 0.0})
        for name, start in zip(formulas.memory, formulas.starts, strict=True)
    }
    read = {name: x for name, x in model.parameters.items() if name in formulas.names}
    fixed: dict[str, Any] = read | own | starts
    formulas = replace(formulas, starts=tuple(starts), constants=tuple(fixed))
    return replace(product, formulas=formulas, constants=tuple(fixed.values()))


def stretched(product: Product, factor: float) -> Product:
    names = ["maturity", *(key.name for key in product.keys if isinstance(key.rule, Time))]
    times: dict[str, Any] = {name: factor * getattr(product, name) for name in names}
    if isinstance(product.dates, tuple):
        times["dates"] = tuple(factor * time for time in product.dates)
    return replace(product, **times)


def smooth_starts(product: Product, start: float) -> tuple[float, float]:
    """The open range about this start in which the price has no kink."""
    product = _contract(product)
    if not isinstance(product, Barrier) or product.dates:
        return -math.inf, math.inf
    low = -math.inf if product.lower is None else product.lower
    high = math.inf if product.upper is None else product.upper
    return (-math.inf, low) if start <= low else (high, math.inf) if start >= high else (low, high)
