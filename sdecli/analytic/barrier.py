"""Continuously watched single and double barriers under GBM, by the method of images.

The sums equal the formulas of Reiner and Rubinstein (1991) and Kunitomo and Ikeda (1992).
"""

import math

from scipy.special import erfcx

from sdecli.analytic.black import black_scholes
from sdecli.models.builtin import Gbm
from sdecli.models.contract import Contract

Interval = tuple[float, float]

# Beyond this variance, in squared corridor widths, fewer than 1e-20 of the paths survive.
_HOPELESS = 10.0


def gbm_barrier(model: Gbm, contract: Contract) -> float:
    """The undiscounted price, for a spot strictly between the barriers."""
    variance = model.sigma**2 * contract.maturity
    growth = model.drift * contract.maturity
    forward = model.s0 * math.exp(growth)
    vanilla = float(black_scholes(forward, contract.strike, variance, contract.type))
    if variance == 0 or model.s0 == 0:
        out = 0.0 if contract.is_breached_by(forward) else vanilla
    else:
        out = min(max(_knock_out(model.s0, growth, variance, contract), 0.0), vanilla)
    return out if contract.knock == "out" else vanilla - out


def _knock_out(spot: float, growth: float, variance: float, contract: Contract) -> float:
    def log_level(level: float) -> float:
        return math.log(level / spot) if level > 0 else -math.inf

    lower = -math.inf if contract.lower is None else log_level(contract.lower)
    upper = math.inf if contract.upper is None else log_level(contract.upper)
    strike = log_level(contract.strike)
    paying = (max(lower, strike), upper) if contract.sign > 0 else (lower, min(upper, strike))
    cash = _survival((lower, upper), paying, growth - variance / 2, variance)
    if contract.is_digital:
        return cash
    asset = _survival((lower, upper), paying, growth + variance / 2, variance)
    return contract.sign * (spot * math.exp(growth) * asset - contract.strike * cash)


def _survival(corridor: Interval, ending: Interval, mean: float, variance: float) -> float:
    """The chance that Brownian motion from 0 stays in the corridor and ends in `ending`."""
    lower, upper = corridor
    width = upper - lower
    if ending[0] >= ending[1] or variance > _HOPELESS * width**2:
        return 0.0
    if math.isinf(width):
        sources = [0.0]
        sinks = [2 * barrier for barrier in corridor if math.isfinite(barrier)]
    else:
        count = 2 + int(5 * math.sqrt(variance) / width)
        sources = [2 * n * width for n in range(-count, count + 1)]
        sinks = [2 * upper + source for source in sources]
    added = sum(_image_mass(origin, ending, mean, variance) for origin in sources)
    return added - sum(_image_mass(origin, ending, mean, variance) for origin in sinks)


def _image_mass(origin: float, ending: Interval, mean: float, variance: float) -> float:
    """exp(origin mean/variance) times the mass of N(origin + mean, variance) on `ending`."""
    centre = origin + mean

    def tail(x: float) -> float:
        # The weight and the tail share one exponent: apart, they overflow at a small variance.
        if math.isinf(x):
            return 0.0
        exponent = -((x - mean) ** 2 + origin * (origin - 2 * x)) / (2 * variance)
        scaled = float(erfcx(abs(x - centre) / math.sqrt(2 * variance)))
        return scaled * math.exp(min(exponent, 0.0)) / 2

    low, high = ending
    if centre <= low:
        return tail(low) - tail(high)
    if centre >= high:
        return tail(high) - tail(low)
    return math.exp(origin * mean / variance) - tail(low) - tail(high)
