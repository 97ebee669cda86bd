"""Nodes in spot and variance.

Each grid is the image of a uniform one under a map that does not depend on its size, so the
error falls steadily with the spacing.
"""

import math
from typing import NamedTuple

import numpy as np

from sdecli.analytic.dupire import LocalVariance
from sdecli.analytic.square_root import SquareRoot
from sdecli.compiled.jit import Floats, kernel
from sdecli.pde.adi import scales
from sdecli.pde.adi.schedule import period_ends, rate_pieces
from sdecli.pde.problem import Conditions, Dynamics, knots

# In the log spot. Closer nodes would leave gamma to rounding.
LEAST_WIDTH = 1e-5
_LEAST_REACH = 1e-3
# Dividends may take the spot to zero. Below this share of it the values are a straight line.
_LEAST_LEFT = 0.01
# A constant volatility is solved beside two higher ones, this share apart, which give vega.
_VOLATILITY_BUMP = 1e-4
_LEAST_BUMP = 1e-7


class Stretch(NamedTuple):
    """A sum of asinh((log spot - centre)/width), in which the nodes are equally spaced."""

    centres: Floats
    widths: Floats

    def at(self, log_spot: float) -> float:
        return sum(map(math.asinh, (log_spot - self.centres) / self.widths))


@kernel
def _invert(stretch: Stretch, targets: Floats, log_spots: Floats) -> None:
    """Set the log spots that map to the targets, by Newton's method within a bracket."""
    (centres, widths), x = stretch, 0.0
    for k in range(targets.size):
        # The root lies among the points at which one term makes its equal share of the target.
        low, high, offset = math.inf, -math.inf, math.sinh(targets[k] / centres.size)
        for i in range(centres.size):
            point = centres[i] + widths[i] * offset
            low, high = min(low, point), max(high, point)
        before, excess = math.inf, math.inf
        for _ in range(200):
            if not (low <= x <= high and abs(excess) <= before / 2):  # Newton's steps can cycle.
                x = (low + high) / 2
            before, excess, slope = abs(excess), -targets[k], 0.0
            for i in range(centres.size):
                excess += math.asinh((x - centres[i]) / widths[i])
                slope += 1 / math.hypot(x - centres[i], widths[i])
            low, high = (low, x) if excess > 0 else (x, high)
            x -= excess / slope
            if abs(excess) < 1e-8:  # That last step has squared it.
                break
        log_spots[k] = x


class SpotGrid(NamedTuple):
    """Spots whose stretched logarithms start at `origin`, and are `spacing` apart."""

    stretch: Stretch
    origin: float
    spacing: float
    intervals: int

    def position(self, spot: float) -> float:
        """The spot's place on the grid, as a fractional node number."""
        return (self.stretch.at(math.log(spot)) - self.origin) / self.spacing

    def spots(self, positions: Floats) -> Floats:
        """The spots at these fractional node numbers."""
        log_spots = np.empty(positions.size)
        _invert(self.stretch, self.origin + positions * self.spacing, log_spots)
        return np.exp(log_spots)


def spot_grid(dynamics: Dynamics, conditions: Conditions, intervals: int) -> SpotGrid:
    """The grid in spot, which is dense at today's spot, the strike and the barriers.

    It ends on a barrier that is watched continuously. A level at which the values jump on each
    date lies half way between two nodes.
    """
    travel = _travel(dynamics, conditions.maturity)
    ends = _log_ends(dynamics, conditions, travel)
    stretch = _stretch(dynamics, conditions, travel, *ends)
    first, last = map(stretch.at, ends)
    spacing = (last - first) / intervals
    levels = _barriers(conditions) or ([conditions.strike] if conditions.is_digital else [])
    jumps = [math.log(level) for level in levels if level and ends[0] < math.log(level) < ends[1]]
    if jumps and conditions.dates:
        low, high = stretch.at(jumps[0]), stretch.at(jumps[-1])
        cells_below = math.floor((low - first) / spacing) + 0.5
        if high > low:
            spacing = (high - low) / max(round((high - low) / spacing), 1)
        first = low - cells_below * spacing
    return SpotGrid(stretch, first, spacing, intervals)


def variance_lines(
    dynamics: Dynamics, conditions: Conditions, intervals: int | None
) -> tuple[Floats, Floats, float]:
    """The variances, the same nodes in the variable that vega bumps, and its value today.

    A square-root variance runs from zero, where the nodes are densest, to far in its tail.
    """
    process, maturity = dynamics.variance, conditions.maturity
    if isinstance(process, LocalVariance):  # `coefficients` says what its lines are.
        v0, mean = process.process.v0, scales.mean_variance(process.process, maturity)
        variances = v0 + _VOLATILITY_BUMP * mean * np.arange(5.0)
        return variances, variances, v0
    if not isinstance(process, SquareRoot):
        volatility = math.sqrt(scales.as_process(process).v0)
        bump = max(_VOLATILITY_BUMP * volatility, _LEAST_BUMP)
        volatilities = volatility + bump * np.arange(3.0)
        return volatilities**2, volatilities, volatility
    assert intervals is not None
    width = 0.7 * scales.mean_variance(process, maturity) * scales.skew_shrinkage(process, maturity)
    highest = scales.highest_variance(process, maturity)
    if process.stays_at_zero:  # Only vega reads the other lines, and rounding must not swamp it.
        width, highest = _LEAST_BUMP, max(highest, 100 * _LEAST_BUMP)
    span = math.asinh(highest / width)
    variances = width * np.sinh(np.arange(intervals + 1) * (span / intervals))
    return variances, variances, process.v0


def resolution(
    dynamics: Dynamics, maturity: float, spots: Floats, variances: Floats, steps: int
) -> float:
    """How many cells, or steps of the drift, span the sharpest feature of the spot's density."""
    process, travel = scales.as_process(dynamics.variance), _travel(dynamics, maturity)
    # The cells that the forward passes through, and the one that holds v0.
    first, last = spots[1:-1].searchsorted(dynamics.s0 * np.exp([min(travel), max(travel)]))
    cell = math.log((spots[first + 1 : last + 2] / spots[first : last + 1]).max())
    line = min(int(variances.searchsorted(process.v0, "right")), variances.size - 1)
    across = scales.tilt(process, maturity) * (variances[line] - variances[line - 1])
    coarsest = float(max(cell, across, (max(travel) - min(travel)) / steps))
    return scales.sharpest_feature(process, maturity) / coarsest


def _barriers(conditions: Conditions) -> list[float]:
    return [level for level in (conditions.lower, conditions.upper) if level is not None]


def _travel(dynamics: Dynamics, maturity: float) -> list[float]:
    """The log of the forward over the spot, at each time that it may turn, and last at maturity."""
    times = knots(dynamics.rates, maturity)
    growths = [dynamics.rates.growth(time) for time in times]
    for time in (*dynamics.dividends.until(maturity).times, maturity) if dynamics.dividends else ():
        least = _LEAST_LEFT * dynamics.rates.growth(time)
        growths.append(max(dynamics.forward(time) / dynamics.s0, least))
    return [*map(math.log, growths)]


def _log_ends(
    dynamics: Dynamics, conditions: Conditions, travel: list[float]
) -> tuple[float, float]:
    """The logarithms of the grid's lowest and highest spot."""
    process, maturity = scales.as_process(dynamics.variance), conditions.maturity
    start, lower, upper = math.log(dynamics.s0), conditions.lower, conditions.upper
    paid = sum(amount for _, amount in dynamics.dividends.until(maturity).payments)
    reach = max(scales.reach(process, maturity, maturity), _LEAST_REACH)
    low, high = start + 1.5 * min(travel) - reach, start + 1.5 * max(travel) + reach
    if conditions.dates:  # Between two dates a path can cross a barrier and come back.
        longest = float(np.diff(period_ends(conditions)).max())
        drift = np.abs(np.diff(rate_pieces(dynamics.rates, maturity))).max()
        beyond = max(scales.reach(process, maturity, longest), _LEAST_REACH) + 1.5 * drift * longest
        low = max(low, min(math.log(lower), start) - beyond) if lower else low
        high = min(high, max(math.log(upper + paid), start) + beyond) if upper else high
    else:
        low, high = math.log(lower) if lower else low, math.log(upper) if upper else high
    if paid and (conditions.dates or not lower):
        least = _LEAST_LEFT * min(math.exp(low), conditions.strike or math.inf)
        low = math.log(max(math.exp(low) - paid, least))
    return low, high


def _stretch(
    dynamics: Dynamics, conditions: Conditions, travel: list[float], low: float, high: float
) -> Stretch:
    """The map that gathers the nodes at the spot, the strike and the barriers."""
    process, maturity = scales.as_process(dynamics.variance), conditions.maturity
    start, drift = math.log(dynamics.s0), max(travel) - min(travel)
    deviation = scales.usual_deviation(process, maturity)
    # A drift carries the kink away from the strike.
    width = max(0.6 * deviation, 0.25 * drift)
    if conditions.exercise == "european":
        clusters = [(start + 0.5 * travel[-1], width)]
    else:
        # Against a strong drift, the value of waiting is confined to a layer of this width.
        clusters = [(start, min(width, deviation**2 / drift if drift else math.inf))]
    if conditions.strike > 0 and low < math.log(conditions.strike) < high:
        clusters.append((math.log(conditions.strike), width))
    barrier_width = 0.5 * min(width, high - low) / math.sqrt(len(conditions.dates) or 1)
    clusters += [(math.log(level), barrier_width) for level in _barriers(conditions)]
    centres, widths = zip(*clusters, strict=True)
    return Stretch(np.array(centres), np.maximum(widths, LEAST_WIDTH))
