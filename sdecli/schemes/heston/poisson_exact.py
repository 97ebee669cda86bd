"""Exact simulation by Poisson conditioning (Choi and Kwok 2023).

The Poisson count N behind the next variance fixes the shape a = 2 kappa theta/xi² + 2 N of the
integral's gamma series, so no Bessel function is needed. The first `terms` of the series are
drawn, and one inverse Gaussian with the right mean and variance stands for the rest. It is the
fast exact scheme.
"""

import math

import numpy as np

from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.models.heston import Heston
from sdecli.models.options import Number
from sdecli.noise.samplers import add_gamma, draw_poisson, inverse_gaussian
from sdecli.noise.streams import next_word
from sdecli.schemes.base import EXACT_VARIANCE, Scheme, Stepper, Truncation
from sdecli.schemes.heston.gamma_series import (
    MOST_TERMS,
    series_terms,
    tail_moments,
    truncation_errors,
)
from sdecli.schemes.heston.spot import heston_stepper, step_with_integral
from sdecli.schemes.heston.variance import exact_law, safe_to_divide

_MOST_DEFAULT_TERMS = 64


@stage
def _series_tail(row: Rows, c: Constants) -> None:
    row.ends, row.a = row.v + row.v_next, c.shape + 2.0 * row.count
    mean = c.mean_by_ends * row.ends + c.mean_by_shape * row.a
    variance = c.variance_by_ends * row.ends + c.variance_by_shape * row.a
    row.integral = inverse_gaussian(next_word(row, "series"), mean, variance)


@stage
def _add_shape(row: Rows, c: Constants) -> None:
    row.count += row.a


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
    law = exact_law(model, h)
    calls = [
        *law.draws(),
        _series_tail().using(shape=law.shape, **tail_moments(model, h, terms)._asdict()),
    ]
    # The series has its own stream, so that the variance's path does not depend on the terms.
    counting = draw_poisson().on(size="ends", stream="series")
    adding = add_gamma().on(total="integral", base="integral", stream="series")
    for rate, scale in zip(*series_terms(model, h, np.arange(1.0, terms + 1)), strict=True):
        calls += [counting.using(rate=rate), _add_shape()]
        calls.append(adding.using(kept=1.0, scale=scale, shape=0.0))
    return heston_stepper(
        model,
        h,
        *calls,
        step_with_integral(),
        noises=("z_s",),
        streams=("stream", "series"),
        by_rejection=True,
        nanoseconds=14 + 9 * terms,
        keeps_mean=True,
        truncation=Truncation(in_probability[terms:].max(), in_price[terms:].max(), sharper),
    )


SCHEME = Scheme(
    "poisson-exact",
    _build,
    "Exact, by a gamma series; fast",
    exact=True,
    options={"terms": Number(0, MOST_TERMS, whole=True)},
    variance_order=EXACT_VARIANCE,
)
