"""Error estimates from a sequence of grids, for any PDE method."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from sdecli.compiled.clock import compile_seconds
from sdecli.errors import Diverged, RowError, Skipped
from sdecli.pde.result import PdeValue, Refined, Sizes

# About 400 MB at 16 numbers a node.
_MOST_NODES = 3_000_000
# A coarse grid may diverge where finer ones do not.
_MOST_DIVERGENCES = 2
_SAFETY = 2.0
# However slowly the prices settle, the estimate assumes at least this order.
_LEAST_ORDER = 0.5
_GRIDS_FOR_AN_ESTIMATE = 5


@dataclass(frozen=True)
class Solver:
    solve: Callable[[Sizes], PdeValue]
    first_sizes: Sizes
    order: float
    least_sizes: Sizes
    most_nodes: int
    most_steps: int


def on_grid(solver: Solver, sizes: Sizes) -> Refined:
    """The value on exactly this grid. With no tolerance to miss, `met` is true.

    The estimate comes from grids down to a quarter of the size, which add about 60% to the work.
    """
    solve, order = solver.solve, solver.order
    value = solve(sizes)
    prices = [value.price]
    for scale in (3 / 4, 1 / 2, 3 / 8, 1 / 4):
        coarser = _scaled(sizes, scale)
        if min(coarser) < 2:
            return Refined(value, sizes, None, True)
        try:
            prices.insert(0, solve(coarser).price)
        except RowError:
            return Refined(value, sizes, None, True)
    return Refined(value, sizes, _error_estimate(prices, order), True)


def to_tolerance(
    solver: Solver, tolerance: float, budget_seconds: float, most_work: float
) -> Refined:
    """Refine until the estimate is within the tolerance, or the next grid would cost too much."""
    solve, order, work = solver.solve, solver.order, 0
    started, divergences = time.perf_counter() - compile_seconds(), 0
    prices: list[float] = []
    best: Refined | None = None
    for sizes in _ladder(solver.first_sizes):
        work += sizes[0] * sizes[1] * sizes[2]
        if best is not None and work > most_work:
            break
        began = time.perf_counter() - compile_seconds()
        try:
            value = solve(sizes)
        except Diverged:
            divergences, prices = divergences + 1, []
            if divergences > _MOST_DIVERGENCES:
                raise
            continue
        except Skipped:  # The method takes no grid this large.
            if best is None:
                raise
            break
        prices.append(value.price)
        error = _error_estimate(prices, order) if len(prices) >= _GRIDS_FOR_AN_ESTIMATE else None
        best = Refined(value, sizes, error, error is not None and error <= tolerance)
        now = time.perf_counter() - compile_seconds()
        if best.met or now - started + 1.5**3 * (now - began) > budget_seconds:
            break
    assert best is not None
    if best.met:
        return best
    reached = f"about {best.error_estimate:.2g}" if best.error_estimate else "unknown size"
    limit = f"the budget of {budget_seconds:g} s or the largest grid"
    note = f"tolerance not met within {limit}: it reached an error of {reached}"
    return replace(best, notes=(note,))


def _scaled(sizes: Sizes, scale: float) -> Sizes:
    spot, variance, steps = (round(scale * size) for size in sizes)
    return spot, variance, steps


def _ladder(first: Sizes) -> Iterator[Sizes]:
    """1, 1.5, 2, 3, 4, 6... times the first grid, so that every second rung doubles it."""
    scales = (half * 2**power for power in itertools.count() for half in (1, 1.5))
    grids = (_scaled(first, scale) for scale in scales)
    return itertools.takewhile(lambda sizes: sizes[0] * sizes[1] <= _MOST_NODES, grids)


def _error_estimate(prices: Sequence[float], order: float) -> float:
    """The sum of the moves still to come, from the last three doublings of the grid."""
    oldest, older, last = (abs(prices[i] - prices[i - 2]) for i in (-3, -2, -1))
    # The last move can be small by chance, where errors of opposite signs cancel.
    move = max(last, older / 2 ** (order / 2), oldest / 2 ** (order + 1))
    fall = min(max(oldest / move if move else 0.0, 2**_LEAST_ORDER), 2**order)
    return _SAFETY * move / (fall - 1)
