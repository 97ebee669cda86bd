"""Brownian motion and Ornstein–Uhlenbeck, where every step is linear in the state and noise.

The noise is additive, so Milstein's step is Euler's.
"""

import math

from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, LEVEL, SPREAD, Stage, StageKernel
from sdecli.models.builtin import Brownian, Ou, decay_time
from sdecli.schemes.base import Scheme, Stepper


@StageKernel
def linear_step(state: Floats, normals: Floats, constants: Floats, _: Words, index: int) -> int:
    keep, shift, first, second, spread = constants[:5]
    for lane in range(LANES):
        noise = first * normals[0, lane] + second * normals[1, lane]
        state[LEVEL, lane] = keep * state[LEVEL, lane] + shift + noise
        state[SPREAD, lane] = spread
    return 0


def _brownian(model: Brownian, h: float) -> Stepper:
    constants = (1.0, model.mu * h, model.sigma * math.sqrt(h), 0.0, model.sigma**2 * h)
    return Stepper((Stage(linear_step, constants),), 1, nanoseconds=1.5, keeps_mean=True)


def _ou_euler(model: Ou, h: float) -> Stepper:
    pull, spread = model.kappa * h, model.sigma**2 * h
    constants = (1 - pull, pull * model.theta, math.sqrt(spread), 0.0, spread)
    return Stepper((Stage(linear_step, constants),), 1, nanoseconds=1.5)


def _ou_exact(model: Ou, h: float, pathwise: bool = False) -> Stepper:
    """With `pathwise`, the first normal is the Brownian increment and a second completes it."""
    decay, variance = decay_time(model.kappa, h), decay_time(2 * model.kappa, h)
    explained = min(decay**2 / h, variance) if pathwise else variance
    constants = (
        math.exp(-model.kappa * h),
        model.kappa * decay * model.theta,
        model.sigma * math.sqrt(explained),
        model.sigma * math.sqrt(variance - explained),
        model.sigma**2 * h,
    )
    stages = (Stage(linear_step, constants),)
    return Stepper(stages, 2 if pathwise else 1, nanoseconds=1.5, keeps_mean=True)


BROWNIAN_SCHEMES = [
    Scheme(name, _brownian, "The exact Gaussian step", exact=True)
    for name in ("euler", "milstein", "exact")
]
OU_SCHEMES = [
    Scheme("euler", _ou_euler, "Euler–Maruyama", 1, 1),
    Scheme("milstein", _ou_euler, "Equal to Euler, as the noise is additive", 1, 1),
    Scheme("exact", _ou_exact, "The exact Gaussian step", exact=True),
]
