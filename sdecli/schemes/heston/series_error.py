"""The bias left when one inverse Gaussian stands for the tail of the gamma series.

It has two parts, each scaled to cover the biases measured on calls, puts and digitals with Feller
ratios down to 0.003 and kappa h up to 100.
"""

import math

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.models.builtin import Heston
from sdecli.schemes.heston.gamma_series import series_terms
from sdecli.schemes.heston.variance import exact_constants, step_moments

MOST_TERMS = 1000


def _tails(terms: Floats, power: int) -> Floats:
    """The sums from each term on, for terms that end up falling as this power of their index."""
    return np.cumsum(terms[::-1])[::-1] + terms[-1] * len(terms) / (power - 1)


def truncation_errors(model: Heston, h: float) -> tuple[Floats, Floats]:
    """By the number of terms drawn: the error in a probability, and in a price over the spot."""
    counts, variance = np.arange(MOST_TERMS + 1.0), model.integrated_variance(h)
    if variance < 1e-100:
        return 0 * counts, 0 * counts
    rates, scales = series_terms(model, h, np.arange(1.0, 2 * MOST_TERMS))
    rate, shape, _ = exact_constants(model, h)

    # Where the variance dies, the drawn terms are mostly zero and the tail is all there is.
    activity = 4 * model.v0 / (model.xi**2 * h) + shape
    near_zero = np.minimum(4e-4 / (np.maximum(counts, 0.5) * activity) ** 2, 0.02)
    reach = np.minimum(np.sqrt(scales[: len(counts)]), 1)

    # The tail's third cumulant is wrong, and rho kappa/xi carries that into the spot's skewness.
    keep, inflow, *_ = step_moments(model, h)
    arrivals, shape = rates * (model.v0 * (1 + keep) + inflow), shape + 2 * rate * model.v0
    first, second, third = (
        math.factorial(n - 1) * _tails((n * arrivals + shape) * scales**n, 2 * n) for n in (1, 2, 3)
    )
    missed = np.abs(third - 3 * second**2 / first)[: len(counts)]
    skewness = missed * abs(model.rho * model.kappa / model.xi - 0.5) ** 3 / variance**1.5
    return near_zero + 0.13 * skewness, 0.5 * near_zero * reach + 0.08 * skewness * variance**0.5
