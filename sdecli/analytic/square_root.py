"""The square-root process, which is CIR's state and Heston's variance."""

import math
from dataclasses import dataclass


def decay_time(kappa: float, time: float) -> float:
    """(1 - exp(-kappa time))/kappa, which is `time` at kappa = 0."""
    exponent = kappa * time
    return time if abs(exponent) < 1e-16 else -math.expm1(-exponent) / kappa


@dataclass(frozen=True)
class SquareRoot:
    """dV = kappa (theta - V) dt + xi sqrt(V) dW. `rho` correlates W with a spot that V drives."""

    v0: float
    kappa: float
    theta: float
    xi: float
    rho: float = 0.0

    @property
    def rho_bar(self) -> float:
        return math.sqrt(1 - self.rho**2)

    @property
    def feller_ratio(self) -> float:
        """2 kappa theta/xi². Below 1 the process reaches zero."""
        square = self.xi**2
        return 2 * self.kappa * self.theta / square if square else math.inf

    @property
    def stays_at_zero(self) -> bool:
        return self.v0 == 0 and self.kappa * self.theta == 0

    def mean_integral(self, time: float) -> float:
        return self.theta * time + (self.v0 - self.theta) * decay_time(self.kappa, time)
