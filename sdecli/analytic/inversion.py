"""Option prices from the transform of a log price, after Lewis (2001)."""

from collections.abc import Callable

import numpy as np

from sdecli.analytic.black import log_moneyness
from sdecli.analytic.contour import Contour, invert
from sdecli.analytic.option_types import is_digital, sign_of
from sdecli.compiled.jit import Complexes, Floats

# A smaller share of the forward, or a smaller probability, is rounding noise.
_NOISE = 3e-14


def mean_payoffs(
    log_transform: Callable[[Contour], Complexes],
    forward: float,
    strikes: Floats,
    type: str,
    tolerance: float,
) -> Floats:
    """Undiscounted prices from ln E[(S/forward)^z], or NaN where the integral fails."""
    moneyness, sign = log_moneyness(forward, strikes), sign_of(type)
    certain = np.isinf(moneyness)
    if is_digital(type):
        above = invert(lambda c: (log_transform(c), 1 / c.nodes), moneyness, 0.0, tolerance)
        above[certain] = moneyness[certain] < 0
        chance = np.minimum(above if sign > 0 else 1 - above, 1.0)
        return np.where(chance < _NOISE, 0.0, chance)

    # The integral is E[min(S, strike)]/forward, which falls short of its cap by the time value.
    capped = invert(
        lambda c: (log_transform(c), 1 / (c.nodes * (1 - c.nodes))), moneyness, 1.0, tolerance
    )
    time_value = np.minimum(forward, strikes) - forward * np.maximum(capped, 0.0)
    time_value[certain | (time_value < _NOISE * forward)] = 0.0
    return np.maximum(sign * (forward - strikes), 0.0) + time_value
