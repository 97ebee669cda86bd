"""The gamma series of the integrated variance (Glasserman and Kim 2011).

Given the ends V and V' and a shape a, the integral is the sum over j >= 1 of
Gamma(a + Poisson((V + V') rate_j)) scale_j.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.models.heston import Heston


def series_terms(model: Heston, h: float, indices: Floats) -> tuple[Floats, Floats]:
    """rate_j and scale_j."""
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
    """On [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(24)
    return (nodes + 1) / 2, weights / 2


def tail_moments(model: Heston, h: float, skipped: int) -> TailMoments:
    """Of the series past its first `skipped` terms.

    The closed forms cancel badly, so the terms are added up, and the far ones integrated.
    """
    last = skipped + 2000 + math.ceil(min(model.kappa * h, 1e5))
    fractions, masses = _gauss_legendre()
    indices = np.append(np.arange(skipped + 1.0, last + 1), (last + 0.5) / fractions)
    weights = np.ones_like(indices)
    weights[-len(fractions) :] = masses * (last + 0.5) / fractions**2
    rates, scales = series_terms(model, h, indices)
    terms = (rates * scales, scales, 2 * rates * scales**2, scales**2)
    return TailMoments(*(float(np.sum(weights * term)) for term in terms))
