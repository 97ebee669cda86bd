"""Transforms of a model's log returns, which are all that a Fourier price needs to know of it."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from sdecli.analytic.riccati import solve_riccati
from sdecli.analytic.square_root import SquareRoot
from sdecli.compiled.jit import Complexes, Complexes2, Floats, Floats2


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
        """When E[S^order] becomes infinite (Andersen and Piterbarg, 2007), or inf."""
        v = self.variance
        forcing = v.xi**2 * order * (order - 1)
        if forcing <= 0 or v.stays_at_zero:
            return math.inf
        push = v.rho * v.xi * order - v.kappa
        discriminant = push**2 - forcing
        root = math.sqrt(abs(discriminant))
        if discriminant < 0:
            return 2 * math.atan2(root, push) / root
        if push < 0:
            return math.inf
        return math.log1p(2 * root * (push + root) / forcing) / root if root else 2 / push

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


def log_moment(transform: Transform, time: float, order: float) -> float:
    """ln E[(S/F)^order], with F the forward. It is infinite once the moment has exploded."""
    if transform.is_certain or order in (0, 1):
        return 0.0
    if time >= transform.explosion_time(order):
        return math.inf
    logs, _ = transform(np.array([order], complex), np.array([time], float), np.ones(1))
    return math.inf if np.isnan(logs[0]) else float(logs[0].real)
