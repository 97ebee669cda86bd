"""Heston's European prices and Greeks, to 1e-10 of the spot."""

import math
from collections.abc import Callable

import numpy as np

from sdecli.analytic.black import black_scholes, log_moneyness
from sdecli.analytic.contour import Complexes, Contour, invert
from sdecli.analytic.inversion import mean_payoffs
from sdecli.analytic.transform import has_no_variance, log_transform
from sdecli.analytic.values import Values
from sdecli.compiled.jit import Floats
from sdecli.errors import RowError
from sdecli.models.builtin import Heston
from sdecli.models.contract import is_digital, sign_of

# These bound the error of the rule with half the nodes; the rule in use is far closer.
_PRICE_TOLERANCE = 2e-11
_GREEK_TOLERANCE = 1e-9


def heston_prices(model: Heston, maturity: float, strikes: Floats, type: str) -> Floats:
    """Discounted prices of a call, put, digital-call or digital-put at each strike."""
    return _Pricer(model, maturity, strikes, type).prices()


def heston_values(model: Heston, maturity: float, strikes: Floats, type: str) -> Values:
    """The same prices with their Greeks. Vega is the derivative in v0."""
    pricer = _Pricer(model, maturity, strikes, type)
    greeks = pricer.digital_greeks if is_digital(type) else pricer.vanilla_greeks
    return Values(pricer.prices(), *greeks())


def heston_density(model: Heston, time: float, points: Floats) -> Floats:
    """The density of the spot, which is the calls' second derivative in the strike."""
    pricer = _Pricer(model, time, points, "call")
    return pricer.log_spot_density() / np.where(pricer.strikes > 0, pricer.strikes, 1.0)


class _Pricer:
    """Keeps the transform on each contour, for the price and the Greeks to share."""

    def __init__(self, model: Heston, maturity: float, strikes: Floats, type: str) -> None:
        if max(abs(model.drift), abs(model.r), abs(model.q)) * maturity > 600:
            raise RowError("the forward or the discount factor overflows: check r and q")
        self.model, self.maturity, self.type = model, maturity, type
        self.strikes = np.array(strikes, dtype=float, ndmin=1)
        self.forward = model.s0 * math.exp(model.drift * maturity)
        self.discount = math.exp(-model.r * maturity)
        self._transforms: dict[Contour, tuple[Complexes, Complexes]] = {}

    def prices(self) -> Floats:
        if has_no_variance(self.model) or self.maturity == 0:
            return self.discount * black_scholes(self.forward, self.strikes, 0.0, self.type)
        payoffs = mean_payoffs(
            lambda c: self._transform(c)[0], self.forward, self.strikes, self.type, _PRICE_TOLERANCE
        )
        failed = self.strikes[np.isnan(payoffs)]
        if failed.size:
            raise RowError(
                f"the Fourier integral does not converge at strike {failed[0]:g}: "
                "the law of the final spot is too close to a point mass there"
            )
        return self.discount * payoffs

    def vanilla_greeks(self) -> tuple[Floats, Floats, Floats]:
        carry = math.exp(-self.model.q * self.maturity)
        below = self._integral(lambda z, _: 1 / (1 - z), 1.0)
        below[(self.strikes > 0) & (self.forward == 0)] = 1.0
        delta = carry * (float(self.type == "call") - np.clip(below, 0.0, 1.0))
        density = np.maximum(self._integral(lambda z, _: np.ones_like(z), 1.0), 0.0)
        vega = self._integral(lambda z, slope: slope / (z * (z - 1)), 1.0)
        return delta, carry * self._per_spot(density), carry * self.model.s0 * vega

    def digital_greeks(self) -> tuple[Floats, Floats, Floats]:
        scale = sign_of(self.type) * self.discount
        density = self.log_spot_density()
        bend = self._integral(lambda z, _: z - 1, 0.0)
        vega = self._integral(lambda z, slope: slope / z, 0.0)
        delta, gamma = self._per_spot(density), self._per_spot(self._per_spot(bend))
        return scale * delta, scale * gamma, scale * vega

    def log_spot_density(self) -> Floats:
        return np.maximum(self._integral(lambda z, _: np.ones_like(z), 0.0), 0.0)

    def _per_spot(self, figures: Floats) -> Floats:
        return figures / self.model.s0 if self.model.s0 else figures

    def _transform(self, contour: Contour) -> tuple[Complexes, Complexes]:
        if contour not in self._transforms:
            self._transforms[contour] = log_transform(self.model, self.maturity, contour.nodes)
        return self._transforms[contour]

    def _integral(
        self, factor: Callable[[Complexes, Complexes], Complexes], power: float
    ) -> Floats:
        """`factor` takes the nodes and the log transform's derivative in v0."""

        def integrand(contour: Contour) -> tuple[Complexes, Complexes]:
            logs, slopes = self._transform(contour)
            return logs, factor(contour.nodes, slopes)

        moneyness = log_moneyness(self.forward, self.strikes)
        integrals = invert(integrand, moneyness, power, _GREEK_TOLERANCE)
        integrals[np.isinf(moneyness)] = 0.0
        return integrals
