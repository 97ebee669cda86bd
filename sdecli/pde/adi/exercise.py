"""Early exercise: whether it can be optimal, and where its boundary lies."""

import math

import numpy as np

from sdecli.analytic.rates import Rates
from sdecli.compiled.jit import Floats, Floats2
from sdecli.pde.adi.payoff import is_alive, payoff
from sdecli.pde.adi.schedule import Schedule, rate_pieces
from sdecli.pde.adi.stepping import Snapshots
from sdecli.pde.problem import Conditions, Dynamics, PdeValue

_MOST_BOUNDARY_TIMES = 50
# A value within this share of the payoff is the payoff.
_ROUNDING = 1e-12
# With under this share of the time value nearby, a node is within a cell of the boundary.
_BESIDE = 0.04


def may_pay(dynamics: Dynamics, conditions: Conditions) -> bool:
    """Whether exercise before maturity can be optimal. If not, the option is a European."""
    earned, forgone = _earned_and_forgone(dynamics.rates, conditions)
    if dynamics.dividends and conditions.sign > 0:
        return True
    if conditions.knock == "out" and conditions.is_in_the_money_at_a_barrier:
        return True
    return conditions.is_digital or bool((earned > np.minimum(forgone, 0)).any())


def side(rates: Rates, conditions: Conditions) -> int:
    """1 if exercise is above one boundary, -1 if below, and 0 if it may be between two."""
    earned, _ = _earned_and_forgone(rates, conditions)
    return 0 if (earned < 0).any() else round(conditions.sign)


def without_overshoot(value: PdeValue, rates: Rates, conditions: Conditions) -> PdeValue:
    """An American's Greeks, clipped to their bounds, which interpolation overshoots."""
    q = rate_pieces(rates, conditions.maturity)[:, 1]
    steepest = 1.0 if q.min() >= 0 else np.inf
    delta = conditions.sign * min(max(conditions.sign * value.delta, 0.0), steepest)
    return PdeValue(value.price, delta, max(value.gamma, 0.0), max(value.vega, 0.0))


def _earned_and_forgone(rates: Rates, conditions: Conditions) -> tuple[Floats, Floats]:
    """The yields of what exercise brings and of what it gives up, over each piece of the curves."""
    r, q = rate_pieces(rates, conditions.maturity).T
    return (q, r) if conditions.sign > 0 else (r, q)


class Boundary:
    """The edge of early exercise at v0, which is read from snapshots once a march has taken them.

    They are on the two lines of variance beside v0, at up to about 50 falling times.
    """

    def __init__(
        self,
        conditions: Conditions,
        spots: Floats,
        lines: tuple[slice, Floats2],
        schedule: Schedule,
    ) -> None:
        count, self._is_american = schedule.steps.size, conditions.exercise == "american"
        # An American's first two steps and last five are pieces of one. Its last snapshot is today.
        steps = (
            np.arange(1, count - 5)
            if self._is_american
            else np.flatnonzero(schedule.follows_date) - 1
        )
        steps = steps[:: 1 + max(steps.size - 1, 0) // _MOST_BOUNDARY_TIMES]
        steps = np.append(steps, count - 1) if self._is_american else steps
        places = np.full(count, -1)
        places[steps] = np.arange(steps.size)
        values = np.empty((steps.size, spots.size, 2))
        self.snapshots = Snapshots(values, places, lines[0].start, is_early=self._is_american)
        self._conditions, self._spots, self._shares = conditions, spots, lines[1][0]
        self._times = schedule.times[steps + 1]

    def error(self, near: slice) -> float:
        """What today's price may lack if the boundary passes among the nodes `near` the spot.

        A node can stay on the payoff through many grids, and still leave it on a finer one.
        """
        intrinsic = payoff(self._conditions, self._spots[near])[:, None]
        if not self._is_american or intrinsic.max() == 0:
            return 0.0
        time_value = np.maximum(self.snapshots.values[-1, near] - intrinsic, 0.0)
        middle = time_value.shape[0] // 2
        nearest = time_value[middle - 1 : middle + 1].min(axis=0)
        is_beside = nearest <= _BESIDE * time_value.max(axis=0)
        bends = np.abs(np.diff(time_value, 2, axis=0)).max(axis=0)
        return float((np.abs(self._shares) * bends * is_beside).sum() / 4)

    def points(self) -> tuple[tuple[float, float], ...]:
        """The boundary as (time, spot), with two spots at a time where exercise is between them."""
        edges = zip(self._times.tolist(), self._edges(-1), self._edges(1), strict=True)
        points = ((time, spot) for time, *spots in edges for spot in spots if math.isfinite(spot))
        return tuple(sorted(points))

    def _edges(self, way: int) -> list[float]:
        """At each time, where exercise ends as the spot rises (`way` 1) or falls (-1), or NaN."""
        conditions = self._conditions
        inside = is_alive(conditions, self._spots) | self._is_american
        nodes = (1 + np.flatnonzero(inside[1:-1]))[::way]
        spots, values = self._spots[nodes], self.snapshots.values[:, nodes].transpose(0, 2, 1)
        intrinsic = payoff(conditions, spots)
        is_exercised = (intrinsic > 0) & (values - intrinsic <= _ROUNDING * intrinsic)
        lasts = np.where(is_exercised, np.arange(nodes.size), -1).max(axis=2, initial=-1)
        edges = np.full(lasts.shape, np.nan)
        for time, line in np.argwhere((lasts >= 0) & (lasts + 3 < nodes.size)).tolist():
            four = slice(lasts[time, line], lasts[time, line] + 4)
            edges[time, line] = self._edge(spots[four], values[time, line, four])
        return (edges * self._shares).sum(axis=1).tolist()

    def _edge(self, spots: Floats, values: Floats) -> float:
        """Where exercise ends, from the last node that is exercised and the three beyond it."""
        conditions = self._conditions
        gains = conditions.sign * (spots - conditions.strike)
        if conditions.is_digital and gains[1] <= 0:
            return conditions.strike
        time_value = values - (1.0 if conditions.is_digital else gains)
        if not self._is_american:
            return float(np.interp(0.0, time_value[:2], spots[:2]))
        # Smooth pasting: the time value grows as the square of the distance.
        near, far = (math.sqrt(max(value, 0.0)) for value in time_value[2:])
        cells = min(near / (far - near), 3.0) if far > near else 1.5
        return float(spots[2] - cells * (spots[3] - spots[2]))
