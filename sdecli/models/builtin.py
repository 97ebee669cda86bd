"""The built-in models. Each knows its start value and the rate that discounts its payoffs."""

import math
from dataclasses import dataclass
from typing import ClassVar


def decay_time(kappa: float, time: float) -> float:
    """(1 - exp(-kappa time))/kappa, which is `time` at kappa = 0."""
    exponent = kappa * time
    return time if abs(exponent) < 1e-16 else -math.expm1(-exponent) / kappa


@dataclass(frozen=True)
class Brownian:
    """dX = mu dt + sigma dW"""

    name: ClassVar[str] = "brownian"
    rate: ClassVar[float] = 0.0
    x0: float
    mu: float
    sigma: float

    @property
    def initial(self) -> float:
        return self.x0


@dataclass(frozen=True)
class Gbm:
    """dS = mu S dt + sigma S dW, with mu = r - q unless it is given"""

    name: ClassVar[str] = "gbm"
    s0: float
    sigma: float
    mu: float | None = None
    r: float = 0.0
    q: float = 0.0

    @property
    def initial(self) -> float:
        return self.s0

    @property
    def rate(self) -> float:
        return self.r

    @property
    def drift(self) -> float:
        return self.r - self.q if self.mu is None else self.mu


@dataclass(frozen=True)
class _MeanReverting:
    rate: ClassVar[float] = 0.0
    x0: float
    kappa: float
    theta: float
    sigma: float

    @property
    def initial(self) -> float:
        return self.x0

    def mean_integral(self, time: float) -> float:
        return self.theta * time + (self.x0 - self.theta) * decay_time(self.kappa, time)


@dataclass(frozen=True)
class Ou(_MeanReverting):
    """dX = kappa (theta - X) dt + sigma dW"""

    name: ClassVar[str] = "ou"


@dataclass(frozen=True)
class Cir(_MeanReverting):
    """dX = kappa (theta - X) dt + sigma sqrt(X) dW"""

    name: ClassVar[str] = "cir"

    @property
    def feller_ratio(self) -> float:
        """2 kappa theta/sigma². Below 1 the process reaches zero."""
        square = self.sigma**2
        return 2 * self.kappa * self.theta / square if square else math.inf


@dataclass(frozen=True)
class Heston:
    """dS = (r - q) S dt + sqrt(V) S dWs, dV = kappa (theta - V) dt + xi sqrt(V) dWv"""

    name: ClassVar[str] = "heston"
    s0: float
    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float
    r: float = 0.0
    q: float = 0.0

    @property
    def initial(self) -> float:
        return self.s0

    @property
    def rate(self) -> float:
        return self.r

    @property
    def drift(self) -> float:
        return self.r - self.q

    @property
    def rho_bar(self) -> float:
        return math.sqrt(1 - self.rho**2)

    @property
    def variance(self) -> Cir:
        return Cir(self.v0, self.kappa, self.theta, self.xi)

    def integrated_variance(self, time: float) -> float:
        """Its mean."""
        return self.variance.mean_integral(time)


Builtin = Brownian | Gbm | Ou | Cir | Heston
