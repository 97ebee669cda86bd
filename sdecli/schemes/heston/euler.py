"""Euler steps with the five fixes for a negative variance (Lord, Koekkoek and van Dijk 2010).

V' = f1(V) + kappa (theta - f2(V)) h + xi sqrt(f3(V) h) Z, and the stored V is never clipped.
These are the cheapest steps, and the most biased once the Feller condition fails. Of the five,
full truncation has the least bias.
"""

import math
from collections.abc import Callable

from sdecli.compiled.elementary import positive_part
from sdecli.compiled.jit import Floats, Words, inline
from sdecli.compiled.stage import LANES, LEVEL, OWN, RESIDUAL, SPREAD, Stage, StageKernel
from sdecli.models.builtin import Heston
from sdecli.models.options import OneOf
from sdecli.schemes.base import Scheme, Stepper

Fix = Callable[[float], float]


@inline
def _unchanged(x: float) -> float:
    return x


@inline
def _reflected(x: float) -> float:
    return abs(x)


def _kernel(f1: Fix, f2: Fix, f3: Fix, logarithmic: bool) -> StageKernel:
    def step(state: Floats, normals: Floats, constants: Floats, _: Words, index: int) -> int:
        h, growth, pull, theta, xi, rho, rho_bar = constants[:7]
        for lane in range(LANES):
            stored, level = state[OWN, lane], state[LEVEL, lane]
            variance = f3(stored) * h
            deviation = math.sqrt(variance)
            shock = deviation * normals[0, lane]
            move = growth + rho * shock + rho_bar * deviation * normals[1, lane]
            state[OWN, lane] = f1(stored) + pull * (theta - f2(stored)) + xi * shock
            if logarithmic:
                state[LEVEL, lane] = level + move - 0.5 * variance
                state[SPREAD, lane] = variance
                state[RESIDUAL, lane] += rho_bar * rho_bar * variance
            else:
                state[LEVEL, lane] = positive_part(level + level * move)
                state[SPREAD, lane] = variance * level * level
        return 0

    return StageKernel(step)


def _scheme(name: str, summary: str, f1: Fix, f2: Fix, f3: Fix) -> Scheme:
    kernels = {space: _kernel(f1, f2, f3, space == "log") for space in ("log", "price")}

    def build(model: Heston, h: float, space: str = "log") -> Stepper:
        constants = (h, model.drift * h, model.kappa * h, model.theta, model.xi, model.rho)
        return Stepper(
            (Stage(kernels[space], (*constants, model.rho_bar)),),
            normals=2,
            own_rows=(model.v0,),
            logarithmic=space == "log",
            reflects=f3 is _reflected,
            keeps_mean=space == "log",
        )

    options, is_full = {"space": OneOf(tuple(kernels))}, (f1, f2) == (_unchanged, positive_part)
    return Scheme(name, build, summary, 0.5, 1, options=options, feller_bound=not is_full)


_PLUS = positive_part
SCHEMES = [
    _scheme("full-truncation", "Euler, V+ in drift and noise", _unchanged, _PLUS, _PLUS),
    _scheme("partial-truncation", "Euler, V+ in the noise", _unchanged, _unchanged, _PLUS),
    _scheme("reflection", "Euler, restarting from |V|", _reflected, _reflected, _reflected),
    _scheme("absorption", "Euler, restarting from V+", _PLUS, _PLUS, _PLUS),
    _scheme("higham-mao", "Euler, |V| in the noise", _unchanged, _unchanged, _reflected),
]
