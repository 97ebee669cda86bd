"""Exact simulation by inverting the law of the integrated variance (Broadie and Kaya 2006).

`tolerance` is the size, in probability, of each of the inversion's errors: the tails left out,
the series' truncation and the root search. The cost grows steeply as the Feller ratio falls, so
prefer `poisson-exact`, and use this as its independent check.
"""

import math

import numpy as np

from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, OWN, Stage, StageKernel
from sdecli.errors import RowError, Skipped
from sdecli.models.builtin import Heston
from sdecli.models.options import Number
from sdecli.noise.streams import draw_uniforms
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.heston.gamma_series import series_terms, tail_moments
from sdecli.schemes.heston.inversion import MOST_TERMS, draw_integrals
from sdecli.schemes.heston.spot import add_spot_noise, advance_spot, read_spot, spot_constants
from sdecli.schemes.heston.variance import draw_exact, exact_constants, safe_to_divide

_NEXT, _INTEGRAL = OWN + 1, OWN + 2
_LARGEST_COUNT = 1e8  # Past this, rounding in the transform passes the tolerance.


@StageKernel
def _step(state: Floats, normals: Floats, constants: Floats, stream: Words, index: int) -> int:
    spot = read_spot(constants, 3)
    draw_exact(stream, constants, state[OWN], state[_INTEGRAL], state[_NEXT])
    draw_uniforms(stream, state[_INTEGRAL], LANES)
    if draw_integrals(constants[7:], state[OWN], state[_NEXT], state[_INTEGRAL]):
        return 1
    for lane in range(LANES):
        following, integral = state[_NEXT, lane], state[_INTEGRAL, lane]
        advance_spot(state, lane, spot, following, integral)
        add_spot_noise(state, lane, spot, integral, normals[0, lane])
    return 0


def inversion_constants(model: Heston, h: float, tolerance: float) -> tuple[float, ...]:
    rate, shape, scale = exact_constants(model, h)
    largest_scale = float(series_terms(model, h, np.ones(1))[1][0])
    moments = tail_moments(model, h, 0)
    return shape, rate / scale, *moments, largest_scale, model.kappa, model.xi, h, tolerance


def _build(model: Heston, h: float, tolerance: float = 1e-6) -> Stepper:
    model = safe_to_divide(model)
    rate, shape, scale = exact_constants(model, h)
    count = rate * max(model.v0, model.theta)
    if count + shape > _LARGEST_COUNT:
        raise Skipped("xi is too small at this step to invert the transform; use poisson-exact")
    constants = (rate, shape, scale, *spot_constants(model, h))
    terms = 60 + 150 / (shape + 0.5 * rate * model.v0 + 0.05) ** 2
    return Stepper(
        (Stage(_step, (*constants, *inversion_constants(model, h, tolerance))),),
        normals=1,
        own_rows=(model.v0, 0.0, 0.0),
        nanoseconds=terms * (25 + 4 * math.sqrt(count)),
        logarithmic=True,
        own_stream=True,
        keeps_mean=True,
        failure=(
            RowError,
            f"the inversion did not reach {tolerance:g} within {MOST_TERMS:,} terms, as the "
            "variance is too near zero; take fewer steps, or use poisson-exact",
        ),
        note=f"inversion tolerance {tolerance:g} in probability",
    )


SCHEME = Scheme(
    "broadie-kaya",
    _build,
    "Exact, by Fourier inversion",
    exact=True,
    options={"tolerance": Number(1e-10, 1e-2)},
)
