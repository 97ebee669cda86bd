"""The law of the variance over one step: its moments, and an exact draw."""

import math
from dataclasses import replace

from sdecli.compiled.intrinsics import scratch
from sdecli.compiled.jit import Floats, Words, inline
from sdecli.compiled.stage import LANES
from sdecli.models.builtin import Heston, decay_time
from sdecli.noise.samplers import fill_gamma, fill_poisson

_NEGLIGIBLE_XI = 1e-7


def step_moments(model: Heston, h: float) -> tuple[float, float, float, float]:
    """(a, b, c, d) such that the next variance has mean a V + b and variance c V + d."""
    keep, decay = math.exp(-model.kappa * h), decay_time(model.kappa, h)
    inflow = model.kappa * decay * model.theta
    return keep, inflow, model.xi**2 * keep * decay, model.xi**2 * inflow * decay / 2


def safe_to_divide(model: Heston) -> Heston:
    """At xi = 0 the spot's law does not depend on rho, and rho = 0 removes each rho/xi."""
    if model.xi >= _NEGLIGIBLE_XI:
        return model
    return replace(model, xi=max(model.xi, 1e-20), rho=0.0)


def exact_constants(model: Heston, h: float) -> tuple[float, float, float]:
    """The rate, shape and scale in V' = scale Gamma(shape + Poisson(rate V))."""
    scale = model.xi**2 * decay_time(model.kappa, h) / 2
    return math.exp(-model.kappa * h) / scale, 2 * model.kappa * model.theta / model.xi**2, scale


@inline
def draw_exact(
    stream: Words, constants: Floats, variances: Floats, counts: Floats, following: Floats
) -> None:
    """Fill `following` with the next variances, and `counts` with their Poisson draws.

    `constants` starts with the `exact_constants`.
    """
    rate, shape, scale = constants[0], constants[1], constants[2]
    for lane in range(LANES):
        following[lane] = rate * variances[lane]
    fill_poisson(stream, following, counts)
    shapes = scratch(LANES)
    for lane in range(LANES):
        shapes[lane] = counts[lane] + shape
    fill_gamma(stream, shapes, following)
    for lane in range(LANES):
        following[lane] *= scale
