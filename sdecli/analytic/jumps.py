"""The compound Poisson process of Merton (1976)."""

import math
from typing import NamedTuple


class Jumps(NamedTuple):
    """`rate` a year on average. Each multiplies the spot by J, and ln J is normal."""

    rate: float
    mean: float
    vol: float

    def excess_moment(self, order: float) -> float:
        """E[J^order] - 1"""
        exponent = order * (self.mean + order * self.vol**2 / 2)
        return math.expm1(exponent) if exponent < 709 else math.inf

    @property
    def compensator(self) -> float:
        """The growth a year that they would give the spot's mean."""
        return self.rate * self.excess_moment(1)

    def log_variance(self, time: float) -> float:
        """The log variance of a lognormal with the same E[X^4]/E[X²]² as the jumps' product X."""
        fourth = self.excess_moment(4)
        spread = fourth - 2 * self.excess_moment(2) if fourth < math.inf else fourth
        return self.rate * time * spread / 4 if self.rate * time else 0.0
