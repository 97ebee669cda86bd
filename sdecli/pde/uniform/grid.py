"""The uniform grid, and the values of the normalised call on it."""

import math
from dataclasses import dataclass

import numpy as np

from sdecli.analytic.black import black_scholes
from sdecli.compiled.jit import Floats
from sdecli.errors import Diverged

# A call lies between 0 and the spot. A coarse grid may stray by this share of the largest spot.
SLACK = 0.25


@dataclass(frozen=True)
class UniformGrid:
    """Numbers of intervals over [0, spot_max], [0, variance_max] and the maturity."""

    spot: int
    variance: int
    time: int
    spot_max: float = 4.0
    variance_max: float = 4.0

    @classmethod
    def from_step(cls, h: float, maturity: float) -> "UniformGrid":
        """The coarsest grid on the paper's domain with no step above h, in any direction."""
        # 2.1/0.3 is a hair above 7, which must not cost an eighth interval.
        sides = cls.spot_max, cls.variance_max, maturity
        return cls(*(math.ceil(side / h * (1 - 1e-12)) for side in sides))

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
    """A solution: `values[i, j]` is U at `spots[i]` and `variances[j]`."""

    spots: Floats
    variances: Floats
    values: Floats
    sweeps: float | None = None  # the mean number in a time step


def payoff(spots: Floats) -> Floats:
    return np.maximum(spots - 1, 0.0)


def black_surface(spots: Floats, total_variances: Floats) -> Floats:
    """The Black call, with a row for each spot and a column for each total variance."""
    return black_scholes(spots[:, None], 1.0, total_variances, "call")


def check_bounded(values: Floats, grid: UniformGrid, step: int) -> None:
    """Raise Diverged if the values have left the range of a call."""
    slack = SLACK * grid.spot_max
    if not np.all((values > -slack) & (values < grid.spots[:, None] + slack)):
        raise Diverged(
            f"the solution left the range of a call price in step {step} of {grid.time}; "
            "use mapabc1, the most stable boundary, or else a finer grid or the method adi"
        )
