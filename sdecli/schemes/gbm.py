"""Geometric Brownian motion: Euler and Milstein on the price, and the exact step on its log.

`implicitness` is the share of the drift taken at the end of the step: 0 is explicit, 1 implicit.
"""

import math
from dataclasses import replace
from functools import partial

from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.errors import TooCoarse
from sdecli.models.gbm import Gbm
from sdecli.models.options import Choice, Number
from sdecli.schemes.base import Family, Reading, Scheme, Stepper, exact_unless_biased
from sdecli.schemes.linear import linear_stepper


@stage
def _step(row: Rows, c: Constants) -> None:
    row.step_variance = c.sigma2_h * row.level * row.level
    row.level *= c.constant + row.z * (c.linear + row.z * c.quadratic)


def _taylor(milstein: bool, model: Gbm, h: float, implicitness: float = 0.0) -> Stepper:
    sigma2_h, mu_h = model.sigma**2 * h, model.rates.growth_rate * h
    correction = sigma2_h / 2 if milstein else 0.0
    divisor = 1 - implicitness * mu_h
    if divisor == 0:
        raise TooCoarse("the implicit step is singular at this step size; change the steps")
    step = _step().using(
        constant=(1 + (1 - implicitness) * mu_h - correction) / divisor,
        linear=math.sqrt(sigma2_h) / divisor,
        quadratic=correction / divisor,
        sigma2_h=sigma2_h,
    )
    return Stepper((step,), ("z",), nanoseconds=0.8)


def _exact(model: Gbm, h: float) -> Stepper:
    variance = model.sigma**2 * h
    shift = model.rates.growth_rate * h - variance / 2
    stepper = linear_stepper(1.0, shift, variance, variance, keeps_mean=True)
    return replace(stepper, reading=Reading(logarithmic=True))


_OPTIONS = {"implicitness": Number(0, 1)}
FAMILY = Family(
    (
        Scheme("euler", partial(_taylor, False), "Euler–Maruyama", 0.5, 1, options=_OPTIONS),
        Scheme("milstein", partial(_taylor, True), "Milstein", 1, 1, options=_OPTIONS),
        Scheme("exact", _exact, "The exact lognormal step", exact=True),
    ),
    exact_unless_biased,
    lambda model: Choice("exact"),
)
