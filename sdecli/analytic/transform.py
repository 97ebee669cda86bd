"""Transforms of a model's log returns, which are all that a Fourier price needs to know of it."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from sdecli.analytic.gamma import poisson_terms, poisson_window
from sdecli.analytic.jumps import Jumps
from sdecli.analytic.riccati import solve_riccati
from sdecli.analytic.square_root import SquareRoot
from sdecli.compiled.jit import Complexes, Complexes2, Floats, Floats2

_PERIODS_AT_ONCE = 32
# Jumps whose mean is more than this many of their deviations give the law separate lumps.
_LUMPY = 1.5
# Between these mean counts, even smooth jumps can give a dip that ends an integral too soon.
_DIPPING = (3.0, 100.0)
_MOST_JUMPS = 1e5
_NEGLIGIBLE = 1e-17


class Part(NamedTuple):
    """A part of a mixture: with this chance, an independent lognormal multiplies the return."""

    chance: float = 1.0
    growth: float = 1.0  # its mean
    variance: float = 0.0  # of its logarithm


class Transform(Protocol):
    """The joint transform of a model's log returns. Its defaults suit a diffusion."""

    def __call__(
        self, nodes: Complexes, periods: Floats, exposures: Floats, offsets: Floats | None = None
    ) -> tuple[Complexes, Complexes]:
        """ln E exp(sum of (z exposures[j] + offsets[j]) X[j]) at each node z, and its vega.

        X[j] is the log return over the jth of the consecutive `periods`, net of the forward's
        growth. An offset of 1 makes the asset the numeraire over that period.
        """

    @property
    def is_certain(self) -> bool:
        """Whether nothing is random."""

    def explosion_time(self, order: float) -> float:
        """When E[S^order] becomes infinite, or inf if it never does."""

    def marginals(self, nodes: Complexes2, maturities: Floats) -> Complexes2:
        """ln E[(S/F)^z], with F the forward, on a row of nodes for each maturity."""
        rows = zip(nodes, maturities[:, None], strict=True)
        return np.array([self(row, period, np.ones(1))[0] for row, period in rows])

    def ripple(self, time: float, order: float = 1.0) -> float:
        """How far the real part can fall and still rise again, up lines from 0 to `order`."""
        return 0.0

    def mixture(self, time: float) -> tuple["Transform", list[Part]]:
        """The return over a period of this length, as parts of a transform that is smoother."""
        return self, [Part()]


def black_quadratic(
    nodes: Complexes, variances: Floats, exposures: Floats, offsets: Floats | None
) -> Complexes:
    """Twice the log transform of Gaussian log returns that have these variances, one a period."""
    c = np.zeros(variances.size) if offsets is None else offsets
    square, linear = (variances * exposures**2).sum(), (variances * exposures * (2 * c - 1)).sum()
    return nodes * (square * nodes + linear) + (variances * c * (c - 1)).sum()


@dataclass(frozen=True)
class BlackTransform(Transform):
    """The transform of GBM. Vega is the derivative in sigma."""

    sigma: float

    def __call__(
        self, nodes: Complexes, periods: Floats, exposures: Floats, offsets: Floats | None = None
    ) -> tuple[Complexes, Complexes]:
        vegas = self.sigma * black_quadratic(nodes, periods, exposures, offsets)
        return self.sigma / 2 * vegas, vegas

    @property
    def is_certain(self) -> bool:
        return self.sigma == 0

    def explosion_time(self, order: float) -> float:
        return math.inf

    def marginals(self, nodes: Complexes2, maturities: Floats) -> Complexes2:
        return self.sigma**2 / 2 * maturities[:, None] * nodes * (nodes - 1)


@dataclass(frozen=True)
class HestonTransform(Transform):
    """The transform of Heston (1993). Vega is the derivative in v0."""

    variance: SquareRoot

    def __call__(
        self, nodes: Complexes, periods: Floats, exposures: Floats, offsets: Floats | None = None
    ) -> tuple[Complexes, Complexes]:
        offsets = np.zeros(periods.size) if offsets is None else offsets
        logs, vegas = self._solve(nodes[None], periods[None], exposures, offsets)
        return logs[0], vegas[0]

    @property
    def is_certain(self) -> bool:
        return self.variance.stays_at_zero

    def explosion_time(self, order: float) -> float:
        return explosion_time(self.variance, order)

    def marginals(self, nodes: Complexes2, maturities: Floats) -> Complexes2:
        return self._solve(nodes, maturities[:, None], np.ones(1), np.zeros(1))[0]

    def _solve(
        self, nodes: Complexes2, periods: Floats2, exposures: Floats, offsets: Floats
    ) -> tuple[Complexes2, Complexes2]:
        v = self.variance
        logs, slopes = np.zeros((2, *nodes.shape), complex)
        parameters = v.kappa, v.theta, v.xi, v.rho
        solve_riccati(nodes, periods, exposures, offsets, *parameters, logs, slopes)
        return logs + v.v0 * slopes, slopes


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


def log_moment(transform: Transform, time: float, order: float) -> float:
    """ln E[(S/F)^order], with F the forward. It is infinite once the moment has exploded."""
    if transform.is_certain or order in (0, 1):
        return 0.0
    if time >= transform.explosion_time(order):
        return math.inf
    logs, _ = transform(np.array([order], complex), np.array([time], float), np.ones(1))
    return math.inf if np.isnan(logs[0]) else float(logs[0].real)


def explosion_time(variance: SquareRoot, order: float = 2) -> float:
    """When Heston's E[S^order] becomes infinite (Andersen and Piterbarg, 2007), or inf."""
    forcing = variance.xi**2 * order * (order - 1)
    if forcing <= 0 or variance.stays_at_zero:
        return math.inf
    push = variance.rho * variance.xi * order - variance.kappa
    discriminant = push**2 - forcing
    root = math.sqrt(abs(discriminant))
    if discriminant < 0:
        return 2 * math.atan2(root, push) / root
    if push < 0:
        return math.inf
    return math.log1p(2 * root * (push + root) / forcing) / root if root else 2 / push
