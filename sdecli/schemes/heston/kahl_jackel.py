"""Implicit Milstein for the variance and the IJK step for the spot (Kahl and Jäckel 2006).

The variance stays positive if 4 kappa theta >= xi². Otherwise the bias is far above Euler's.
"""

import math

from sdecli.compiled.elementary import positive_part
from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, LEVEL, OWN, RESIDUAL, SPREAD, Stage, StageKernel
from sdecli.models.builtin import Heston
from sdecli.schemes.base import Scheme, Stepper


@StageKernel
def _step(state: Floats, normals: Floats, constants: Floats, _: Words, index: int) -> int:
    h, growth, inflow, damping, xi, rho, rho_bar = constants[:7]
    for lane in range(LANES):
        stored, normal = state[OWN, lane], normals[0, lane]
        before = positive_part(stored) * h
        shock = math.sqrt(before) * normal + 0.25 * xi * h * (normal * normal - 1.0)
        following = (stored + inflow + xi * shock) * damping if stored > 0.0 else stored + inflow
        after = positive_part(following) * h
        deviation = 0.5 * rho_bar * (math.sqrt(before) + math.sqrt(after))
        drift = growth - 0.25 * (before + after) + rho * shock
        state[OWN, lane] = following
        state[LEVEL, lane] += drift + deviation * normals[1, lane]
        state[SPREAD, lane] = 0.5 * (before + after)
        state[RESIDUAL, lane] += deviation * deviation
    return 0


def _build(model: Heston, h: float) -> Stepper:
    pull = model.kappa * h
    constants = (h, model.drift * h, pull * model.theta, 1 / (1 + pull))
    stage = Stage(_step, (*constants, model.xi, model.rho, model.rho_bar))
    return Stepper((stage,), 2, (model.v0,), nanoseconds=3.5, logarithmic=True)


SCHEME = Scheme(
    "kahl-jackel", _build, "Implicit Milstein variance, IJK spot", 0.5, 1, variance_strong_order=1
)
