"""Prices, Greeks and densities from a transform, to 1e-10 of the forward, or else NaN."""

import functools
from collections.abc import Callable

import numpy as np

from sdecli.analytic.black import Greeks, black_scholes, log_moneyness
from sdecli.analytic.contour import Contour, invert
from sdecli.analytic.inversion import mean_payoffs
from sdecli.analytic.option_types import is_digital, sign_of
from sdecli.analytic.transform import Transform
from sdecli.compiled.jit import Complexes, Floats

# These bound the error of the rule with half the nodes; the rule in use is far closer.
_PRICE_TOLERANCE = 2e-11
_GREEK_TOLERANCE = 1e-9


def european(
    transform: Transform, forward: float, maturity: float, strikes: Floats, type: str
) -> Floats:
    return _Pricer(transform, forward, maturity, strikes, type).prices()


def european_greeks(
    transform: Transform, forward: float, maturity: float, strikes: Floats, type: str
) -> Greeks:
    """The price, its first and second derivatives in the forward, and its vega."""
    pricer = _Pricer(transform, forward, maturity, strikes, type)
    greeks = pricer.digital_greeks if is_digital(type) else pricer.vanilla_greeks
    return (pricer.prices(), *greeks())


def density(transform: Transform, forward: float, time: float, points: Floats) -> Floats:
    """The density of the spot, which is the calls' second derivative in the strike."""
    pricer = _Pricer(transform, forward, time, points, "call")
    return pricer.log_spot_density() / np.where(pricer.strikes > 0, pricer.strikes, 1.0)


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
    strikes = np.array(strikes, dtype=float, ndmin=1)
    if start_forward == 0:
        return np.zeros(strikes.size)
    units = 1.0 if is_digital(type) else start_forward
    if transform.is_certain or start == maturity:
        return units * black_scholes(later_growth, strikes, 0.0, type)
    periods, exposures = np.array([start, maturity - start], float), np.array([0.0, 1.0])
    offsets = np.array([0.0 if is_digital(type) else 1.0, 0.0])

    def logs(contour: Contour) -> Complexes:
        return transform(contour.nodes, periods, exposures, offsets)[0]

    return units * mean_payoffs(logs, later_growth, strikes, type, _PRICE_TOLERANCE)


class _Pricer:
    """Keeps the transform on each contour, for the price and the Greeks to share."""

    def __init__(
        self, transform: Transform, forward: float, maturity: float, strikes: Floats, type: str
    ) -> None:
        self.forward, self.type = forward, type
        self.is_certain = transform.is_certain or maturity == 0
        self.strikes = np.array(strikes, dtype=float, ndmin=1)
        periods = np.array([maturity], float)
        self._transform = functools.cache(lambda c: transform(c.nodes, periods, np.ones(1)))

    def prices(self) -> Floats:
        if self.is_certain:
            return black_scholes(self.forward, self.strikes, 0.0, self.type)
        return mean_payoffs(
            lambda c: self._transform(c)[0], self.forward, self.strikes, self.type, _PRICE_TOLERANCE
        )

    def vanilla_greeks(self) -> tuple[Floats, Floats, Floats]:
        below = self._integral(lambda z, _: 1 / (1 - z), 1.0)
        below[(self.strikes > 0) & (self.forward == 0)] = 1.0
        delta = float(self.type == "call") - np.clip(below, 0.0, 1.0)
        density = np.maximum(self._integral(lambda z, _: np.ones_like(z), 1.0), 0.0)
        vega = self._integral(lambda z, slope: slope / (z * (z - 1)), 1.0)
        return delta, self._per_forward(density), self.forward * vega

    def digital_greeks(self) -> tuple[Floats, Floats, Floats]:
        sign = sign_of(self.type)
        density = self.log_spot_density()
        bend = self._integral(lambda z, _: z - 1, 0.0)
        vega = self._integral(lambda z, slope: slope / z, 0.0)
        delta, gamma = self._per_forward(density), self._per_forward(self._per_forward(bend))
        return sign * delta, sign * gamma, sign * vega

    def log_spot_density(self) -> Floats:
        return np.maximum(self._integral(lambda z, _: np.ones_like(z), 0.0), 0.0)

    def _per_forward(self, figures: Floats) -> Floats:
        return figures / self.forward if self.forward else figures

    def _integral(
        self, factor: Callable[[Complexes, Complexes], Complexes], power: float
    ) -> Floats:
        """`factor` takes the nodes and the log transform's vega."""

        def integrand(contour: Contour) -> tuple[Complexes, Complexes]:
            logs, slopes = self._transform(contour)
            return logs, factor(contour.nodes, slopes)

        moneyness = log_moneyness(self.forward, self.strikes)
        integrals = invert(integrand, moneyness, power, _GREEK_TOLERANCE)
        integrals[np.isinf(moneyness)] = 0.0
        return integrals
