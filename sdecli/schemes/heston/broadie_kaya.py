"""Exact simulation by inverting the law of the integrated variance (Broadie and Kaya 2006).

`tolerance` is the size, in probability, of each of the inversion's errors: the tails left out,
the series' truncation and the root search. The cost grows steeply as the Feller ratio falls, so
prefer `poisson-exact`, and use this as its independent check.
"""

import math

import numpy as np

from sdecli.compiled.stage import Call, Constants, Rows, stage
from sdecli.errors import RowError, Skipped
from sdecli.models.heston import Heston
from sdecli.models.options import Number
from sdecli.noise.streams import next_word, to_uniform
from sdecli.schemes.base import EXACT_VARIANCE, Scheme, Stepper
from sdecli.schemes.heston.gamma_series import series_terms, tail_moments
from sdecli.schemes.heston.inversion import MOST_TERMS, invert_integrals
from sdecli.schemes.heston.spot import heston_stepper, step_with_integral
from sdecli.schemes.heston.variance import exact_law, safe_to_divide

_LARGEST_COUNT = 1e8  # Past this, rounding in the transform passes the tolerance.


@stage
def _draw_probability(row: Rows, c: Constants) -> None:
    row.integral = to_uniform(next_word(row))


def inversion(model: Heston, h: float, tolerance: float) -> Call:
    """Turns the probability in the row `integral` into its quantile, given `v` and `v_next`."""
    law = exact_law(model, h)
    return invert_integrals.using(
        shape=law.shape,
        coupling=law.rate / law.scale,
        **tail_moments(model, h, 0)._asdict(),
        largest_scale=series_terms(model, h, np.ones(1))[1][0],
        kappa=model.kappa,
        xi=model.xi,
        h=h,
        tolerance=tolerance,
    ).failing(
        RowError,
        f"the inversion did not reach {tolerance:g} within {MOST_TERMS:,} terms, as the "
        "variance is too near zero; take fewer steps, or use poisson-exact",
    )


def _build(model: Heston, h: float, tolerance: float = 1e-6) -> Stepper:
    model = safe_to_divide(model)
    law = exact_law(model, h)
    count = law.rate * max(model.v0, model.theta)
    if count + law.shape > _LARGEST_COUNT:
        raise Skipped("xi is too small at this step to invert the transform; use poisson-exact")
    terms = 60 + 150 / (law.shape + 0.5 * law.rate * model.v0 + 0.05) ** 2
    return heston_stepper(
        model,
        h,
        *law.draws(),
        _draw_probability(),
        inversion(model, h, tolerance),
        step_with_integral(),
        noises=("z_s",),
        streams=("stream",),
        by_rejection=True,
        nanoseconds=terms * (25 + 4 * math.sqrt(count)),
        keeps_mean=True,
        note=f"inversion tolerance {tolerance:g} in probability",
    )


SCHEME = Scheme(
    "broadie-kaya",
    _build,
    "Exact, by Fourier inversion",
    exact=True,
    options={"tolerance": Number(1e-10, 1e-2)},
    variance_order=EXACT_VARIANCE,
)
