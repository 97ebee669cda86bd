"""The spot's step once the variance's own noise is eliminated (Broadie and Kaya 2006).

X' = X + mu h - I/2 + rho (V' - V - kappa theta h + kappa I)/xi + sqrt((1 - rho²) I) Z,
where I is the integral of the variance over the step, drawn or approximated.
"""

import math

from sdecli.compiled.intrinsics import scratch
from sdecli.compiled.jit import Floats, Words, inline
from sdecli.compiled.stage import LANES, LEVEL, OWN, RESIDUAL, SPREAD, StageKernel
from sdecli.errors import TooCoarse
from sdecli.models.builtin import Heston, decay_time
from sdecli.noise.streams import draw_normals

Spot = tuple[float, float, float, float]


def spot_constants(model: Heston, h: float) -> Spot:
    lever = model.rho / model.xi
    drift = (model.drift - lever * model.kappa * model.theta) * h
    return drift, lever, lever * model.kappa - 0.5, 1 - model.rho**2


@inline
def read_spot(constants: Floats, first: int) -> Spot:
    return constants[first], constants[first + 1], constants[first + 2], constants[first + 3]


@inline
def advance_spot(state: Floats, lane: int, spot: Spot, following: float, integral: float) -> None:
    """All of the step but the spot's own noise."""
    drift, lever, slope, share = spot
    state[LEVEL, lane] += drift + lever * (following - state[OWN, lane]) + slope * integral
    state[SPREAD, lane] = integral
    state[RESIDUAL, lane] += share * integral
    state[OWN, lane] = following


@inline
def add_spot_noise(state: Floats, lane: int, spot: Spot, integral: float, normal: float) -> None:
    state[LEVEL, lane] += math.sqrt(spot[3] * integral) * normal


@StageKernel
def add_deferred_noise(state: Floats, _: Floats, __: Floats, stream: Words, index: int) -> int:
    """The spot's own noise for every step so far, in one draw."""
    normals = scratch(LANES)
    draw_normals(stream, normals, LANES)
    for lane in range(LANES):
        state[LEVEL, lane] += math.sqrt(state[RESIDUAL, lane]) * normals[lane]
    return 0


def check_quadrature(model: Heston, h: float, start_weight: float) -> str:
    """A note on the error in I that rho/xi magnifies, or `TooCoarse` if it swamps the answer."""
    pull, closed = model.kappa * h, model.kappa * decay_time(model.kappa, h)
    if closed == 0:
        return ""
    # Summed over the steps in which the mean variance travels from v0 to theta.
    missed = pull * (1 - (1 - start_weight) * closed) / closed - 1
    shift = abs(model.rho / model.xi * (model.v0 - model.theta) * missed)
    advice = "take more steps, or use qe-m or full-truncation"
    if shift > (1 if model.xi >= 0.01 else 1e-3):
        raise TooCoarse(f"this scheme divides its error by xi, too small for this step; {advice}")
    return f"this scheme divides its error by a small xi; {advice}" if shift > 0.01 else ""
