"""A lognormal step for the variance (Andersen and Brotherton-Ratcliffe 2005), Euler for the spot.

The step is a smooth function of its normals, which suits sparse grids.
"""

import math

from sdecli.compiled.elementary import exp, log1p_positive
from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, LEVEL, OWN, RESIDUAL, SPREAD, Stage, StageKernel
from sdecli.models.builtin import Heston, decay_time
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.heston.variance import step_moments

_LOG_VARIANCE = OWN + 1


@StageKernel
def _step(state: Floats, normals: Floats, constants: Floats, _: Words, index: int) -> int:
    h, growth, keep, inflow, scatter, rho, rho_bar = constants[:7]
    for lane in range(LANES):
        mean = keep * state[OWN, lane] + inflow + 1e-100
        state[_LOG_VARIANCE, lane] = log1p_positive(scatter * state[OWN, lane] / (mean * mean))
    for lane in range(LANES):
        variance, normal = state[OWN, lane], normals[0, lane]
        mean, log_variance = keep * variance + inflow, state[_LOG_VARIANCE, lane]
        state[OWN, lane] = mean * exp(math.sqrt(log_variance) * normal - 0.5 * log_variance)
        spread = variance * h
        noise = math.sqrt(spread) * (rho * normal + rho_bar * normals[1, lane])
        state[LEVEL, lane] += growth - 0.5 * spread + noise
        state[SPREAD, lane] = spread
        state[RESIDUAL, lane] += rho_bar * rho_bar * spread
    return 0


def _build(model: Heston, h: float) -> Stepper:
    keep, inflow, *_ = step_moments(model, h)
    scatter = model.xi**2 * decay_time(2 * model.kappa, h)
    stage = Stage(_step, (h, model.drift * h, keep, inflow, scatter, model.rho, model.rho_bar))
    return Stepper((stage,), 2, (model.v0, 0.0), nanoseconds=5, logarithmic=True, keeps_mean=True)


SCHEME = Scheme("abr", _build, "Lognormal variance with matched moments", 0.5, 1)
