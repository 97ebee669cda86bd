"""The error left in a figure, from how the figure moves as a step, a cell or a bump is halved.

If the error shrinks by a ratio r at each halving, then what is left after a move m is
m/r + m/r² + ... = m/(r - 1). In the limit r is 2 to the order of convergence. Too high an r hides
error, and too low a one only costs time, so every constant here errs low. They are margins, not
theory: `make validate` measures how often they fail.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

# Keeps the series finite where the error stands still. It is then taken as twenty moves.
_STALLED_RATIO = 1.05
# Second order's ratio is 4, but on coarse grids the next term of the error often bends it.
_HIGHEST_UNPROVEN_RATIO = 3.0
# Standard errors at which a move is real. With 15 degrees of freedom, as Sobol points have, noise
# gets there one time in a hundred.
_SIGNIFICANT = 3.0
# Moves that clearly grow bound nothing, however small: a long implicit step damps fast noise away.
# They count this many times, and not without end, so that those of mere rounding still pass.
_UNBOUNDED = 1e6
HALF_ORDER_RATIO = math.sqrt(2)


class Move(NamedTuple):
    """The change in a figure over one halving, and the standard error of that change."""

    change: float
    noise: float = 0.0

    def least(self, errors: float = 1.0) -> float:
        """Its size less this many standard errors."""
        return abs(self.change) - errors * self.noise

    def most(self, errors: float = 1.0) -> float:
        """Its size plus this many standard errors."""
        return abs(self.change) + errors * self.noise

    @property
    def is_significant(self) -> bool:
        return self.least(_SIGNIFICANT) > 0


class Convergence(NamedTuple):
    """What is known beforehand of how fast a method's error shrinks."""

    order: float  # the best that it can have
    least_order: float = 0.0  # that it is sure of; with 0 it may not converge at all
    usual_ratio: float = 1.0  # stands in while noise or a change of sign hides the real one
    # A move can be small by chance, where the error turns or changes sign. So it counts as at least
    # the one before it over this, or over the order's own ratio if that is more.
    sharpest_drop: float = 4.0

    def clip(self, ratio: float) -> float:
        """The nearest ratio that may be believed."""
        if self.least_order:
            return float(min(max(ratio, 2**self.least_order), 2**self.order))
        return float(min(max(ratio, _STALLED_RATIO), 2**self.order, _HIGHEST_UNPROVEN_RATIO))


class Remainder(NamedTuple):
    """The error of a sequence's last figure: the sum of the moves still to come."""

    size: float
    noise: float  # the standard error of `size`
    ratio: float  # by which it is taken to shrink at each halving

    @property
    def bound(self) -> float:
        return self.size + self.noise

    @property
    def is_resolved(self) -> bool:
        """Whether the bound is mostly real, so that halving will cut it and more paths will not."""
        return self.size > 2 * self.noise

    def bound_before(self, *moves: Move) -> float:
        """A bound on the error of the figure that came before these last moves."""
        return self.bound + sum(move.most() for move in moves)


def remainder(moves: Sequence[Move], convergence: Convergence) -> Remainder:
    """The error left after these moves, coarsest first. Only the last two are read."""
    before, last = (Move(0.0), *moves)[-2:]
    ratio = convergence.clip(_observed_ratio(before, last, convergence))
    drop = max(convergence.sharpest_drop, 2**convergence.order)
    move = max(abs(last.change), before.least() / drop)
    is_larger = last.least(2) > _STALLED_RATIO * before.most(2)
    if is_larger and before.change * last.change > 0 and not convergence.least_order:
        move *= _UNBOUNDED
    return Remainder(move / (ratio - 1), last.noise / (ratio - 1), ratio)


def _observed_ratio(before: Move, last: Move, convergence: Convergence) -> float:
    """The ratio of two moves, at the low end of what their noise allows."""
    if not before.is_significant:
        return convergence.usual_ratio
    least = before.least() / (last.most() + 1e-300)
    if not last.is_significant:
        return max(least, convergence.usual_ratio)
    if before.change * last.change < 0:
        return convergence.usual_ratio
    # An error in √h leaves no room for a margin: noise alone would make it seem to stand still.
    if convergence.order % 1 == 0.5 and before.most(2) / last.least(2) >= HALF_ORDER_RATIO:
        return max(least, HALF_ORDER_RATIO)
    return least


def error_bounds(moves: Sequence[Move], order: float) -> list[float]:
    """A bound on the error of the figure before each move, where the order is known.

    Later moves may be ever noisier, as those of a narrowing bump are. So each bound is carried on
    to the next figure, unless that one's move clearly contradicts it. Give a move that says
    nothing an infinite noise.
    """
    convergence, ratio = Convergence(order, least_order=order), 2**order
    bounds: list[float] = []
    for count, move in enumerate(moves, 1):
        bound = remainder(moves[:count], convergence).bound_before(move)
        if bounds and move.least(_SIGNIFICANT) * ratio / (ratio - 1) <= bounds[-1] / ratio:
            bound = min(bound, bounds[-1] / ratio)
        bounds.append(bound)
    # A coarser figure is not believed to be better than a finer one.
    return [max(bounds[place:]) for place in range(len(bounds))]
