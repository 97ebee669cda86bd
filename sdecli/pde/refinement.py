"""Sequences of grids, for any PDE method."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from sdecli.compiled.clock import compile_seconds
from sdecli.doubts import Code, Doubt
from sdecli.errors import Diverged, RowError, Skipped
from sdecli.pde.estimate import GRIDS_FOR_AN_ESTIMATE, judge, least_error
from sdecli.pde.problem import Refined, Sizes, Solution

# About 300 MB.
_MOST_NODES = 3_000_000
# A node of a constant variance takes about as long as this many of a moving one.
_LINES_OF_A_CONSTANT = 10
# A change of shape starts the sequence again. It pays only with this many times the work of the
# last grid to spare, and with the error still so many times the tolerance.
_RESHAPING_COST = 20
_FAR_FROM_MET = 4
# Coarse grids measure each direction's error roughly, so the change goes only part of the way.
_TRUST = 2 / 3
_MOST_RESHAPING = 4.0


@dataclass(frozen=True)
class Solver:
    """One problem by one method. `solve` raises Skipped for a grid that it does not take."""

    solve: Callable[[Sizes], Solution]
    first_sizes: Sizes
    order: float
    price_range: tuple[float, float]


def on_grid(solver: Solver, sizes: Sizes) -> Refined:
    """The price on exactly this grid, with an estimate of its error and `met` true.

    The estimate comes from grids down to a quarter of the size, which add about 60% to the work.
    """
    solutions = [_finite(solver.solve(sizes))]
    with contextlib.suppress(RowError):
        for scale in (3 / 4, 1 / 2, 3 / 8, 1 / 4):
            solutions.insert(0, _finite(solver.solve(_scaled(sizes, scale, scale, scale))))
    found = judge(solutions, sizes, solver.order, solver.price_range, None)
    if found.error_estimate is None:
        note = (
            "the error is unknown: an estimate needs grids down to a quarter of this one's size, "
            "and those are too coarse to solve on; use a finer grid"
        )
        found = replace(found, notes=(Doubt(Code.COARSE_GRID, note),))
    return replace(found, boundary=solutions[-1].boundary())


def to_tolerance(
    solver: Solver, tolerance: float, budget_seconds: float, most_work: float
) -> Refined:
    """Refine until the estimate is within the tolerance, or the next grid would cost too much."""
    meter, floor = _Meter(solver, budget_seconds, most_work), least_error(solver.price_range[1])
    grids, may_reshape = _ladder(solver.first_sizes), True
    solutions: list[Solution] = []
    best: tuple[Refined, Solution] | None = None
    failure: RowError | None = None
    limit = "on the largest grid"
    needed = sum(map(_work, itertools.islice(_ladder(solver.first_sizes), GRIDS_FOR_AN_ESTIMATE)))
    while sizes := next(grids, None):
        if best is not None and needed > most_work:  # No estimate can come of going on.
            limit = meter.limit(needed)
            break
        if not meter.affords(_work(sizes)):
            limit = meter.limit(_work(sizes))
            break
        try:
            solutions.append(meter.solve(sizes))
        except Diverged as error:  # A finer grid may not.
            failure, solutions = error, []
            continue
        except Skipped as error:
            failure = error
            break
        found = judge(solutions, sizes, solver.order, solver.price_range, tolerance)
        if best is None or found.error_estimate is not None or best[0].error_estimate is None:
            best = found, solutions[-1]
        if found.error_estimate is None:
            continue
        if found.met or (found.error_estimate < 2 * floor and not found.doubt):
            limit = "at the limit of the method's precision"
            break
        is_far = found.error_estimate > _FAR_FROM_MET * tolerance
        if may_reshape and is_far and meter.affords(_RESHAPING_COST * _work(sizes)):
            with contextlib.suppress(RowError):
                grids, solutions = _ladder(_balanced(meter, sizes, solutions[-1])), []
        may_reshape = False
    if best is None:
        raise failure or Skipped("the first grid is already too large")
    found = replace(best[0], boundary=best[1].boundary())
    if found.met:
        return found
    reached = f"about {found.error_estimate:.2g}" if found.error_estimate else "unknown size"
    text = f"tolerance not met {limit}: it reached an error of {reached}"
    return replace(found, notes=(Doubt(Code.TOLERANCE_MISSED, text),))


class _Meter:
    """A solver that counts its work and its seconds, less any spent compiling."""

    def __init__(self, solver: Solver, budget_seconds: float, most_work: float) -> None:
        self.solver, self._budget, self._most_work = solver, budget_seconds, most_work
        self._work, self._seconds, self._seconds_per_work = 0, 0.0, math.inf

    def solve(self, sizes: Sizes) -> Solution:
        began = time.perf_counter() - compile_seconds()
        try:
            return _finite(self.solver.solve(sizes))
        finally:
            seconds = time.perf_counter() - compile_seconds() - began
            self._work += _work(sizes)
            self._seconds += seconds
            # The best pace so far, so that one stall of the machine does not end the search.
            self._seconds_per_work = min(self._seconds_per_work, seconds / _work(sizes))

    def affords(self, work: int) -> bool:
        """Whether this much more work is within the limits. The first grid always is."""
        seconds = self._seconds + work * self._seconds_per_work
        return not self._work or (self._work + work <= self._most_work and seconds <= self._budget)

    def limit(self, work: int) -> str:
        if self._work + work > self._most_work:
            return f"within {self._most_work:g} nodes times steps"
        return f"within the budget of {self._budget:g} s, which the next grid would pass"


def _balanced(meter: _Meter, sizes: Sizes, solution: Solution) -> Sizes:
    """The first grid of a new sequence, shaped so that the directions' errors are more alike.

    Which direction limits the accuracy cannot be told from the parameters, so each is halved.
    """
    needs = {}
    for axis in (axis for axis, size in enumerate(sizes) if size is not None):
        halved = meter.solve(_scaled(sizes, *(0.5 if k == axis else 1.0 for k in range(3))))
        needs[axis] = abs(halved.value.price - solution.value.price) ** (
            _TRUST / meter.solver.order
        )
    most = max(needs.values()) or 1.0
    needs = {axis: max(need / most, 1 / _MOST_RESHAPING) for axis, need in needs.items()}
    mean = math.prod(needs.values()) ** (1 / len(needs))
    scales = (max(1.5 * needs.get(axis, 1.0) / mean, 0.7) for axis in range(3))
    return _scaled(meter.solver.first_sizes, *scales)


def _finite(solution: Solution) -> Solution:
    if not all(map(math.isfinite, solution.value)):
        raise Diverged("the solution is not finite; try a finer grid")
    return solution


def _scaled(sizes: Sizes, *scales: float) -> Sizes:
    (spot, variance, steps), (a, b, c) = sizes, scales
    return round(a * spot), None if variance is None else round(b * variance), round(c * steps)


def _work(sizes: Sizes) -> int:
    return sizes[0] * (sizes[1] or _LINES_OF_A_CONSTANT) * sizes[2]


def _ladder(first: Sizes) -> Iterator[Sizes]:
    """1, 1.5, 2, 3, 4, 6... times the first grid, so that every second rung doubles it."""
    scales = (half * 2**power for power in itertools.count() for half in (1, 1.5))
    grids = (_scaled(first, scale, scale, scale) for scale in scales)
    return itertools.takewhile(lambda sizes: _work(sizes) <= _MOST_NODES * sizes[2], grids)
