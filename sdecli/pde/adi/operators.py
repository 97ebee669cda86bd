"""The Heston operator as finite differences on five nodes.

A band array has shape (5, nodes): row k holds the weight that each node gives to the node
k - 2 places above it.
"""

from typing import NamedTuple

import numpy as np

from sdecli.compiled.jit import Floats, Floats3, Integers, kernel
from sdecli.pde.adi.flat import Heston

# Five-node weights turn unstable where neighbouring gaps differ much. At this logarithm of their
# ratio the stencil is half way back to three nodes.
_STRETCH_LIMIT = 0.5


class Operator(NamedTuple):
    """Along spot it is variance * spot_diffusion + spot_drift. It is zero at the end spots."""

    variances: Floats
    spot_diffusion: Floats
    spot_drift: Floats
    along_variance: Floats
    # The mixed term applies one after the other.
    mixed_spot: Floats
    mixed_variance: Floats


def heston_operator(model: Heston, spots: Floats, variances: Floats) -> Operator:
    """Differences are taken in the spot, not its logarithm, so a forward has no error in space."""
    spot_slope, spot_curvature = _central_bands(spots)
    spot_drift = _drift_bands(spots, model.drift * spots)
    spot_drift[2] -= model.r
    spot_drift[:, [0, -1]] = 0
    # At zero the diffusion vanishes, and at the top the drift points down. So the equation
    # itself, with one-sided differences, is the boundary condition at both ends.
    variance_slope, variance_curvature = _central_bands(variances)
    variance_drift = _drift_bands(variances, model.kappa * (model.theta - variances))
    return Operator(
        variances,
        0.5 * spots**2 * spot_curvature,
        spot_drift,
        0.5 * model.xi**2 * variances * variance_curvature + variance_drift,
        spots * spot_slope,
        model.rho * model.xi * variances * variance_slope,
    )


def _central_bands(nodes: Floats) -> tuple[Floats, Floats]:
    """First and second derivatives, of fourth order away from the ends and zero at them."""
    gaps = np.diff(nodes)
    below, above = gaps[:-1], gaps[1:]
    narrow = np.zeros((2, 5, nodes.size))
    # The chord, unlike the slope of a parabola, keeps the mixed term below the two diffusions.
    narrow[0, 3, 1:-1] = 1 / (below + above)
    narrow[0, 1] = -narrow[0, 3]
    narrow[1, 1, 1:-1] = 2 / (below * (below + above))
    narrow[1, 3, 1:-1] = 2 / (above * (below + above))
    narrow[1, 2] = -narrow[1, 1] - narrow[1, 3]
    reach = np.full(nodes.size, 2)
    wide_share = np.zeros(nodes.size)
    wide_share[2:-2] = np.exp2(-((np.log(above / below)[1:-1] / _STRETCH_LIMIT) ** 4))
    slope, curvature = narrow + wide_share * (_polynomial_bands(nodes, reach, reach) - narrow)
    return slope, curvature


def _drift_bands(nodes: Floats, drift: Floats) -> Floats:
    """Slopes of the cubic through one node against the drift and two along it.

    The bias damps the wiggles that central differences leave where there is little diffusion.
    """
    along = drift * (nodes[-1] - nodes[0])
    return drift * _polynomial_bands(nodes, 1 + (along < 0), 1 + (along > 0))[0]


def _polynomial_bands(nodes: Floats, below: Integers, above: Integers) -> Floats3:
    bands = np.zeros((2, 5, nodes.size))
    _fill_bands(nodes, below, above, bands)
    return bands


@kernel
def _fill_bands(nodes: Floats, below: Integers, above: Integers, bands: Floats3) -> None:
    """First and second derivatives of the polynomial through so many nodes below and above.

    Nodes past an end are left out, which lowers the degree there.
    """
    for node in range(nodes.size):
        first, last = max(node - below[node], 0), min(node + above[node], nodes.size - 1)
        for member in range(first, last + 1):
            # Lagrange's basis polynomial, built a factor at a time by the product rule.
            value, slope, curvature = 1.0, 0.0, 0.0
            for other in range(first, last + 1):
                if other != member:
                    rate = 1 / (nodes[member] - nodes[other])
                    factor = (nodes[node] - nodes[other]) * rate
                    curvature = curvature * factor + 2 * slope * rate
                    slope = slope * factor + value * rate
                    value *= factor
            bands[0, member - node + 2, node] = slope
            bands[1, member - node + 2, node] = curvature
