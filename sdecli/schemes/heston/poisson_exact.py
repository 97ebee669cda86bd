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
from sdecli.schemes.heston.spot import add_spot_noise, advance_spot, read_spot, spot_constants
from sdecli.schemes.heston.variance import draw_exact, exact_constants, safe_to_divide

NEXT, INTEGRAL, _SHAPE, _INPUT, _DRAW = range(OWN + 1, OWN + 6)
_MOST_DEFAULT_TERMS, _MOST_TERMS = 64, 1000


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


def _activity(model: Heston, h: float) -> float:
    """The mean shape of a far term's gamma variable, on a path whose variance dies."""
    return (4 * model.v0 / h + 2 * model.kappa * model.theta) / model.xi**2


def _default_terms(model: Heston, h: float) -> int:
    """Enough for the drawn terms to outweigh the rest, which decay once 2 pi j passes kappa h."""
    wanted = max(2 / max(_activity(model, h), 1e-9), min(model.kappa, 4 * model.xi) * h / 2, 2)
    return min(math.ceil(wanted), _MOST_DEFAULT_TERMS)


def _truncation(model: Heston, h: float, terms: int, may_change: bool) -> Truncation:
    """An envelope of the biases measured on calls and digitals, at Feller ratios down to 0.003."""
    weight = max(terms, 0.5) * _activity(model, h)
    probability = min(4e-4 / weight**2, 0.02) if weight else 0.0
    reach = math.sqrt(series_terms(model, h, np.array([max(terms, 1.0)]))[1][0])
    more = min(math.ceil(1.5 * terms), _MOST_TERMS)
    return Truncation(
        probability, reach, {"at_least": more} if may_change and more > terms else None
    )


def _build(model: Heston, h: float, terms: int | None = None, at_least: int = 0) -> Stepper:
    """`at_least` is for a tolerance to ask for more terms than the default."""
    model, may_change = safe_to_divide(model), terms is None
    terms = max(_default_terms(model, h), at_least) if terms is None else terms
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
        truncation=_truncation(model, h, terms, may_change),
    )


SCHEME = Scheme(
    "poisson-exact",
    _build,
    "Exact, by a gamma series; fast",
    exact=True,
    options={"terms": Number(0, _MOST_TERMS, whole=True)},
)
