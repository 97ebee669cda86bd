"""Exact simulation by Poisson conditioning (Choi and Kwok 2023).

The Poisson count behind the next variance fixes the shape of the integral's gamma series, so no
Bessel function is needed. The first `terms` of the series are drawn, and one inverse Gaussian
with the right mean and variance stands for the rest. It is the fast exact scheme.
"""

import math

import numpy as np

from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, OWN, Stage, StageKernel
from sdecli.models.builtin import Heston
from sdecli.models.options import Number
from sdecli.noise.samplers import fill_gamma, fill_inverse_gaussian, fill_poisson
from sdecli.schemes.base import Scheme, Stepper, Truncation
from sdecli.schemes.heston.gamma_series import series_terms, tail_moments
from sdecli.schemes.heston.series_error import MOST_TERMS, truncation_errors
from sdecli.schemes.heston.spot import add_spot_noise, advance_spot, read_spot, spot_constants
from sdecli.schemes.heston.variance import draw_exact, exact_constants, safe_to_divide

NEXT, INTEGRAL, _SHAPE, _INPUT, _DRAW = range(OWN + 1, OWN + 6)
_MOST_DEFAULT_TERMS = 64


@StageKernel
def _step(state: Floats, normals: Floats, constants: Floats, stream: Words, index: int) -> int:
    spot, terms = read_spot(constants, 3), int(constants[11])
    end_mean, shape_mean, end_variance, shape_variance = constants[7:11]
    draw_exact(stream, constants, state[OWN], state[_SHAPE], state[NEXT])
    base_shape = constants[1]
    for lane in range(LANES):
        ends, shape = state[OWN, lane] + state[NEXT, lane], base_shape + 2.0 * state[_SHAPE, lane]
        state[_INPUT, lane] = end_mean * ends + shape_mean * shape
        state[_DRAW, lane] = end_variance * ends + shape_variance * shape
        state[_SHAPE, lane] = shape
    fill_inverse_gaussian(stream, state[_INPUT], state[_DRAW], state[INTEGRAL])
    for term in range(terms):
        rate, scale = constants[12 + term], constants[12 + terms + term]
        for lane in range(LANES):
            state[_INPUT, lane] = rate * (state[OWN, lane] + state[NEXT, lane])
        fill_poisson(stream, state[_INPUT], state[_DRAW])
        for lane in range(LANES):
            state[_INPUT, lane] = state[_SHAPE, lane] + state[_DRAW, lane]
        fill_gamma(stream, state[_INPUT], state[_DRAW])
        for lane in range(LANES):
            state[INTEGRAL, lane] += scale * state[_DRAW, lane]
    for lane in range(LANES):
        advance_spot(state, lane, spot, state[NEXT, lane], state[INTEGRAL, lane])
        add_spot_noise(state, lane, spot, state[INTEGRAL, lane], normals[0, lane])
    return 0


def _build(model: Heston, h: float, terms: int | None = None, at_least: int = 2) -> Stepper:
    """`at_least` is for a tolerance to ask for more terms than the default."""
    model, sharper = safe_to_divide(model), None
    in_probability, in_price = truncation_errors(model, h)
    if terms is None:
        too_few = np.flatnonzero((in_probability > 1e-4) | (in_price > 1e-5))
        terms = max(min(int(too_few.max(initial=0)) + 1, _MOST_DEFAULT_TERMS), at_least)
        sharper = (
            {"at_least": min(math.ceil(1.5 * terms), MOST_TERMS)} if terms < MOST_TERMS else None
        )
    rates, scales = series_terms(model, h, np.arange(1.0, terms + 1))
    constants = (*exact_constants(model, h), *spot_constants(model, h))
    return Stepper(
        (Stage(_step, (*constants, *tail_moments(model, h, terms), terms, *rates, *scales)),),
        normals=1,
        own_rows=(model.v0, *[0.0] * 5),
        nanoseconds=22 + 13 * terms,
        logarithmic=True,
        own_stream=True,
        keeps_mean=True,
        truncation=Truncation(in_probability[terms:].max(), in_price[terms:].max(), sharper),
    )


SCHEME = Scheme(
    "poisson-exact",
    _build,
    "Exact, by a gamma series; fast",
    exact=True,
    options={"terms": Number(0, MOST_TERMS, whole=True)},
)
