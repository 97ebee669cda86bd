"""Prices, Greeks and densities from a transform, by the integral of Lewis (2001).

A price is good to 1e-10 of the forward, or else it is NaN.
"""

import functools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sdecli.analytic.black import Greeks, black_scholes, log_moneyness
from sdecli.analytic.contour import Contour, invert
from sdecli.analytic.option_types import is_digital, sign_of
from sdecli.analytic.transform import Part, Transform
from sdecli.compiled.jit import Complexes, Floats, Floats2

# These bound the error of the rule with half the nodes; the rule in use is far closer.
_TOLERANCE, _GREEK_TOLERANCE = 2e-11, 1e-9
# A smaller share of the forward, or a smaller probability, is rounding noise.
_NOISE = 3e-14

# What multiplies the transform in each integral, from the nodes z and the log transform's vega.
Factor = Callable[[Complexes, Complexes], Complexes]
_VANILLA: dict[str, Factor] = {
    "price": lambda z, _: 1 / (z * (1 - z)),
    "delta": lambda z, _: 1 / (1 - z),
    "gamma": lambda z, _: np.ones_like(z),
    "vega": lambda z, vega: vega / (z * (z - 1)),
}
_DIGITAL: dict[str, Factor] = {
    "price": lambda z, _: 1 / z,
    "delta": lambda z, _: np.ones_like(z),
    "gamma": lambda z, _: z - 1,
    "vega": lambda z, vega: vega / z,
}


class Underlying(NamedTuple):
    """The variable S that an option pays on, known by its transform."""

    logs: Callable[[Contour], tuple[Complexes, Complexes]]  # ln E[(S/forward)^z], and its vega
    forward: float
    ripple: float = 0.0  # as `Transform.ripple` gives it
    is_certain: bool = False

    def mean_payoffs(self, strikes: Floats, type: str, tolerance: float = _TOLERANCE) -> Floats:
        if self.is_certain:
            return black_scholes(self.forward, strikes, 0.0, type)
        (integrals,) = self.integrals(strikes, is_digital(type), price=tolerance)
        return self._prices(integrals, strikes, type)

    def greeks(self, strikes: Floats, type: str) -> Greeks:
        wanted = {"price": _TOLERANCE} | dict.fromkeys(("delta", "gamma", "vega"), _GREEK_TOLERANCE)
        integrals, slope, bend, vega = self.integrals(strikes, is_digital(type), **wanted)
        if self.is_certain:
            prices = self.mean_payoffs(strikes, type)
        else:
            prices = self._prices(integrals, strikes, type)
        unit, sign = self.forward or 1.0, sign_of(type)
        if is_digital(type):
            delta = sign * np.maximum(slope, 0.0) / unit
            return prices, delta, sign * bend / unit / unit, sign * vega
        slope[(strikes > 0) & (self.forward == 0)] = 1.0
        delta = float(sign > 0) - np.clip(slope, 0.0, 1.0)
        return prices, delta, np.maximum(bend, 0.0) / unit, self.forward * vega

    def integrals(self, strikes: Floats, digital: bool, /, **tolerances: float) -> Floats2:
        """A row for each integral, which is named with its tolerance, and a column a strike."""
        factors = _DIGITAL if digital else _VANILLA

        def integrand(contour: Contour) -> tuple[Complexes, list[Complexes]]:
            logs, vegas = self.logs(contour)
            return logs, [factors[name](contour.nodes, vegas) for name in tolerances]

        moneyness, power = log_moneyness(self.forward, strikes), 0.0 if digital else 1.0
        return invert(integrand, moneyness, power, (*tolerances.values(),), self.ripple)

    def _prices(self, integrals: Floats, strikes: Floats, type: str) -> Floats:
        forward, sign = self.forward, sign_of(type)
        if is_digital(type):
            above = np.where(strikes > 0, integrals, 1.0)
            chance = np.minimum(above if sign > 0 else 1 - above, 1.0)
            return np.where(chance < _NOISE, 0.0, chance)
        # The integral is E[min(S, strike)]/forward, which falls short of its cap by the time value.
        time_value = np.minimum(forward, strikes) - forward * np.maximum(integrals, 0.0)
        time_value[time_value < _NOISE * forward] = 0.0
        return np.maximum(sign * (forward - strikes), 0.0) + time_value


def european(
    transform: Transform, forward: float, maturity: float, strikes: Floats, type: str
) -> Floats:
    """The price at each strike of an option on the final spot."""
    return _mixed_payoffs(_mixture(transform, forward, maturity), _array(strikes), type)


def european_greeks(
    transform: Transform, forward: float, maturity: float, strikes: Floats, type: str
) -> Greeks:
    """The price, its first and second derivatives in the forward, and its vega."""
    strikes = _array(strikes)
    total = np.zeros((4, strikes.size))
    for part, spot in _mixture(transform, forward, maturity):
        scales = np.array([[1.0], [part.growth], [part.growth**2], [1.0]])
        total += part.chance * scales * spot.greeks(strikes, type)
    price, delta, gamma, vega = total
    return _capped(price, type), delta, gamma, vega


def density(transform: Transform, forward: float, time: float, points: Floats) -> Floats:
    """The density of the spot. It leaves out any mass at single points."""
    points = _array(points)
    total = np.zeros(points.size)
    for part, spot in _mixture(transform, forward, time):
        # The integral for a digital's delta is the density of the spot's logarithm.
        (of_logarithm,) = spot.integrals(points, True, delta=_GREEK_TOLERANCE)
        total += part.chance * (np.maximum(of_logarithm, 0.0) / np.where(points > 0, points, 1.0))
    return total


def forward_start(
    transform: Transform,
    start_forward: float,
    later_growth: float,
    start: float,
    maturity: float,
    strikes: Floats,
    type: str,
) -> Floats:
    """Options on S(maturity) - strike S(start). Digitals pay 1.

    `start_forward` is the mean of S(start), and `later_growth` the forward's growth from then on.
    """
    strikes = _array(strikes)
    if start_forward == 0:
        return np.zeros(strikes.size)
    # A call or put is S(start) options on the later return, so the asset is numeraire till then.
    units, offset = (1.0, 0.0) if is_digital(type) else (start_forward, 1.0)
    mixture = _mixture(transform, later_growth, maturity - start, start, offset)
    return units * _mixed_payoffs(mixture, strikes, type)


def _mixture(
    transform: Transform, forward: float, life: float, wait: float = 0.0, offset: float = 0.0
) -> Iterator[tuple[Part, Underlying]]:
    """The parts of the return over `life`, after a `wait` whose return has the power `offset`."""
    base, parts = transform.mixture(life)
    stretches = np.array([[wait, life], [0.0, 1.0], [offset, 0.0]], float)
    periods, exposures, offsets = stretches if wait else stretches[:, 1:]
    shared: dict[Contour, tuple[Complexes, Complexes]] = {}

    def logs(variance: float, contour: Contour) -> tuple[Complexes, Complexes]:
        if contour not in shared:
            shared[contour] = base(contour.nodes, periods, exposures, offsets)
        (smooth, vegas), z = shared[contour], contour.nodes
        return smooth + variance / 2 * z * (z - 1) if variance else smooth, vegas

    for part in parts:
        is_certain = (base.is_certain and part.variance == 0) or life == 0
        of_part = functools.partial(logs, part.variance)
        yield part, Underlying(of_part, forward * part.growth, base.ripple(life), is_certain)


def _mixed_payoffs(
    mixture: Iterator[tuple[Part, Underlying]], strikes: Floats, type: str
) -> Floats:
    total = np.zeros(strikes.size)
    for part, underlying in mixture:
        total += part.chance * underlying.mean_payoffs(strikes, type)
    return _capped(total, type)


def _capped(prices: Floats, type: str) -> Floats:
    """The prices, with no digital's above 1, where a sum of chances can be by rounding."""
    return np.minimum(prices, 1.0) if is_digital(type) else prices


def _array(strikes: Floats) -> Floats:
    return np.array(strikes, dtype=float, ndmin=1)
