"""The normalised Black call at every node of a grid."""

import numpy as np

from sdecli.analytic.black import black_scholes
from sdecli.compiled.jit import Floats


def payoff(spots: Floats) -> Floats:
    return np.maximum(spots - 1, 0.0)


def black_surface(spots: Floats, total_variances: Floats) -> Floats:
    """One row a spot and one column a total variance. Either may be zero."""
    return black_scholes(spots[:, None], 1.0, total_variances, "call")
