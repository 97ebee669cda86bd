"""The compound Poisson process of Merton (1976), and what it adds to a transform."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdecli.analytic.gamma import poisson_terms, poisson_window
from sdecli.analytic.transform import Part, Transform
from sdecli.compiled.jit import Complexes, Complexes2, Floats

_PERIODS_AT_ONCE = 32
# Jumps whose mean is more than this many of their deviations give the law separate lumps.
_LUMPY = 1.5
# Between these mean counts, even smooth jumps can give a dip that ends an integral too soon.
_DIPPING = (3.0, 100.0)
_MOST_JUMPS = 1e5
_NEGLIGIBLE = 1e-17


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


@dataclass(frozen=True)
class WithJumps(Transform):
    """Adds the compensated jumps of Merton (1976). `mean` and `vol` are of a jump's logarithm."""

    diffusion: Transform
    rate: float
    mean: float
    vol: float

    def __call__(
        self, nodes: Complexes, periods: Floats, exposures: Floats, offsets: Floats | None = None
    ) -> tuple[Complexes, Complexes]:
        logs, vegas = self.diffusion(nodes, periods, exposures, offsets)
        offsets = np.zeros(periods.size) if offsets is None else offsets
        for first in range(0, periods.size, _PERIODS_AT_ONCE):
            some = slice(first, first + _PERIODS_AT_ONCE), None
            with np.errstate(all="ignore"):
                exponents = self._exponents(exposures[some] * nodes + offsets[some])
                logs = logs + (periods[some] * exponents).sum(axis=0)
        return logs, vegas

    @property
    def is_certain(self) -> bool:
        return self.diffusion.is_certain and not self._has_jumps

    def explosion_time(self, order: float) -> float:
        return self.diffusion.explosion_time(order)

    def marginals(self, nodes: Complexes2, maturities: Floats) -> Complexes2:
        with np.errstate(all="ignore"):
            jumps = maturities[:, None] * self._exponents(nodes)
        return self.diffusion.marginals(nodes, maturities) + jumps

    def ripple(self, time: float, order: float = 1.0) -> float:
        if abs(self.mean) <= _LUMPY * self.vol:
            return 0.0
        log_moment = order * (self.mean + self.vol**2 / 2 * order)
        return 2 * self.rate * time * math.exp(min(max(log_moment, 0.0), 600.0))

    def mixture(self, time: float) -> tuple[Transform, list[Part]]:
        """Takes one count of jumps at a time, if their transform is awkward off the vertical."""
        # A count matters if it is likely, or likely with the asset as numeraire.
        means = self.rate * time, self.rate * time * (1 + self._mean_jump)
        may_dip = self._has_jumps and _DIPPING[0] < max(means) < _DIPPING[1]
        if not (may_dip or 0 < self.ripple(time) < 2 * _MOST_JUMPS):
            return self, [Part()]
        counts = np.union1d(*(poisson_window(mean)[0] for mean in means))
        chances, asset_chances = (poisson_terms(counts, mean) for mean in means)
        matters = np.maximum(chances, asset_chances) > _NEGLIGIBLE
        counts, chances = counts[matters], chances[matters]
        log_growths = counts * (self.mean + self.vol**2 / 2) - means[0] * self._mean_jump
        if np.abs(log_growths).max() > 300:
            return self, [Part()]
        parts = map(Part, chances, np.exp(log_growths), counts * self.vol**2)
        return self.diffusion, list(parts)

    @property
    def _has_jumps(self) -> bool:
        return self.rate > 0 and (self.mean != 0 or self.vol != 0)

    @property
    def _mean_jump(self) -> float:
        """The mean relative change of the spot in a jump."""
        return Jumps(self.rate, self.mean, self.vol).excess_moment(1)

    def _exponents(self, z: Complexes) -> Complexes:
        """The jumps' log transform a year. Where it overflows, the contour is refused."""
        if not self._has_jumps:
            return np.zeros_like(z)
        return self.rate * (np.expm1(z * (self.mean + self.vol**2 / 2 * z)) - z * self._mean_jump)
