"""The gamma series of the integrated variance (Glasserman and Kim 2011), and its truncation.

Given the ends V and V' and a shape a, the integral is the sum over j >= 1 of
Gamma(a + Poisson((V + V') rate_j)) scale_j.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.models.heston import Heston
from sdecli.schemes.heston.variance import exact_law, step_moments

MOST_TERMS = 1000

# Fitted: a probability's error where the variance dies, times (terms activity)², and its ceiling.
_NEAR_ZERO, _MOST_NEAR_ZERO = 4e-4, 0.02
# Fitted: a price's error over the spot there, for each unit of that error times a term's reach.
_NEAR_ZERO_PRICE = 0.5
# Errors for each unit of wrong skewness. Edgeworth's series gives at most phi(0)/6 = 0.066 for a
# probability and phi(1)/6 = 0.040 deviations for a price; the fit needed twice as much.
_SKEW_PROBABILITY, _SKEW_PRICE = 0.13, 0.08


def series_terms(model: Heston, h: float, indices: Floats) -> tuple[Floats, Floats]:
    """rate_j and scale_j of the series, for j in `indices`."""
    waves = (2 * math.pi * indices) ** 2
    denominators = (model.kappa * h) ** 2 + waves
    return 4 * waves / (model.xi**2 * h * denominators), 2 * (model.xi * h) ** 2 / denominators


class TailMoments(NamedTuple):
    """The mean is mean_by_ends (V + V') + mean_by_shape a, and the variance likewise."""

    mean_by_ends: float
    mean_by_shape: float
    variance_by_ends: float
    variance_by_shape: float


@functools.cache
def _gauss_legendre() -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    return (nodes + 1) / 2, weights / 2


def tail_moments(model: Heston, h: float, skipped: int) -> TailMoments:
    """The mean and variance of the series past its first `skipped` terms.

    The closed forms cancel badly, so the terms are added up, and the far ones integrated.
    """
    last = skipped + 2000 + math.ceil(min(model.kappa * h, 1e5))
    fractions, masses = _gauss_legendre()
    indices = np.append(np.arange(skipped + 1.0, last + 2), (last + 0.5) / fractions)
    weights = np.ones_like(indices)
    # Euler and Maclaurin's first correction. Without it 1e-10 is left, which 1/xi can magnify.
    weights[last - skipped - 1 : last - skipped + 1] = 23 / 24, 1 / 24
    weights[-len(fractions) :] = masses * (last + 0.5) / fractions**2
    rates, scales = series_terms(model, h, indices)
    terms = (rates * scales, scales, 2 * rates * scales**2, scales**2)
    return TailMoments(*(float(np.sum(weights * term)) for term in terms))


def _tails(terms: Floats, power: int) -> Floats:
    """The sums from each term on, for terms that end up falling as this power of their index."""
    return np.cumsum(terms[::-1])[::-1] + terms[-1] * len(terms) / (power - 1)


def truncation_errors(model: Heston, h: float) -> tuple[Floats, Floats]:
    """By the number of terms drawn: the bias in a probability, and in a price over the spot.

    One inverse Gaussian stands for the other terms. Its bias has two parts, whose forms are derived
    and whose sizes are fitted. Each size is about the least that covers the biases measured on
    calls, puts and digitals, with Feller ratios down to 0.003 and kappa h up to 100. To fit them
    again, price such contracts in one step with `terms` from 0 to 16, the controlled `conditional`
    estimator and 1e7 paths, and divide each bias by its estimate here.
    """
    counts, variance = np.arange(MOST_TERMS + 1.0), model.variance.mean_integral(h)
    if variance < 1e-100:
        return 0 * counts, 0 * counts
    rates, scales = series_terms(model, h, np.arange(1.0, 2 * MOST_TERMS))
    rate, shape, _ = exact_law(model, h)

    # Where the variance dies, the drawn terms are mostly zero and the tail is all there is.
    activity = 4 * model.v0 / (model.xi**2 * h) + shape
    near_zero = np.minimum(_NEAR_ZERO / (np.maximum(counts, 0.5) * activity) ** 2, _MOST_NEAR_ZERO)
    reach = np.minimum(np.sqrt(scales[: len(counts)]), 1)

    # The tail's third cumulant is wrong, and rho kappa/xi carries that into the spot's skewness.
    decay, m_base, *_ = step_moments(model, h)
    arrivals, shape = rates * (model.v0 * (1 + decay) + m_base), shape + 2 * rate * model.v0
    first, second, third = (
        math.factorial(n - 1) * _tails((n * arrivals + shape) * scales**n, 2 * n) for n in (1, 2, 3)
    )
    missed = np.abs(third - 3 * second**2 / first)[: len(counts)]
    skewness = missed * abs(model.rho * model.kappa / model.xi - 0.5) ** 3 / variance**1.5
    in_price = _NEAR_ZERO_PRICE * near_zero * reach + _SKEW_PRICE * skewness * variance**0.5
    return near_zero + _SKEW_PROBABILITY * skewness, in_price
