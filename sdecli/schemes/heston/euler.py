"""Euler steps with the five fixes for a negative variance (Lord, Koekkoek and van Dijk 2010).

V' = f1(V) + kappa (theta - f2(V)) h + xi sqrt(f3(V) h) Z, and the stored V is never clipped.
These are the cheapest steps, and the most biased once the Feller condition fails. Of the five,
full truncation has the least bias.
"""

import functools
import math
from collections.abc import Callable

from sdecli.compiled.elementary import positive_part
from sdecli.compiled.intrinsics import scratch
from sdecli.compiled.jit import Floats, Words, inline
from sdecli.compiled.stage import LANES, LEVEL, OWN, RESIDUAL, SPREAD, Stage, StageKernel
from sdecli.models.builtin import Heston
from sdecli.models.options import OneOf
from sdecli.noise.streams import next_on_circle, next_squared_radius
from sdecli.schemes.base import Scheme, Shortcut, Stepper

Fix = Callable[[float], float]


@inline
def _unchanged(x: float) -> float:
    return x


@inline
def _reflected(x: float) -> float:
    return abs(x)


@functools.cache
def _kernel(
    f1: Fix, f2: Fix, f3: Fix, logarithmic: bool, spot_noise: bool, draws: bool
) -> StageKernel:
    """A kernel that `draws` its own pair of normals shares Box–Muller's square root with V's."""

    def step(state: Floats, normals: Floats, constants: Floats, stream: Words, index: int) -> int:
        h, growth, pull, theta, xi, rho, rho_bar = constants[:7]
        squares, sines, cosines = scratch(LANES), scratch(LANES), scratch(LANES)
        if draws:
            for lane in range(LANES):
                squares[lane] = next_squared_radius(stream, lane)
            for lane in range(LANES):
                sines[lane], cosines[lane] = next_on_circle(stream, lane, 1.0)
        for lane in range(LANES):
            stored, level = state[OWN, lane], state[LEVEL, lane]
            variance = f3(stored) * h
            deviation = math.sqrt(variance * squares[lane] if draws else variance)
            shock = deviation * (sines[lane] if draws else normals[0, lane])
            move = growth + rho * shock
            if spot_noise:
                move += rho_bar * deviation * (cosines[lane] if draws else normals[1, lane])
            state[OWN, lane] = f1(stored) + pull * (theta - f2(stored)) + xi * shock
            if logarithmic:
                state[LEVEL, lane] = level + move - 0.5 * variance
            else:
                state[LEVEL, lane] = positive_part(level + level * move)
            # Barriers read SPREAD and need the spot's noise; RESIDUAL stands in for that noise.
            if spot_noise:
                state[SPREAD, lane] = variance if logarithmic else variance * level * level
            else:
                state[RESIDUAL, lane] += rho_bar * rho_bar * variance
        return 0

    return StageKernel(step)


def _scheme(name: str, summary: str, f1: Fix, f2: Fix, f3: Fix) -> Scheme:
    def build(model: Heston, h: float, space: str = "log") -> Stepper:
        drifts = (h, model.drift * h, model.kappa * h, model.theta)
        constants, logarithmic = (*drifts, model.xi, model.rho, model.rho_bar), space == "log"

        def shortcut(is_free: bool, spot_noise: bool) -> Shortcut:
            draws = is_free and spot_noise
            stage = Stage(_kernel(f1, f2, f3, logarithmic, spot_noise, draws), constants)
            return (stage,), 0 if draws else 1 + spot_noise

        return Stepper(
            shortcut(False, True)[0],
            normals=2,
            own_rows=(model.v0,),
            nanoseconds=2.2,
            logarithmic=logarithmic,
            reflects=f3 is _reflected,
            restarts=f1 is _reflected,
            keeps_mean=logarithmic,
            shortcuts=shortcut,
        )

    options, is_full = {"space": OneOf(("log", "price"))}, (f1, f2) == (_unchanged, positive_part)
    return Scheme(name, build, summary, 0.5, 1, options=options, feller_bound=not is_full)


_PLUS = positive_part
SCHEMES = [
    _scheme("full-truncation", "Euler, V+ in drift and noise", _unchanged, _PLUS, _PLUS),
    _scheme("partial-truncation", "Euler, V+ in the noise", _unchanged, _unchanged, _PLUS),
    _scheme("reflection", "Euler, restarting from |V|", _reflected, _reflected, _reflected),
    _scheme("absorption", "Euler, restarting from V+", _PLUS, _PLUS, _PLUS),
    _scheme("higham-mao", "Euler, |V| in the noise", _unchanged, _unchanged, _reflected),
]
