"""Black's formula inverted, for many prices at once.

A `share` is an out-of-the-money price over its cap, the lesser of forward and strike. A `distance`
is |ln(strike/forward)|, and a `deviation` is the volatility times the root of the maturity.
"""

import math

import numpy as np

from sdecli.compiled.elementary import SMALLEST, exp, log
from sdecli.compiled.gaussian import normal_cdf
from sdecli.compiled.intrinsics import scratch, select
from sdecli.compiled.jit import Floats, kernel

_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_LANES = 32
_LOG_SMALLEST = -600.0


def implied_deviations(shares: Floats, distances: Floats) -> Floats:
    """The deviation that gives each share, and NaN unless that is strictly between 0 and 1."""
    deviations = np.empty(shares.size)
    _solve(shares, distances, deviations)
    return deviations


def deviations_from_logs(log_shares: Floats, distances: Floats) -> Floats:
    """The deviations from the shares' logarithms, which reach where the shares underflow."""
    deviations = implied_deviations(np.exp(log_shares), distances)
    tiny = (log_shares < _LOG_SMALLEST) & (log_shares > -np.inf)
    if tiny.any():
        # share = density(d1) (R(-d1) - R(-d2)), in which Mills's ratio R changes slowly.
        x, rest = distances[tiny], np.zeros(1)
        for _ in range(6):
            near = np.sqrt(2 * (rest - log_shares[tiny]))
            far = np.sqrt(near**2 + 2 * x)
            rest = np.log((_mills_ratio(near) - _mills_ratio(far)) / _ROOT_TWO_PI)
        deviations[tiny] = 2 * x / (near + far)
    return deviations


def _mills_ratio(x: Floats) -> Floats:
    return 1 / (x + 1 / (x + 2 / (x + 3 / (x + 4 / x))))


@kernel
def _solve(shares: Floats, distances: Floats, deviations: Floats) -> None:
    """Halley's method on the share's logarithm, within a bracket, on a tile of lanes at a time."""
    goal, distance, deviation = scratch(32), scratch(32), scratch(32)
    low, high = scratch(32), scratch(32)
    for first in range(0, shares.size, _LANES):
        lanes = min(_LANES, shares.size - first)
        for i in range(lanes):
            share, x = shares[first + i], distances[first + i]
            goal[i], distance[i] = log(share), x
            # From share = exp(-d1²/2) far from the money, and the slope at the money.
            depth = math.sqrt(-2 * goal[i])
            guess = 2 * x / (depth + math.sqrt(depth * depth + 2 * x)) + _ROOT_TWO_PI * share
            is_sound = (share >= SMALLEST) & (share < 1) & (x < 700)
            deviation[i] = select(is_sound, guess, math.nan)
            # A lane is finished once its bracket is closed.
            low[i], high[i] = 0.0, select(is_sound, 100.0, 0.0)
        for _ in range(200):
            unfinished = 0
            for i in range(lanes):
                s, x = deviation[i], distance[i]
                d1 = s / 2 - x / s
                value = normal_cdf(d1) - exp(x) * normal_cdf(d1 - s)
                gap = goal[i] - log(value)
                slope = exp(-d1 * d1 / 2) / (_ROOT_TWO_PI * value)
                newton = gap / slope
                damping = 1 + newton * (d1 * (d1 - s) / s - slope) / 2
                step = newton / select(damping > 0.3, damping, 0.3)
                below, above = select(gap < 0, low[i], s), select(gap < 0, s, high[i])
                is_close = abs(newton) < 1e-6 * s
                is_inside = is_close | ((below < s + step) & (s + step < above))
                is_open = high[i] - low[i] > 1e-14 * high[i]
                moved = select(is_inside, s + step, (below + above) / 2)
                deviation[i] = select(is_open, moved, s)
                goes_on = is_open & (not is_close)
                low[i], high[i] = select(goes_on, below, 0.0), select(goes_on, above, 0.0)
                unfinished += goes_on
            if not unfinished:
                break
        for i in range(lanes):
            deviations[first + i] = deviation[i]
