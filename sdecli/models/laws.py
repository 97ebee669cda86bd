"""The law of a model's first state at one time."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from sdecli.analytic import fourier
from sdecli.analytic.black import (
    Greeks,
    bachelier,
    black_greeks,
    black_scholes,
    log_moneyness,
    normal_density,
)
from sdecli.analytic.chi_square import CirLaw
from sdecli.analytic.transform import BlackTransform, Transform, log_moment
from sdecli.compiled.jit import Floats


class Law(Protocol):
    """A state's distribution. Its prices are undiscounted, and NaN where they are not trusted."""

    name: ClassVar[str]
    mean: float

    @property
    def variance(self) -> float: ...

    def density(self, points: Floats) -> Floats:
        """The density at these points, which exists only if the variance is above zero."""

    def mean_payoffs(self, strikes: Floats, type: str) -> Floats: ...

    def greeks(self, strikes: Floats, type: str) -> Greeks | None:
        """The prices, two derivatives in the mean, and vega; or None to take differences."""
        return None


@dataclass(frozen=True)
class NormalLaw(Law):
    mean: float
    variance: float = 1.0
    name = "Bachelier"

    def density(self, points: Floats) -> Floats:
        deviation = math.sqrt(self.variance)
        return normal_density((points - self.mean) / deviation) / deviation

    def mean_payoffs(self, strikes: Floats, type: str) -> Floats:
        return bachelier(self.mean, strikes, self.variance, type)


class ChiSquareLaw(CirLaw, Law):
    name = "non-central chi-square"
    variance = 0.0


@dataclass(frozen=True)
class AssetLaw(Law):
    transform: Transform
    mean: float  # the forward
    time: float
    name = "Fourier integral"

    @property
    def variance(self) -> float:
        with np.errstate(over="ignore"):
            excess = np.expm1(log_moment(self.transform, self.time, 2)) if self.time else 0.0
            return float(np.square(self.mean) * excess) if self.mean and excess > 0 else 0.0

    def density(self, points: Floats) -> Floats:
        return fourier.density(self.transform, self.mean, self.time, points)

    def mean_payoffs(self, strikes: Floats, type: str) -> Floats:
        return fourier.european(self.transform, self.mean, self.time, strikes, type)

    def greeks(self, strikes: Floats, type: str) -> Greeks:
        return fourier.european_greeks(self.transform, self.mean, self.time, strikes, type)


@dataclass(frozen=True)
class LognormalLaw(AssetLaw):
    transform: BlackTransform
    vega_factor: float = 1.0  # the slope of the volatility to this time in the model's sigma
    name = "Black–Scholes"

    def density(self, points: Floats) -> Floats:
        deviation = self.transform.sigma * math.sqrt(self.time)
        scores = log_moneyness(self.mean, points) / deviation + deviation / 2
        return normal_density(scores) / (deviation * np.where(points > 0, points, 1.0))

    def mean_payoffs(self, strikes: Floats, type: str) -> Floats:
        return black_scholes(self.mean, strikes, self.transform.sigma**2 * self.time, type)

    def greeks(self, strikes: Floats, type: str) -> Greeks:
        sigma = self.transform.sigma
        prices, deltas, gammas, vegas = black_greeks(self.mean, strikes, sigma, self.time, type)
        return prices, deltas, gammas, self.vega_factor * vegas
