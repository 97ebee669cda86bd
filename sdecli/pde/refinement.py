"""Error estimates from a sequence of grids, for any PDE method."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass

from sdecli.errors import Diverged, RowError
from sdecli.pde.result import PdeValue

# The numbers of spot, variance and time intervals.
Sizes = tuple[int, int, int]
Solve = Callable[[Sizes], PdeValue]

# About 400 MB at 16 numbers a node.
_MOST_NODES = 3_000_000
# A coarse grid may diverge where finer ones do not.
_MOST_DIVERGENCES = 2
_SAFETY = 1.5
# However slowly the prices settle, the estimate assumes at least this order.
_LEAST_ORDER = 0.5
# How far the observed order may be from the stated one for extrapolation.
_ORDER_SLACK = 0.25


@dataclass(frozen=True)
class Refined:
    """`error_estimate` is for the absolute error of the price, and None with too few grids."""

    value: PdeValue
    sizes: Sizes
    error_estimate: float | None
    met: bool


def on_grid(solve: Solve, sizes: Sizes, order: float) -> Refined:
    """The value on exactly this grid. With no tolerance to miss, `met` is true.

    The estimate comes from grids down to a quarter of the size, which add about 60% to the work.
    """
    value = solve(sizes)
    prices, coarser = [value.price], [sizes]
    for scale in (3 / 4, 1 / 2, 3 / 8, 1 / 4):
        coarser.append(_scaled(sizes, scale))
        if min(coarser[-1]) < 2:
            return Refined(value, sizes, None, True)
        try:
            prices.insert(0, solve(coarser[-1]).price)
        except RowError:
            return Refined(value, sizes, None, True)
    return Refined(value, sizes, _error_estimate(prices, order), True)


def to_tolerance(
    solve: Solve, first_sizes: Sizes, order: float, tolerance: float, budget_seconds: float
) -> Refined:
    """Refine until the estimate is within the tolerance, or the next grid would cost too much."""
    started = time.perf_counter()
    values: list[PdeValue] = []
    divergences = 0
    ladder = _ladder(first_sizes)
    for sizes, next_sizes in itertools.pairwise(ladder):
        ...
