"""Tensor Gauss–Hermite rules for the conditioned price, and their mixed differences."""

import functools
import itertools
import math
from collections.abc import Iterable

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.errors import Diverged, Skipped
from sdecli.estimators.base import Problem
from sdecli.estimators.design import Design, Sampling, require_normals
from sdecli.products.observation import DATE_NOISE
from sdecli.products.timeline import Grid

NODES = (1, 3, 5, 9, 17, 33, 65)
_MOST_DIMENSIONS = 512  # Each refinement tries them all, so more would take minutes.
_BATCH = 4096  # points in one walk, which bounds the memory of their normals

# (dimension, level) for each dimension above the one-point rule, in rising order.
Index = tuple[tuple[int, int], ...]


def point_count(index: Index) -> int:
    return math.prod(NODES[level] for _, level in index)


def shifted(index: Index, dimension: int, change: int) -> Index:
    levels = dict(index)
    levels[dimension] = levels.get(dimension, 0) + change
    return tuple(sorted(item for item in levels.items() if item[1]))


@functools.lru_cache(maxsize=512)
def _tensor_rule(levels: tuple[int, ...]) -> tuple[Floats, Floats]:
    nodes, weights = np.zeros((0, 1)), np.ones(1)
    for level in levels:
        line, masses = np.polynomial.hermite_e.hermegauss(NODES[level])
        nodes = np.vstack([np.repeat(nodes, len(line), axis=1), np.tile(line, len(weights))])
        weights = np.outer(weights, masses / masses.sum()).ravel()
    return nodes, weights


class Quadrature:
    """The price as a function of the variance's bridge normals, coarsest first."""

    def __init__(self, problem: Problem, design: Design, grid: Grid) -> None:
        design.check(problem, grid)
        require_normals(problem, grid, "quadrature nodes")
        if problem.model.jumps:
            raise Skipped("quadrature nodes cannot count jumps; use conditional-sobol")
        sampling = Sampling(problem, design)
        self.sampler = sampling.sampler(sampling.blend(grid))
        if DATE_NOISE in self.sampler.walk.roles:
            raise Skipped("this payoff is too rough for a sparse grid; use conditional-sobol")
        self.dimensions = self.sampler.walk.steps * len(self.sampler.walk.roles)
        if self.dimensions > _MOST_DIMENSIONS:
            raise Skipped(
                f"{self.dimensions} dimensions are too many for a sparse grid (at most "
                f"{_MOST_DIMENSIONS}); use conditional-sobol"
            )
        self.points = 0
        self._values: dict[Index, float] = {}

    def evaluate(self, indices: Iterable[Index]) -> None:
        """Apply the tensor rule of each new index, several to a batch of paths."""
        batch: list[Index] = []
        size = 0
        for index in dict.fromkeys(index for index in indices if index not in self._values):
            batch.append(index)
            size += point_count(index)
            if size >= _BATCH:
                self._evaluate(batch)
                batch, size = [], 0
        if batch:
            self._evaluate(batch)

    def _evaluate(self, indices: list[Index]) -> None:
        rules = [_tensor_rule(tuple(level for _, level in index)) for index in indices]
        ends = list(itertools.accumulate(len(weights) for _, weights in rules))
        normals = np.zeros((self.dimensions, ends[-1]))
        for index, (nodes, weights), end in zip(indices, rules, ends, strict=True):
            normals[[dimension for dimension, _ in index], end - len(weights) : end] = nodes
        values = next(self.sampler.values(self.sampler.walk.run_on(normals)))
        if not np.isfinite(values).all():
            raise Diverged("the scheme blew up at an outer quadrature node; take more steps")
        for index, (_, weights), end in zip(indices, rules, ends, strict=True):
            self._values[index] = float((values[end - len(weights) : end] * weights).sum())
        self.points += ends[-1]

    def surplus(self, index: Index) -> float:
        """The mixed difference of the tensor rules over every dimension."""
        signed: list[tuple[Index, float]] = [((), 1.0)]
        for dimension, level in index:
            lower = ((dimension, level - 1),) if level > 1 else ()
            signed = [((*corner, (dimension, level)), sign) for corner, sign in signed] + [
                ((*corner, *lower), -sign) for corner, sign in signed
            ]
        self.evaluate(corner for corner, _ in signed)
        return math.fsum(sign * self._values[corner] for corner, sign in signed)
