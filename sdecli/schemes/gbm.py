"""Geometric Brownian motion: Euler and Milstein on the price, and the exact step on its log.

`implicitness` is the share of the drift taken at the end of the step: 0 is explicit, 1 implicit.
"""

import math
from functools import partial

from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, LEVEL, SPREAD, Stage, StageKernel
from sdecli.errors import TooCoarse
from sdecli.models.builtin import Gbm
from sdecli.models.options import Number
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.linear import linear_step


@StageKernel
def _step(state: Floats, normals: Floats, constants: Floats, _: Words, index: int) -> int:
    constant, linear, quadratic, spread = constants[:4]
    for lane in range(LANES):
        price, normal = state[LEVEL, lane], normals[0, lane]
        state[LEVEL, lane] = price * (constant + normal * (linear + normal * quadratic))
        state[SPREAD, lane] = spread * price * price
    return 0


def _taylor(milstein: bool, model: Gbm, h: float, implicitness: float = 0.0) -> Stepper:
    spread = model.sigma**2 * h
    correction = spread / 2 if milstein else 0.0
    divisor = 1 - implicitness * model.drift * h
    if divisor == 0:
        raise TooCoarse("the implicit step is singular at this step size; change the steps")
    constant = 1 + (1 - implicitness) * model.drift * h - correction
    constants = (constant / divisor, math.sqrt(spread) / divisor, correction / divisor, spread)
    return Stepper((Stage(_step, constants),), 1, nanoseconds=1.5)


def _exact(model: Gbm, h: float) -> Stepper:
    spread = model.sigma**2 * h
    stage = Stage(linear_step, (1.0, model.drift * h - spread / 2, math.sqrt(spread), 0.0, spread))
    return Stepper((stage,), 1, nanoseconds=1.5, logarithmic=True, keeps_mean=True)


_OPTIONS = {"implicitness": Number(0, 1)}
SCHEMES = [
    Scheme("euler", partial(_taylor, False), "Euler–Maruyama", 0.5, 1, options=_OPTIONS),
    Scheme("milstein", partial(_taylor, True), "Milstein", 1, 1, options=_OPTIONS),
    Scheme("exact", _exact, "The exact lognormal step", exact=True),
]
