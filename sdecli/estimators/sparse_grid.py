"""Dimension-adaptive sparse-grid quadrature (Gerstner and Griebel 2003) of the conditioned price.

There is no standard error. The error estimate is a heuristic: the size of the surpluses on the
grid's frontier, or the price's latest movement if that is larger. Sobol points then check the
price, since a kink can hide from every node.
"""

import bisect
import heapq
from collections.abc import Callable
from dataclasses import dataclass, replace

from sdecli.doubts import Code, Doubt, Note
from sdecli.estimators.base import Estimate, Estimator, Goal, Problem, Search, finished
from sdecli.estimators.bias import choose_grid
from sdecli.estimators.design import Design, Sampling
from sdecli.estimators.quadrature import NODES, Index, Quadrature, point_count, shifted
from sdecli.estimators.sampler import FIRST_PATHS
from sdecli.execution.blocks import Context
from sdecli.products.timeline import Grid

_MOST_POINTS = 5_000_000  # Every rule's value is kept, so this bounds the memory.
_USUAL_POINTS = 2**18  # of a price, for pilots to weigh a finer grid against more paths


def _adapt(rule: Quadrature, accuracy: float, has_room: Callable[[], bool]) -> tuple[float, float]:
    """Grow the grid where surplus for cost is largest. Returns the price and its error."""
    price = rule.surplus(())
    frontier: list[tuple[float, float, Index]] = [(0.0, 0.0, ())]
    onward: dict[Index, set[int]] = {}  # the dimensions in which an index has a refined child
    sizes, prices = [0], [price]
    open_error = 0.0
    while True:
        _, size, index = heapq.heappop(frontier)
        # The finest rule has no successor, so its surplus stays in the error.
        open_error -= size if all(level + 1 < len(NODES) for _, level in index) else 0.0
        parents = [(dimension, shifted(index, dimension, -1)) for dimension, _ in index]
        for dimension, parent in parents:
            onward.setdefault(parent, set()).add(dimension)
        directions = set(range(rule.dimensions)) if not index else onward[parents[0][1]].copy()
        for _, parent in parents:
            directions &= onward[parent]
        levels = dict(index)
        children = [
            shifted(index, dimension, 1)
            for dimension in sorted(directions)
            if levels.get(dimension, 0) + 1 < len(NODES)
        ]
        rule.evaluate(children)
        for child in children:
            surplus = rule.surplus(child)
            price += surplus
            open_error += abs(surplus)
            heapq.heappush(frontier, (-abs(surplus) / point_count(child), abs(surplus), child))
        sizes.append(rule.points)
        prices.append(price)
        is_last = not frontier or rule.points >= _MOST_POINTS or not has_room()
        if is_last or open_error <= accuracy:
            recent = prices[bisect.bisect_right(sizes, rule.points // 4) - 1 :]
            error = max(open_error, max(recent) - price, price - min(recent))
            if is_last or error <= accuracy:
                return price, error


def _checked(rule: Quadrature, price: float, error: float, context: Context) -> float:
    """The error, raised to the gap from a Sobol estimate if that is clearly more."""
    sampler = replace(rule.sampler, walk=replace(rule.sampler.walk, sobol=True))
    paths = 1 << min(max(rule.points, FIRST_PATHS).bit_length() - 1, 16)
    moments = context.total(sampler, paths)
    gap = abs(moments.mean(0) - price)
    return gap if gap > error + 4 * sampler.error(moments, 0) else error


@dataclass(frozen=True)
class SparseGrid(Estimator):
    """A row's `paths` are the budget of points."""

    design: Design
    tolerance: float | None = None

    def on_grid(self, problem: Problem, grid: Grid, paths: int, context: Context) -> list[Estimate]:
        return [self._within(single, grid, paths, context) for single in problem.singles()]

    def _within(self, problem: Problem, grid: Grid, paths: int, context: Context) -> Estimate:
        rule = Quadrature(problem, self.design, grid)
        accuracy = self.tolerance or 1e-12 * problem.model.initial
        price, error = _adapt(rule, accuracy, lambda: rule.points < paths)
        error = _checked(rule, price, error, context)
        notes: list[Note] = ["quadrature has no standard error; error_estimate is a heuristic"]
        if self.tolerance and error > self.tolerance:
            text = "the quadrature's tolerance was not met within the budget of points"
            notes.append(Doubt(Code.TOLERANCE_MISSED, text))
        return Estimate(price, None, grid, rule.points, error_estimate=error, notes=notes)

    def search(self, problem: Problem, first: Grid, goal: Goal) -> Search[Estimate]:
        yield 0.0
        Quadrature(problem, self.design, first)  # A problem that it refuses needs no pilots.
        grid, bias = finished(
            choose_grid(Sampling(problem, self.design), first, goal, _USUAL_POINTS)
        )
        rule = Quadrature(problem, self.design, grid)
        accuracy = goal.noise_allowed(bias) / 2
        price, error = _adapt(rule, accuracy, lambda: goal.context.seconds < goal.budget)
        # Neither error is random, so they add.
        total = bias + _checked(rule, price, error, goal.context)
        missed = not total <= goal.tolerance
        return Estimate(price, None, grid, rule.points, error_estimate=total, missed=missed)
