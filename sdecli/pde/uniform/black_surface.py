"""The normalised Black call at every node of a grid."""

import numpy as np
from scipy.special import ndtr

from sdecli.compiled.jit import Floats


def payoff(spots: Floats) -> Floats:
    return np.maximum(spots - 1, 0.0)


def black_surface(spots: Floats, total_variances: Floats) -> Floats:
    """One row a spot and one column a total variance. Either may be zero."""
    values = np.repeat(payoff(spots)[:, None], len(total_variances), axis=1)
    rows, columns = spots > 0, total_variances > 0
    spot, deviation = spots[rows, None], np.sqrt(total_variances[columns])
    d2 = np.log(spot) / deviation - deviation / 2
    values[np.ix_(rows, columns)] = spot * ndtr(d2 + deviation) - ndtr(d2)
    return values
