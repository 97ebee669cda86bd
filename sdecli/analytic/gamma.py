"""The gamma distribution's tails, which spare a closed form the time that SciPy takes to load."""

import itertools
import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from sdecli.compiled.jit import Floats

# From here on, Stirling's series for ln Gamma is exact to rounding.
_LARGE = 15.0
_STIRLING = (1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def poisson_terms(counts: ArrayLike, mean: float) -> Floats:
    """mean^count exp(-mean)/Gamma(count + 1), for counts from 0 up, whole or not.

    Large counts take the form of Loader (2000), in which no large logarithms cancel.
    """
    n = np.array(counts, float, ndmin=1)
    is_small = n < _LARGE
    log_factorials = np.zeros(n.shape)
    log_factorials[is_small] = [math.lgamma(count + 1) for count in n[is_small]]
    with np.errstate(all="ignore"):
        small = np.where(n == 0, 0.0, n * np.log(mean)) - mean - log_factorials
        excess = (mean - n) / n
        log_ratio = np.where(excess > -0.5, np.log1p(excess), np.log(mean / n))
        stirling = np.polyval(_STIRLING, 1 / n**2) / n + np.log(2 * math.pi * n) / 2
        return np.exp(np.where(is_small, small, n * (log_ratio - excess) - stirling))


def poisson_window(mean: float) -> tuple[Floats, Floats]:
    """The counts that a Poisson variable may take, and their chances."""
    reach = 9 * math.sqrt(mean) + 25
    counts = np.arange(max(0, int(mean - reach)), int(mean + reach), dtype=float)
    chances = poisson_terms(counts, mean)
    return counts, chances / chances.sum()


def gamma_tails(shape: float, x: float) -> tuple[float, float]:
    """The chances that a Gamma(shape) variable is at most x, and above it. x is from 0 up."""
    if shape == 0 or x == math.inf:
        return 1.0, 0.0
    front = float(poisson_terms(shape, x)[0])
    if x < shape + 1:
        # Abramowitz and Stegun (1964), 6.5.29.
        total = term = 1.0
        while term > 1e-17 * total:
            shape += 1
            term *= x / shape
            total += term
        return front * total, 1 - front * total
    pairs = ((n * (shape - n), x + 2 * n + 1 - shape) for n in itertools.count(1))
    above = shape * front / continued_fraction(x + 1 - shape, pairs)
    return 1 - above, above


def gamma_ladder(shapes: Floats, x: float) -> tuple[Floats, Floats]:
    """Both tails for shapes that rise by 1. Each is summed from its small end."""
    rungs = poisson_terms(shapes[:-1], x) if x < math.inf else np.zeros(shapes.size - 1)
    below = np.cumsum(np.append(gamma_tails(float(shapes[-1]), x)[0], rungs[::-1]))[::-1]
    return below, np.cumsum(np.append(gamma_tails(float(shapes[0]), x)[1], rungs))


def continued_fraction(first: float, pairs: Iterable[tuple[float, float]]) -> float:
    """first + a1/(b1 + a2/(b2 + ...)) from the pairs (a, b), by the method of Lentz (1976)."""
    value, upper, lower = first, first, 0.0
    for a, b in pairs:
        upper, lower = (b + a / upper) or 1e-300, 1 / ((b + a * lower) or 1e-300)
        value *= upper * lower
        if not abs(upper * lower - 1) > 5e-16:
            break
    return value
