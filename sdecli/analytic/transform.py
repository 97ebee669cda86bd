"""Transforms of a model's log returns, which are all that a Fourier price needs to know of it."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sdecli.analytic.riccati import solve_riccati
from sdecli.analytic.square_root import SquareRoot
from sdecli.compiled.jit import Complexes, Floats

_PERIODS_AT_ONCE = 32


class Transform(Protocol):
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


@dataclass(frozen=True)
class BlackTransform:
    """Vega is the derivative in sigma."""

    sigma: float

    def __call__(
        self, nodes: Complexes, periods: Floats, exposures: Floats, offsets: Floats | None = None
    ) -> tuple[Complexes, Complexes]:
        c = np.zeros(periods.size) if offsets is None else offsets
        square, linear = (periods * exposures**2).sum(), (periods * exposures * (2 * c - 1)).sum()
        vegas = self.sigma * (nodes * (square * nodes + linear) + (periods * c * (c - 1)).sum())
        return self.sigma / 2 * vegas, vegas

    @property
    def is_certain(self) -> bool:
        return self.sigma == 0

    def explosion_time(self, order: float) -> float:
        return math.inf


@dataclass(frozen=True)
class HestonTransform:
    """Heston (1993). Vega is the derivative in v0."""

    variance: SquareRoot

    def __call__(
        self, nodes: Complexes, periods: Floats, exposures: Floats, offsets: Floats | None = None
    ) -> tuple[Complexes, Complexes]:
        v = self.variance
        offsets = np.zeros(periods.size) if offsets is None else offsets
        integrals, slopes = np.empty_like(nodes), np.empty_like(nodes)
        parameters = float(v.kappa), float(v.xi), float(v.rho)
        solve_riccati(nodes, periods, exposures, offsets, *parameters, integrals, slopes)
        return v.kappa * v.theta * integrals + v.v0 * slopes, slopes

    @property
    def is_certain(self) -> bool:
        return self.variance.stays_at_zero

    def explosion_time(self, order: float) -> float:
        return explosion_time(self.variance, order)


@dataclass(frozen=True)
class WithJumps:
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
        # Off the vertical the jumps' transform can overflow, and the contour is then refused.
        with np.errstate(all="ignore"):
            for first in range(0, periods.size if self.has_jumps else 0, _PERIODS_AT_ONCE):
                some = slice(first, first + _PERIODS_AT_ONCE), None
                z = exposures[some] * nodes + offsets[some]
                exponents = np.expm1(z * (self.mean + self.vol**2 / 2 * z)) - z * self.mean_jump
                logs = logs + self.rate * (periods[some] * exponents).sum(axis=0)
        return logs, vegas

    @property
    def has_jumps(self) -> bool:
        return self.rate > 0 and (self.mean != 0 or self.vol != 0)

    @property
    def mean_jump(self) -> float:
        """The mean relative change of the spot in a jump."""
        with np.errstate(over="ignore"):
            return float(np.expm1(self.mean + self.vol**2 / 2))

    @property
    def is_certain(self) -> bool:
        return self.diffusion.is_certain and not self.has_jumps

    def explosion_time(self, order: float) -> float:
        return self.diffusion.explosion_time(order)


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
