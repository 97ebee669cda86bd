"""The Black–Scholes and Bachelier formulas, and implied volatility.

Prices here are undiscounted, `variance` is the total over the option's life, and arrays
broadcast. A digital pays only strictly beyond its strike, which matters at zero variance.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from sdecli.analytic.implied import implied_deviations
from sdecli.analytic.option_types import is_digital, sign_of
from sdecli.compiled.jit import Floats

_ROOT_TWO_PI = math.sqrt(2 * math.pi)

# A price, its first and second derivatives in the forward, and its vega.
Greeks = tuple[Floats, Floats, Floats, Floats]


def normal_cdf(score: ArrayLike) -> Floats:
    depths = np.multiply(score, -math.sqrt(0.5))
    tails = np.fromiter(map(math.erfc, depths.ravel().tolist()), float, depths.size)
    return tails.reshape(depths.shape) / 2


def normal_density(score: ArrayLike) -> Floats:
    return np.exp(-0.5 * np.square(np.clip(score, -40.0, 40.0))) / _ROOT_TWO_PI


def log_moneyness(forward: ArrayLike, strike: ArrayLike) -> Floats:
    """ln(strike/forward): -inf at a strike of zero or less, else inf at a forward of zero."""
    with np.errstate(all="ignore"):
        return np.where(np.less_equal(strike, 0), -np.inf, np.log(np.divide(strike, forward)))


def _score(gain: Floats, deviation: Floats) -> Floats:
    """gain/deviation, where a certain gain of zero counts as out of the money."""
    with np.errstate(all="ignore"):
        return np.where((deviation == 0) & (gain == 0), -np.inf, gain / deviation)


def black_scholes(forward: ArrayLike, strike: ArrayLike, variance: ArrayLike, type: str) -> Floats:
    """The mean payoff on a lognormal with mean `forward`, whose logarithm has `variance`."""
    sign, deviation = sign_of(type), np.sqrt(variance)
    centre = _score(-sign * log_moneyness(forward, strike), deviation)
    exercised = normal_cdf(centre - sign * deviation / 2)
    if is_digital(type):
        return exercised
    asset = normal_cdf(centre + sign * deviation / 2)
    return np.maximum(sign * (np.multiply(forward, asset) - np.multiply(strike, exercised)), 0.0)


def black_greeks(
    forward: float, strikes: Floats, sigma: float, maturity: float, type: str
) -> Greeks:
    """The Black–Scholes Greeks, which are NaN at a kink or jump that no variance smooths."""
    sign, root_time = sign_of(type), math.sqrt(maturity)
    deviation = sigma * root_time
    price = black_scholes(forward, strikes, sigma**2 * maturity, type)
    with np.errstate(all="ignore"):
        d1 = -log_moneyness(forward, strikes) / deviation + deviation / 2
        weight = normal_density(d1 - deviation if is_digital(type) else d1)

        def weighted(figure: Floats | float) -> Floats:
            return np.where(weight == 0, 0.0, weight * figure)

        per_forward = np.float64(1.0) / (forward * deviation)
        if is_digital(type):
            delta, gamma = weighted(sign * per_forward), weighted(-sign * d1 * per_forward**2)
            return price, delta, gamma, weighted(-sign * d1 / sigma)
        delta = sign * normal_cdf(sign * d1)
        return price, delta, weighted(per_forward), weighted(forward * root_time)


def bachelier(mean: ArrayLike, strike: ArrayLike, variance: ArrayLike, type: str) -> Floats:
    """The mean payoff on a normal variable."""
    gain, deviation = sign_of(type) * np.subtract(mean, strike), np.sqrt(variance)
    score = _score(gain, deviation)
    if is_digital(type):
        return normal_cdf(score)
    return np.maximum(gain * normal_cdf(score) + deviation * normal_density(score), 0.0)


def implied_volatility(
    price: ArrayLike, forward: ArrayLike, strike: ArrayLike, maturity: float, type: str
) -> Floats:
    """The volatility of an undiscounted call or put; NaN unless strictly within its bounds."""
    intrinsic = np.maximum(sign_of(type) * np.subtract(forward, strike), 0.0)
    with np.errstate(all="ignore"):
        share = np.subtract(price, intrinsic) / np.minimum(forward, strike)
    share, distance = np.broadcast_arrays(share, np.abs(log_moneyness(forward, strike)))
    deviations = implied_deviations(share.flatten(), distance.flatten())
    return deviations.reshape(share.shape) / math.sqrt(maturity)
