"""The operator as finite differences on five nodes.

A band array has shape (5, nodes): row k holds the weight that each node gives to the node
k - 2 places above it.
"""

import math
from typing import NamedTuple

import numpy as np

from sdecli.analytic.square_root import SquareRoot
from sdecli.compiled.jit import Floats, Floats2, Floats3, kernel
from sdecli.pde.adi.lagrange import weights_of

# Five-node weights turn unstable where neighbouring gaps differ much. At this logarithm of their
# ratio the stencil is half way back to three nodes.
_STRETCH_LIMIT = 0.5


class Operator(NamedTuple):
    """The PDE's operator in spot and variance, as bands.

    Along spot it is variance * spot_diffusion + (r - q) * spot_slopes - r, away from the ends.

    `spot_slopes` holds the bands for a falling forward, and then those for a rising one.
    """

    variances: Floats3  # by step, spot and line. An axis of length 1 serves all steps or spots.
    spot_diffusion: Floats2
    spot_slopes: Floats3
    along_variance: Floats2
    # The mixed term applies one after the other.
    mixed_spot: Floats2
    mixed_variance: Floats2
    first_step: int = 0  # the first in `variances`


def operator(process: SquareRoot, spots: Floats, variances: Floats) -> Operator:
    """The operator on these nodes. Differences are in the spot itself, so a forward is exact."""
    in_spot, in_variance = np.zeros((4, 5, spots.size)), np.zeros((4, 5, variances.size))
    _fill_differences(spots, in_spot)
    _fill_differences(variances, in_variance)
    spot_slope, spot_curvature, spot_slopes = in_spot[0], in_spot[1], spots * in_spot[2:]
    spot_slopes[:, :, [0, -1]] = 0
    # At zero the diffusion vanishes, and at the top the drift points down. So the equation
    # itself, with one-sided differences, is the boundary condition at both ends.
    variance_slope, variance_curvature, falling, rising = in_variance
    drift = process.kappa * (process.theta - variances)
    variance_drift = drift * np.where(drift > 0, rising, falling)
    return Operator(
        variances[None, None],
        0.5 * spots**2 * spot_curvature,
        spot_slopes,
        0.5 * process.xi**2 * variances * variance_curvature + variance_drift,
        spots * spot_slope,
        process.rho * process.xi * variances * variance_slope,
    )


@kernel
def _fill_differences(nodes: Floats, bands: Floats3) -> None:
    """Set the bands of the slope, the curvature, and the slopes for a falling and a rising drift.

    The first two are central: of fourth order away from the ends, and zero at them. The others are
    slopes of the cubic through one node against the drift and two along it. That bias damps the
    wiggles which central differences leave where there is little diffusion.
    """
    last = nodes.size - 1
    for i in range(last + 1):
        for j in range(max(i - 2, 0), min(i + 2, last) + 1):
            bands[2, 2 + j - i, i] = weights_of(j, nodes, i - 2, i + 1, nodes[i])[1]
            bands[3, 2 + j - i, i] = weights_of(j, nodes, i - 1, i + 2, nodes[i])[1]
    for i in range(1, last):
        below, above = nodes[i] - nodes[i - 1], nodes[i + 1] - nodes[i]
        # The chord, unlike the slope of a parabola, keeps the mixed term below the two diffusions.
        bands[0, 3, i] = 1 / (below + above)
        bands[0, 1, i] = -bands[0, 3, i]
        bands[1, 1, i] = 2 / (below * (below + above))
        bands[1, 3, i] = 2 / (above * (below + above))
        bands[1, 2, i] = -bands[1, 1, i] - bands[1, 3, i]
        if 2 <= i <= last - 2:
            wide_share = 0.5 ** ((math.log(above / below) / _STRETCH_LIMIT) ** 4)
            for k in range(5):
                _, slope, curvature = weights_of(i + k - 2, nodes, i - 2, i + 2, nodes[i])
                bands[0, k, i] += wide_share * (slope - bands[0, k, i])
                bands[1, k, i] += wide_share * (curvature - bands[1, k, i])
