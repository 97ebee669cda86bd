"""The spot's step once the variance's own noise is eliminated (Broadie and Kaya 2006).

X' = X + mu h - I/2 + rho (V' - V - kappa theta h + kappa I)/xi + sqrt((1 - rho²) I) Z,
where I is the integral of the variance over the step, drawn or approximated.
"""

import math

from sdecli.compiled.jit import Floats, inline
from sdecli.compiled.stage import LEVEL, OWN, RESIDUAL, SPREAD
from sdecli.errors import TooCoarse
from sdecli.models.builtin import Heston, decay_time

Spot = tuple[float, float, float, float]


def spot_constants(model: Heston, h: float) -> Spot:
    lever = model.rho / model.xi
    drift = (model.drift - lever * model.kappa * model.theta) * h
    return drift, lever, lever * model.kappa - 0.5, 1 - model.rho**2


@inline
def read_spot(constants: Floats, first: int) -> Spot:
    return constants[first], constants[first + 1], constants[first + 2], constants[first + 3]


@inline
def advance_spot(
    state: Floats, lane: int, spot: Spot, following: float, integral: float, normal: float
) -> None:
    drift, lever, slope, share = spot
    move = drift + lever * (following - state[OWN, lane]) + slope * integral
    state[LEVEL, lane] += move + math.sqrt(share * integral) * normal
    state[SPREAD, lane] = integral
    state[RESIDUAL, lane] += share * integral
    state[OWN, lane] = following


def check_quadrature(model: Heston, h: float, start_weight: float) -> str:
    """A note on the error in I that rho/xi magnifies, or `TooCoarse` if it swamps the answer."""
    pull, closed = model.kappa * h, model.kappa * decay_time(model.kappa, h)
    if closed == 0:
        return ""
    # Summed over the steps in which the mean variance travels from v0 to theta.
    missed = pull * (1 - (1 - start_weight) * closed) / closed - 1
    shift = abs(model.rho / model.xi * (model.v0 - model.theta) * missed)
    advice = "take more steps, or use qe-m or full-truncation"
    if shift > 1:
        raise TooCoarse(f"this scheme divides its error by xi, too small for this step; {advice}")
    return f"this scheme divides its error by a small xi; {advice}" if shift > 0.05 else ""
