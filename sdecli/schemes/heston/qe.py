"""The quadratic-exponential scheme (Andersen 2006), and `qe-m` with its martingale correction.

The variance's step matches two moments with a squared normal, or near zero with a mass at zero
and an exponential tail. It costs about two Euler steps and has far less bias: the usual choice.
Where Sobol points or coupled grids drive it, both branches come from one normal.
"""

import functools
import math

from sdecli.compiled.elementary import log_positive, positive_part
from sdecli.compiled.gaussian import normal_cdf
from sdecli.compiled.intrinsics import select
from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, LEVEL, OWN, Stage, StageKernel
from sdecli.errors import TooCoarse
from sdecli.models.builtin import Heston
from sdecli.models.options import Number
from sdecli.noise.streams import next_uniform
from sdecli.schemes.base import Scheme, Shortcut, Stepper
from sdecli.schemes.heston.spot import (
    add_spot_noise,
    advance_spot,
    check_quadrature,
    read_spot,
    spot_constants,
)
from sdecli.schemes.heston.variance import safe_to_divide, step_moments

_NEXT, _ODDS, _TAIL, _MOMENT, _LOG_MOMENT = range(OWN + 1, OWN + 6)
_TINY = 1e-100


@functools.cache
def _kernel(corrected: bool, is_free: bool, spot_noise: bool) -> StageKernel:
    def step(state: Floats, normals: Floats, constants: Floats, stream: Words, index: int) -> int:
        keep, inflow, scatter, base, switch, half_step, growth = constants[:7]
        spot = read_spot(constants, 7)
        drift, lever, slope, share = spot
        start_slope = (slope + 0.5 * share) * half_step - lever
        exponent = (slope + 0.5 * share) * half_step + lever
        failures = near_zero = 0

        # V' = (sqrt(centre) + sqrt(scale) Z)², which is Andersen's a (b + Z)². Near zero the same
        # division gives the exponential's mean, which waits in _NEXT.
        for lane in range(LANES):
            mean = keep * state[OWN, lane] + inflow + _TINY
            variance = scatter * state[OWN, lane] + base
            quadratic = variance <= switch * mean * mean
            centre = select(quadratic, math.sqrt(mean * mean - 0.5 * variance), 0.0)
            inverse = 1.0 / (mean + centre)
            scale, normal = 0.5 * variance * inverse, normals[0, lane]
            square = centre + normal * (2.0 * math.sqrt(centre * scale) + scale * normal)
            tail_mean = 0.5 * mean + scale
            state[_NEXT, lane] = select(quadratic, positive_part(square), tail_mean)
            state[_ODDS, lane] = select(quadratic, 0.0, tail_mean * inverse)
            near_zero += not quadratic
            if corrected:
                room = 1.0 - exponent * select(quadratic, 2.0 * scale, tail_mean)
                gain = exponent * select(quadratic, centre, mean) / room
                state[_LOG_MOMENT, lane] = select(quadratic, gain, 0.0)
                state[_MOMENT, lane] = select(quadratic, room, 1.0 + gain)
                failures += room <= 0.0

        if near_zero:
            for lane in range(LANES):
                tail = next_uniform(stream, lane) if is_free else normal_cdf(-normals[0, lane])
                state[_TAIL, lane] = tail
            for lane in range(LANES):
                # A cheap floor keeps the logarithm's argument a normal number.
                depth = -log_positive(state[_TAIL, lane] * state[_ODDS, lane] + 1e-300)
                state[_NEXT, lane] *= select(state[_ODDS, lane] > 0.0, positive_part(depth), 1.0)

        for lane in range(LANES if corrected else 0):
            power = select(state[_ODDS, lane] > 0.0, 1.0, -0.5)
            log_moment = state[_LOG_MOMENT, lane] + power * log_positive(state[_MOMENT, lane])
            state[LEVEL, lane] += growth - drift - log_moment - start_slope * state[OWN, lane]
        for lane in range(LANES):
            following = state[_NEXT, lane]
            integral = half_step * (state[OWN, lane] + following)
            advance_spot(state, lane, spot, following, integral)
            if spot_noise:
                add_spot_noise(state, lane, spot, integral, normals[1, lane])
        return failures

    return StageKernel(step)


def _build(corrected: bool, model: Heston, h: float, psi_c: float = 1.5) -> Stepper:
    model = safe_to_divide(model)
    constants = (*step_moments(model, h), psi_c, h / 2, model.drift * h, *spot_constants(model, h))

    def shortcut(is_free: bool, spot_noise: bool) -> Shortcut:
        return (Stage(_kernel(corrected, is_free, spot_noise), constants),), 1 + spot_noise

    return Stepper(
        shortcut(False, True)[0],
        normals=2,
        own_rows=(model.v0, *[0.0] * 5),
        nanoseconds=7 if corrected else 6,
        logarithmic=True,
        keeps_mean=corrected,
        shortcuts=shortcut,
        failure=(
            TooCoarse,
            "the martingale correction does not exist at this step; take more steps",
        ),
        note="" if corrected else check_quadrature(model, h, 0.5),
    )


SCHEMES = [
    Scheme(
        name,
        functools.partial(_build, corrected),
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
