"""The uniform grid, and a solution on it."""

import math
from dataclasses import dataclass

import numpy as np

from sdecli.compiled.jit import Floats


def _intervals(length: float, step: float) -> int:
    # 2.1/0.3 is a hair above 7, which must not cost an eighth interval.
    return math.ceil(length / step * (1 - 1e-12))


@dataclass(frozen=True)
class UniformGrid:
    """Numbers of intervals over [0, spot_max], [0, variance_max] and the maturity."""

    spot: int
    variance: int
    time: int
    spot_max: float = 4.0
    variance_max: float = 4.0

    @classmethod
    def from_step(
        cls, h: float, maturity: float, spot_max: float = 4.0, variance_max: float = 4.0
    ) -> "UniformGrid":
        """The coarsest grid with no step above h, in any direction."""
        spot, variance, time = (_intervals(side, h) for side in (spot_max, variance_max, maturity))
        return cls(spot, variance, time, spot_max, variance_max)

    @property
    def spot_step(self) -> float:
        return self.spot_max / self.spot

    @property
    def variance_step(self) -> float:
        return self.variance_max / self.variance

    @property
    def spots(self) -> Floats:
        return np.linspace(0.0, self.spot_max, self.spot + 1)

    @property
    def variances(self) -> Floats:
        return np.linspace(0.0, self.variance_max, self.variance + 1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.spot + 1, self.variance + 1


@dataclass(frozen=True, eq=False)
class Surface:
    """`values[i, j]` is U at `spots[i]` and `variances[j]`; `sweeps` is the mean for a step."""

    spots: Floats
    variances: Floats
    values: Floats
    sweeps: float | None = None
