"""Every family of schemes. Listing, validation and the contract tests all read this."""

import functools
from dataclasses import replace

from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.schemes import cir, custom, gbm, linear
from sdecli.schemes.base import Family, Scheme, Stepper, exact_unless_biased
from sdecli.schemes.formula_step import formula_stepper
from sdecli.schemes.heston import family as heston

FAMILIES = {
    "brownian": linear.BROWNIAN,
    "gbm": gbm.FAMILY,
    "ou": linear.OU,
    "cir": cir.FAMILY,
    "heston": heston.FAMILY,
    "merton": Family((), exact_unless_biased),
    "bates": Family((), exact_unless_biased),
    "custom": custom.FAMILY,
}
SCHEMES = {name: family.schemes for name, family in FAMILIES.items()}


def family_of(model: Model) -> Family:
    return FAMILIES[model.scheme_family]


def scheme_of(model: Model, choice: Choice) -> Scheme:
    if choice.formulas:
        return Scheme(choice.name, functools.partial(formula_stepper, choice.formulas), "typed")
    scheme = SCHEMES[model.scheme_family][choice.name]
    if scheme.orders_on is None:
        return scheme
    strong, weak = scheme.orders_on(model)
    return replace(scheme, strong_order=strong, weak_order=weak)


@functools.lru_cache(maxsize=256)
def stepper_of(model: Model, choice: Choice, h: float) -> Stepper:
    """A model with curves gets its first step."""
    return scheme_of(model, choice).build(model.over(0.0, h), h, **choice.options)
