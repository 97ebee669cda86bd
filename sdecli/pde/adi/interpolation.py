"""Price and Greeks between the nodes."""

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.pde.result import PdeValue


def value_at(
    values: Floats, spots: Floats, variances: Floats, spot: float, variance: float
) -> PdeValue:
    """From a local polynomial, of high enough degree to leave the scheme's error dominant."""
    rows, by_spot = _weights(spots, spot, 6)
    columns, by_variance = _weights(variances, variance, 4)
    derivatives = (by_spot @ values[rows, columns] @ by_variance.T).tolist()
    return PdeValue(derivatives[0][0], derivatives[1][0], derivatives[2][0], derivatives[0][1])


def _weights(nodes: Floats, point: float, count: int) -> tuple[slice, Floats]:
    """The nearest nodes, and their weights in the value and its first two derivatives."""
    first = min(max(int(np.searchsorted(nodes, point)) - count // 2, 0), nodes.size - count)
    window = slice(first, first + count)
    offsets = nodes[window] - point
    unit = np.abs(offsets).max()
    coefficients = np.linalg.inv(np.vander(offsets / unit, increasing=True))[:3]
    return window, coefficients * np.array([[1], [1 / unit], [2 / unit**2]])
