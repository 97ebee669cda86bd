"""Nodes in spot, variance and time.

Each grid is the image of a uniform one under a map that does not depend on its size, so the
error has an expansion in the spacing and can be extrapolated.
"""

import math
from dataclasses import dataclass

import numpy as np

from sdecli.analytic.square_root import decay_time
from sdecli.compiled.jit import Floats
from sdecli.pde.adi.flat import Heston
from sdecli.pde.problem import Conditions

# Refinement cannot see the error of cutting off the domain, so these are generous. A stretched
# grid pays only their logarithm.
_REACH_IN_DEVIATIONS = 6.0
_LONGEST_REACH = 18.0
_VARIANCE_TAIL_EXPONENT = 12.0
# Keeps the grids from collapsing when the variance stays at zero.
_LEAST_VARIANCE = 1e-12


@dataclass(frozen=True)
class SpotGrid:
    """Spots that are equally spaced in a sum of asinh((log spot - centre)/width)."""

    centres: Floats
    widths: Floats
    log_ends: Floats
    intervals: int

    def position(self, log_spots: Floats) -> Floats:
        """The fractional node number of each log spot."""
        first, last = self._stretch(self.log_ends)
        return (self._stretch(log_spots) - first) * (self.intervals / (last - first))

    def log_spots(self, positions: Floats) -> Floats:
        """The inverse of `position`: a table look-up, polished by Newton's method."""
        first, last = self._stretch(self.log_ends)
        targets = first + positions * ((last - first) / self.intervals)
        span = np.arcsinh(np.abs(self.log_ends[:, None] - self.centres).max() / self.widths.min())
        table = np.sort(
            self.centres + self.widths * np.sinh(np.linspace(-span, span, 256))[:, None], axis=None
        )
        found = np.interp(targets, self._stretch(table), table)
        for _ in range(3):
            slope = (1 / np.hypot(found[:, None] - self.centres, self.widths)).sum(axis=1)
            found -= (self._stretch(found) - targets) / slope
        return found

    def _stretch(self, log_spots: Floats) -> Floats:
        return np.arcsinh((log_spots[:, None] - self.centres) / self.widths).sum(axis=1)


def spot_grid(model: Heston, contract: Conditions, intervals: int) -> SpotGrid:
    """Dense at the strike and the barriers. It ends at each barrier that is within reach."""
    maturity = contract.maturity
    low, high = log_spot_range(model, contract)
    deviation = math.sqrt(_mean_variance(model, maturity) * maturity)
    # The second term is there because a drift carries the kink away from the strike.
    width = max(
        0.6 * deviation * _skew_shrinkage(model, maturity), 0.1 * abs(model.drift) * maturity
    )
    barriers = []
    if contract.lower is not None:
        low = math.log(contract.lower)
        barriers.append(low)
    if contract.upper is not None:
        high = math.log(contract.upper)
        barriers.append(high)
    log_strike = math.log(contract.strike) if contract.strike > 0 else -math.inf
    centre = log_strike if low < log_strike < high else math.log(model.s0)
    widths = [width] + [0.5 * min(width, high - low)] * len(barriers)
    return SpotGrid(
        np.array([centre, *barriers]), np.array(widths), np.array([low, high]), intervals
    )


def log_spot_range(model: Heston, contract: Conditions) -> tuple[float, float]:
    """The log spots beyond which paths are too rare to affect the price."""
    maturity = contract.maturity
    total_variance = _highest_variance(model, maturity) * maturity
    reach = min(_REACH_IN_DEVIATIONS * math.sqrt(total_variance), _LONGEST_REACH)
    start, travel = math.log(model.s0), model.drift * maturity
    return start + min(1.5 * travel, 0) - reach, start + max(1.5 * travel, 0) + reach


def variance_nodes(model: Heston, maturity: float, intervals: int) -> Floats:
    """From zero, where they are densest, to far in the tail of the variance."""
    width = 0.7 * _mean_variance(model, maturity) * _skew_shrinkage(model, maturity)
    span = math.asinh(_highest_variance(model, maturity) / width)
    return width * np.sinh(np.linspace(0, span, intervals + 1))


def time_steps(contract: Conditions, intervals: int) -> Floats:
    """Step lengths, starting from the payoff.

    They start short where the solution starts rough: at the jump on a barrier, and at an exercise
    boundary, which moves like the square root of time.
    """
    if contract.exercise == "european" and not contract.has_barrier:
        return np.full(intervals, contract.maturity / intervals)
    grading = 2.0 if contract.has_barrier else 1.5
    return contract.maturity * np.diff(np.linspace(0, 1, intervals + 1) ** grading)


def _mean_variance(model: Heston, maturity: float) -> float:
    return max(model.mean_integral(maturity) / maturity, _LEAST_VARIANCE)


def _tail_scale(model: Heston, maturity: float) -> float:
    """The density of the variance at maturity falls like exp(-variance/this)."""
    return 0.5 * model.xi**2 * decay_time(model.kappa, maturity)


def _skew_shrinkage(model: Heston, maturity: float) -> float:
    """1 for a steady variance, and small when most paths stay well below the mean variance."""
    mean = _mean_variance(model, maturity)
    return math.sqrt(mean / (mean + _tail_scale(model, maturity)))


def _highest_variance(model: Heston, maturity: float) -> float:
    # A variance that reverts quickly has many independent tries at a high level.
    exponent = _VARIANCE_TAIL_EXPONENT + math.log1p(model.kappa * maturity)
    level = 1.5 * max(model.v0, model.theta, _LEAST_VARIANCE)
    return (math.sqrt(level) + math.sqrt(exponent * _tail_scale(model, maturity))) ** 2
