"""The quadratic-exponential scheme (Andersen 2006), and `qe-m` with its martingale correction.

The variance's step matches two moments with a squared normal, or near zero with a mass at zero
and an exponential tail. It costs about two Euler steps and has far less bias: the usual choice.
Both branches come from one normal, so Sobol points and coupled grids can drive it.
"""

import math
from functools import partial

from sdecli.compiled.elementary import log_positive, positive_part
from sdecli.compiled.gaussian import normal_cdf
from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, LEVEL, OWN, Stage, StageKernel
from sdecli.errors import TooCoarse
from sdecli.models.builtin import Heston
from sdecli.models.options import Number
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.heston.spot import advance_spot, check_quadrature, read_spot, spot_constants
from sdecli.schemes.heston.variance import safe_to_divide, step_moments

_NEXT, _LOG_MOMENT = OWN + 1, OWN + 2
_TINY = 1e-100


def _kernel(corrected: bool) -> StageKernel:
    def step(state: Floats, normals: Floats, constants: Floats, _: Words, index: int) -> int:
        keep, inflow, scatter, base, switch, half_step, growth = constants[:7]
        spot = read_spot(constants, 7)
        drift, lever, slope, share = spot
        start_slope = (slope + 0.5 * share) * half_step - lever
        exponent = (slope + 0.5 * share) * half_step + lever
        failures = near_zero = 0

        # V' = (sqrt(centre) + sqrt(scale) Z)², which is Andersen's a (b + Z)².
        for lane in range(LANES):
            mean = keep * state[OWN, lane] + inflow + _TINY
            variance = scatter * state[OWN, lane] + base
            quadratic = variance <= switch * mean * mean
            centre = math.sqrt(positive_part(mean * mean - 0.5 * variance))
            scale = 0.5 * variance / (mean + centre)
            normal = normals[0, lane]
            square = centre + normal * (2.0 * math.sqrt(centre * scale) + scale * normal)
            state[_NEXT, lane] = positive_part(square)
            near_zero += not quadratic
            if corrected:
                room = 1.0 - 2.0 * exponent * scale
                state[_LOG_MOMENT, lane] = exponent * centre / room - 0.5 * log_positive(room)
                failures += quadratic & (room <= 0.0)

        for lane in range(LANES if near_zero else 0):
            mean = keep * state[OWN, lane] + inflow + _TINY
            variance = scatter * state[OWN, lane] + base
            exponential = variance > switch * mean * mean
            inverse = 1.0 / mean
            tail_mean = 0.5 * (mean + variance * inverse)
            # A cheap floor keeps the logarithm's argument a normal number.
            ratio = normal_cdf(-normals[0, lane]) * tail_mean * inverse + 1e-300
            draw = positive_part(-log_positive(ratio)) * tail_mean
            state[_NEXT, lane] = draw if exponential else state[_NEXT, lane]
            if corrected:
                room = 1.0 - exponent * tail_mean
                moment = log_positive(1.0 + exponent * mean / room)
                state[_LOG_MOMENT, lane] = moment if exponential else state[_LOG_MOMENT, lane]
                failures += exponential & (room <= 0.0)

        for lane in range(LANES):
            start, following = state[OWN, lane], state[_NEXT, lane]
            if corrected:
                wanted = growth - state[_LOG_MOMENT, lane] - start_slope * start
                state[LEVEL, lane] += wanted - drift
            integral = half_step * (start + following)
            advance_spot(state, lane, spot, following, integral, normals[1, lane])
        return failures

    return StageKernel(step)


_KERNELS = {corrected: _kernel(corrected) for corrected in (False, True)}


def _build(corrected: bool, model: Heston, h: float, psi_c: float = 1.5) -> Stepper:
    model = safe_to_divide(model)
    constants = (*step_moments(model, h), psi_c, h / 2, model.drift * h, *spot_constants(model, h))
    return Stepper(
        (Stage(_KERNELS[corrected], constants),),
        normals=2,
        own_rows=(model.v0, 0.0, 0.0),
        nanoseconds=8 if corrected else 6,
        logarithmic=True,
        keeps_mean=corrected,
        failure=(
            TooCoarse,
            "the martingale correction does not exist at this step; take more steps",
        ),
        note="" if corrected else check_quadrature(model, h, 0.5),
    )


SCHEMES = [
    Scheme(
        name,
        partial(_build, corrected),
        summary,
        strong_order=0.5,
        weak_order=2,
        options={"psi_c": Number(1, 2)},
        variance_strong_order=1,
    )
    for name, corrected, summary in (
        ("qe", False, "Quadratic-exponential variance"),
        ("qe-m", True, "QE with the martingale correction"),
    )
]
