"""The payoff on the grid, smoothed at the strike."""

import math

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.pde.adi.grids import SpotGrid
from sdecli.pde.problem import Conditions

# Three-point Gauss-Legendre on [0, 1].
_POINTS = 0.5 + math.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_WEIGHTS = np.array([5, 8, 5]) / 18


def payoff(contract: Conditions, spots: Floats) -> Floats:
    in_the_money = contract.sign * (spots - contract.strike) > 0
    return np.where(in_the_money, _paying_branch(contract, spots), 0.0)


def smoothed_payoff(contract: Conditions, grid: SpotGrid, spots: Floats) -> Floats:
    """The payoff, averaged near the strike with a kernel of fourth order.

    The error then does not depend on where the strike falls between two nodes; the idea is that
    of Kreiss, Thomée and Widlund (1970).
    """
    values = payoff(contract, spots)
    if not spots[0] < contract.strike < spots[-1]:
        return values
    strike_at = grid.position(np.log([contract.strike]))[0]
    cell = math.floor(strike_at)
    nodes = np.arange(max(cell - 1, 1), min(cell + 3, grid.intervals))
    cuts = np.sort(np.append(np.arange(nodes[0] - 2, nodes[-1] + 3), strike_at))
    lengths = np.diff(cuts)[:, None]
    positions = (cuts[:-1, None] + lengths * _POINTS).ravel()
    samples = np.exp(grid.log_spots(np.clip(positions, 0, grid.intervals)))
    # Only what lies across the strike from a node is averaged in, so straight parts stay exact.
    pays_at_node = contract.sign * (spots[nodes, None] - contract.strike) > 0
    departure = payoff(contract, samples) - pays_at_node * _paying_branch(contract, samples)
    kernel = _cubic_kernel(positions - nodes[:, None])
    values[nodes] += (kernel * departure) @ (lengths * _WEIGHTS).ravel()
    return values


def _paying_branch(contract: Conditions, spots: Floats) -> Floats:
    return np.ones_like(spots) if contract.is_digital else contract.sign * (spots - contract.strike)


def _cubic_kernel(offsets: Floats) -> Floats:
    """The weight of a node in cubic interpolation at this many cells from it."""
    distance = np.minimum(np.abs(offsets), 2)
    outer = np.where(distance < 1, (1 + distance) / 2, (3 - distance) / 6)
    return (1 - distance) * (2 - distance) * outer
