"""Transforms of models whose parameters change from one stretch of time to the next."""

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from sdecli.analytic.rates import VolatilityCurve
from sdecli.analytic.riccati import solve_riccati
from sdecli.analytic.square_root import SquareRoot
from sdecli.analytic.transform import Transform, black_quadratic
from sdecli.compiled.jit import Complexes, Floats

_NEVER = 1e7  # in years, and beyond any maturity


@dataclass(frozen=True)
class SteppedBlack(Transform):
    """GBM with a curve of volatilities. Vega is the derivative as all of them rise alike."""

    sigma: VolatilityCurve

    def __call__(
        self, nodes: Complexes, periods: Floats, exposures: Floats, offsets: Floats | None = None
    ) -> tuple[Complexes, Complexes]:
        spans = [*itertools.pairwise([0.0, *np.cumsum(periods).tolist()])]
        variances = np.array([self.sigma.mean(*span) ** 2 for span in spans]) * periods
        slopes = np.array([self.sigma.variance_slope(*span) for span in spans])
        return (
            black_quadratic(nodes, variances, exposures, offsets) / 2,
            black_quadratic(nodes, slopes, exposures, offsets) / 2,
        )

    @property
    def is_certain(self) -> bool:
        return False

    def explosion_time(self, order: float) -> float:
        return math.inf


@dataclass(frozen=True)
class SteppedHeston(Transform):
    """Heston's Riccati equation, solved backwards a stretch at a time. Vega is in v0."""

    variance: SquareRoot

    def __call__(
        self, nodes: Complexes, periods: Floats, exposures: Floats, offsets: Floats | None = None
    ) -> tuple[Complexes, Complexes]:
        offsets = np.zeros(periods.size) if offsets is None else offsets
        edges, row = np.append(0.0, np.cumsum(periods)), nodes[None]
        logs, slopes = np.zeros((2, *row.shape), complex)
        for start, end, v in reversed([*self.variance.stretches(edges[-1])]):
            overlaps = np.diff(np.clip(edges, start, end))
            some = overlaps > 0
            terms = overlaps[some][None], exposures[some], offsets[some]
            solve_riccati(row, *terms, v.kappa, v.theta, v.xi, v.rho, logs, slopes)
        return (logs + self.variance.v0 * slopes)[0], slopes[0]

    @property
    def is_certain(self) -> bool:
        return self.variance.stays_at_zero

    def explosion_time(self, order: float) -> float:
        return _explosion_time(self.variance, order)


@functools.lru_cache(maxsize=1024)
def _explosion_time(variance: SquareRoot, order: float) -> float:
    """When E[S^order] becomes infinite, by bisection, since it then stays so."""
    if order * (order - 1) <= 0 or variance.stays_at_zero or not _explodes(variance, order, _NEVER):
        return math.inf
    low, high = 1e-9, _NEVER
    for _ in range(40):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if _explodes(variance, order, middle) else (middle, high)
    return low


def _explodes(variance: SquareRoot, order: float, time: float) -> bool:
    """Whether B' = xi² B²/2 + push B + forcing/2, from B = 0 at this time, is infinite by today."""
    slope, forcing = 0.0, order * (order - 1)
    for start, end, v in reversed([*variance.stretches(time)]):
        push = v.rho * v.xi * order - v.kappa
        discriminant, half = push**2 - v.xi**2 * forcing, (end - start) / 2
        root, pull = math.sqrt(abs(discriminant)), push + v.xi**2 * slope
        if discriminant < 0:
            if root * half >= math.atan2(root, pull):
                return True
            sine, cosine = math.sin(root * half) / root, math.cos(root * half)
        else:
            sine, cosine = math.tanh(root * half) / root if root else half, 1.0
        if cosine <= pull * sine:
            return True
        slope += (slope * (pull + push) + forcing) * sine / (cosine - pull * sine)
    return False
