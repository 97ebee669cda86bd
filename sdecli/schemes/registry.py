"""Every scheme, by model and name. Listing, validation and the contract tests all read this."""

import functools

from sdecli.models.custom import Custom, Model
from sdecli.models.options import Choice
from sdecli.schemes import cir, gbm, linear
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.custom import steps
from sdecli.schemes.heston import (
    abr,
    broadie_kaya,
    drift_interpolation,
    euler,
    kahl_jackel,
    ou_sum,
    poisson_exact,
    qe,
)


def _by_name(*schemes: Scheme) -> dict[str, Scheme]:
    return {scheme.name: scheme for scheme in schemes}


_HESTON = _by_name(
    *euler.SCHEMES,
    kahl_jackel.SCHEME,
    abr.SCHEME,
    *qe.SCHEMES,
    ou_sum.SCHEME,
    drift_interpolation.ALMOST_EXACT,
    drift_interpolation.INTERPOLATED,
    broadie_kaya.SCHEME,
    poisson_exact.SCHEME,
)

SCHEMES = {
    "brownian": _by_name(*linear.BROWNIAN_SCHEMES),
    "gbm": _by_name(*gbm.SCHEMES),
    "ou": _by_name(*linear.OU_SCHEMES),
    "cir": _by_name(*cir.schemes_from(_HESTON)),
    "heston": _HESTON,
    "custom": _by_name(*steps.SCHEMES),
}


def scheme_of(model: Model, choice: Choice) -> Scheme:
    return SCHEMES[model.name][choice.name]


@functools.lru_cache(maxsize=256)
def stepper_of(model: Model, choice: Choice, h: float) -> Stepper:
    return scheme_of(model, choice).build(model, h, **choice.options)


def pathwise_solution(model: Model) -> Choice | None:
    """The scheme that gives the true solution on a given Brownian path, if there is one."""
    if isinstance(model, Custom):
        return None if model.equation.solution is None else Choice("exact")
    if model.name == "ou":
        return Choice.of("exact", pathwise=True)
    return Choice("exact") if model.name in ("brownian", "gbm") else None
