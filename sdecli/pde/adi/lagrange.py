"""Weights of nodes in the polynomial through them, for differences and for interpolation."""

import numpy as np
from numpy.typing import NDArray

from sdecli.compiled.jit import Floats, Floats2, Floats3, Integers, inline, kernel


def around(nodes: Floats, point: float, count: int) -> tuple[slice, Floats2]:
    """The nodes nearest a point, and their weights [derivative, node] there."""
    count = min(count, nodes.size)
    first = min(max(int(nodes.searchsorted(point)) - count // 2, 0), nodes.size - count)
    weights = np.empty((3, count, 1))
    _fill(nodes, np.array([point], dtype=float), np.array([first]), weights)
    return slice(first, first + count), weights[:, :, 0]


def interpolation(nodes: Floats, points: Floats) -> tuple[NDArray[np.int64], Floats2]:
    """The numbers of the four nodes around each point, and their weights; both [node, point]."""
    firsts = np.clip(nodes.searchsorted(points) - 2, 0, nodes.size - 4)
    weights = np.empty((3, 4, points.size))
    _fill(nodes, points, firsts, weights)
    return firsts + np.arange(4)[:, None], weights[0]


@inline
def weights_of(
    node: int, nodes: Floats, first: int, last: int, point: float
) -> tuple[float, float, float]:
    """A node's weights in the value, slope and curvature at a point.

    The polynomial is that through the nodes from `first` to `last`, or as many of them as exist.
    """
    if node < first or node > last:
        return 0.0, 0.0, 0.0
    # Lagrange's basis polynomial, built a factor at a time by the product rule.
    value, slope, curvature = 1.0, 0.0, 0.0
    for other in range(max(first, 0), min(last + 1, nodes.size)):
        if other != node:
            rate = 1 / (nodes[node] - nodes[other])
            factor = (point - nodes[other]) * rate
            curvature = curvature * factor + 2 * slope * rate
            slope = slope * factor + value * rate
            value *= factor
    return value, slope, curvature


@kernel
def _fill(nodes: Floats, points: Floats, firsts: Integers, weights: Floats3) -> None:
    """Set the weights [derivative, node, point] of the nodes from each point's first."""
    count = weights.shape[1]
    for k in range(points.size):
        for j in range(count):
            own = weights_of(firsts[k] + j, nodes, firsts[k], firsts[k] + count - 1, points[k])
            weights[0, j, k], weights[1, j, k], weights[2, j, k] = own
