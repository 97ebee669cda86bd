"""Option prices and Greeks from the transform of one log price, after Lewis (2001)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sdecli.analytic.black import Greeks, black_scholes, log_moneyness
from sdecli.analytic.contour import Contour, invert
from sdecli.analytic.option_types import is_digital, sign_of
from sdecli.compiled.jit import Complexes, Floats, Floats2

# A smaller share of the forward, or a smaller probability, is rounding noise.
_NOISE = 3e-14
_GREEK_TOLERANCE = 1e-9


class Law(NamedTuple):
    """`logs` gives ln E[(S/forward)^z] on a contour, and its vega."""

    logs: Callable[[Contour], tuple[Complexes, Complexes]]
    forward: float
    ripple: float = 0.0
    is_certain: bool = False


# What multiplies the transform, from the nodes z and the log transform's vega, in the integrals
# for the price, delta, gamma and vega.
Factor = Callable[[Complexes, Complexes], Complexes]
_VANILLA: tuple[Factor, ...] = (
    lambda z, _: 1 / (z * (1 - z)),
    lambda z, _: 1 / (1 - z),
    lambda z, _: np.ones_like(z),
    lambda z, vega: vega / (z * (z - 1)),
)
_DIGITAL: tuple[Factor, ...] = (
    lambda z, _: 1 / z,
    lambda z, _: np.ones_like(z),
    lambda z, _: z - 1,
    lambda z, vega: vega / z,
)


def mean_payoffs(law: Law, strikes: Floats, type: str, tolerance: float) -> Floats:
    """NaN where the integral fails."""
    if law.is_certain:
        return black_scholes(law.forward, strikes, 0.0, type)
    (integrals,) = _integrals(law, strikes, is_digital(type), slice(1), (tolerance,))
    return _prices(integrals, law.forward, strikes, type)


def greeks(law: Law, strikes: Floats, type: str, tolerance: float) -> Greeks:
    tolerances = (tolerance, *[_GREEK_TOLERANCE] * 3)
    integrals, slope, bend, vega = _integrals(law, strikes, is_digital(type), slice(4), tolerances)
    if law.is_certain:
        prices = mean_payoffs(law, strikes, type, tolerance)
    else:
        prices = _prices(integrals, law.forward, strikes, type)
    unit, sign = law.forward or 1.0, sign_of(type)
    if is_digital(type):
        return prices, sign * np.maximum(slope, 0.0) / unit, sign * bend / unit / unit, sign * vega
    slope[(strikes > 0) & (law.forward == 0)] = 1.0
    delta = float(sign > 0) - np.clip(slope, 0.0, 1.0)
    return prices, delta, np.maximum(bend, 0.0) / unit, law.forward * vega


def densities(law: Law, points: Floats) -> Floats:
    (of_logarithm,) = _integrals(law, points, True, slice(1, 2), (_GREEK_TOLERANCE,))
    return np.maximum(of_logarithm, 0.0) / np.where(points > 0, points, 1.0)


def _integrals(
    law: Law, strikes: Floats, digital: bool, wanted: slice, tolerances: tuple[float, ...]
) -> Floats2:
    factors = (_DIGITAL if digital else _VANILLA)[wanted]

    def integrand(contour: Contour) -> tuple[Complexes, list[Complexes]]:
        logs, vegas = law.logs(contour)
        return logs, [factor(contour.nodes, vegas) for factor in factors]

    moneyness = log_moneyness(law.forward, strikes)
    return invert(integrand, moneyness, 0.0 if digital else 1.0, tolerances, law.ripple)


def _prices(integrals: Floats, forward: float, strikes: Floats, type: str) -> Floats:
    sign = sign_of(type)
    if is_digital(type):
        above = np.where(strikes > 0, integrals, 1.0)
        chance = np.minimum(above if sign > 0 else 1 - above, 1.0)
        return np.where(chance < _NOISE, 0.0, chance)
    # The integral is E[min(S, strike)]/forward, which falls short of its cap by the time value.
    time_value = np.minimum(forward, strikes) - forward * np.maximum(integrals, 0.0)
    time_value[time_value < _NOISE * forward] = 0.0
    return np.maximum(sign * (forward - strikes), 0.0) + time_value
