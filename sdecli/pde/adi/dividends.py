"""The jump in the values at a cash dividend: before it they are those at a lower spot after it."""

import numpy as np

from sdecli.compiled.jit import Floats, Floats2
from sdecli.pde.adi import lagrange
from sdecli.pde.adi.grids import SpotGrid
from sdecli.pde.problem import Dynamics


def amounts_by_step(dynamics: Dynamics, maturity: float, times: Floats) -> dict[int, float]:
    """Each dividend, by the number of steps back to it. The steps have these falling `times`."""
    amounts: dict[int, float] = {}
    for time, amount in dynamics.dividends.until(maturity).payments:
        steps = int(np.abs(times - time).argmin())
        amounts[steps] = amounts.get(steps, 0.0) + amount
    return amounts


def values_at(spots: Floats, values: Floats2, lowered: Floats) -> Floats2:
    """The values [spot, variance] at lower spots. Below the grid they go on in a straight line."""
    nodes, weights = lagrange.interpolation(spots, np.maximum(lowered, spots[0]))
    slope = (values[1] - values[0]) / (spots[1] - spots[0])
    below = np.minimum(lowered - spots[0], 0.0)
    return np.einsum("ip,ipj->pj", weights, values[nodes]) + below[:, None] * slope


def shares_between(
    lower: float | None, upper: float | None, grid: SpotGrid, amount: float
) -> Floats:
    """The share of each node's hat function that lies between these levels after the dividend.

    Unlike a cell's share, it leaves no sawtooth in the price as a level moves among the nodes.
    """
    nodes = np.arange(grid.intervals + 1.0)

    def above(level: float) -> Floats:
        x: Floats = np.clip(nodes - grid.position(level + amount), -1.0, 1.0)
        return 0.5 + x - x * np.abs(x) / 2

    return (above(lower) if lower else np.ones_like(nodes)) - (above(upper) if upper else 0.0)
