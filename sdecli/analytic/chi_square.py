"""The CIR process at one time: a scaled non-central chi-square, with all its limits."""

import math

import numpy as np

from sdecli.analytic.black import bachelier, normal_density
from sdecli.analytic.gamma import gamma_ladder, poisson_window
from sdecli.analytic.option_types import is_digital, sign_of
from sdecli.analytic.square_root import SquareRoot, decay_time
from sdecli.compiled.jit import Floats

# Once mean/scale passes this, a Hermite series about the normal law is exact to rounding.
_NEARLY_NORMAL = 2500.0
_HERMITE_TERMS = 37


class CirLaw:
    """`scale` times a Gamma(shape + N) variable, where N is Poisson."""

    def __init__(self, process: SquareRoot, time: float) -> None:
        span = decay_time(process.kappa, time)
        self.scale = process.xi**2 * span / 2
        self._inflow = process.kappa * process.theta * span
        self._remnant = process.v0 * math.exp(-process.kappa * time)
        self.mean = self._inflow + self._remnant
        self.variance = self.scale * (self._inflow + 2 * self._remnant)

    def mean_payoffs(self, strikes: Floats, type: str) -> Floats:
        if self.variance == 0:
            return bachelier(self.mean, strikes, 0.0, type)
        if self.mean > _NEARLY_NORMAL * self.scale:
            if is_digital(type):
                excess = sign_of(type) * self._hermite_series(strikes, 1)
            else:
                excess = math.sqrt(self.variance) * self._hermite_series(strikes, 2)
            payoffs = bachelier(self.mean, strikes, self.variance, type) + excess
        else:
            shapes, weights = self._mixture()
            payoffs = np.array([weights @ self._gamma_payoffs(shapes, k, type) for k in strikes])
        return np.clip(payoffs, 0.0, 1.0 if is_digital(type) else np.inf)

    def density(self, points: Floats) -> Floats:
        """The density, which leaves out the mass at zero that kappa theta = 0 gives."""
        if self.mean > _NEARLY_NORMAL * self.scale:
            return np.maximum(self._hermite_series(points, 0), 0.0) / math.sqrt(self.variance)
        shapes, weights = self._mixture()
        spread = (shapes > 0) & (weights > 0)
        levels = np.maximum(points, 0.0) / self.scale
        total = np.zeros(levels.shape)
        with np.errstate(divide="ignore"):
            logs = np.log(levels)
        for shape, weight in zip(shapes[spread], weights[spread], strict=True):
            power = 0.0 if shape == 1 else (shape - 1) * logs
            total += weight * np.exp(power - levels - math.lgamma(shape))
        return np.where(points < 0, 0.0, total / self.scale)

    def _mixture(self) -> tuple[Floats, Floats]:
        """The gamma variable's shapes, and their chances."""
        counts, weights = poisson_window(self._remnant / self.scale)
        return self._inflow / self.scale + counts, weights

    def _gamma_payoffs(self, shapes: Floats, strike: float, type: str) -> Floats:
        sign, level = sign_of(type), max(float(strike), 0.0) / self.scale
        below, above = gamma_ladder(np.append(shapes, shapes[-1] + 1), level)
        tails = above if sign > 0 else below
        # A shape of zero is a mass at zero.
        cash = np.where(shapes > 0, tails[:-1], sign * strike < 0)
        if is_digital(type):
            return cash
        return sign * (self.scale * shapes * tails[1:] - strike * cash)

    def _hermite_series(self, points: Floats, integrations: int) -> Floats:
        """The Gram–Charlier density of the score, or its correction integrated from above."""
        deviation = math.sqrt(self.variance)
        orders = np.arange(3, _HERMITE_TERMS)
        # Each standardised cumulant over (order - 1)!, from the third on.
        shares = (self._inflow + orders * self._remnant) / (self._inflow + 2 * self._remnant)
        cumulants = shares * (self.scale / deviation) ** (orders - 2)
        series = np.zeros(_HERMITE_TERMS)
        series[0] = 1.0
        for n in orders:
            series[n] = cumulants[: n - 2] @ series[n - 3 :: -1] / n
        scores = np.clip(points - self.mean, -40 * deviation, 40 * deviation) / deviation
        polynomials = np.polynomial.hermite_e.hermeval(scores, series[integrations:])
        return normal_density(scores) * polynomials
