"""The normalised call to second order in xi, the kind of reference that Li and Huang use.

It expands about the Black price at the expected total variance. The error is of order xi³.
"""

import math

import numpy as np
from scipy.integrate import quad_vec
from scipy.special import eval_hermitenorm, hyp1f1

from sdecli.analytic.square_root import SquareRoot, decay_time
from sdecli.compiled.jit import Floats
from sdecli.pde.uniform.black_surface import black_surface


def expansion_surface(
    process: SquareRoot, maturity: float, spots: Floats, variances: Floats
) -> Floats:
    """One row a spot and one column an initial variance."""
    integrals = _variance_integrals(process, maturity, variances)
    values = black_surface(spots, integrals[0])
    rows, columns = spots > 0, integrals[0] > 0
    total_variance, skew, convexity, second_skew = integrals[:, columns]
    deviation = np.sqrt(total_variance)
    d2 = np.log(spots[rows, None]) / deviation - deviation / 2
    black_vega = np.exp(-(d2**2) / 2) / (2 * math.sqrt(2 * math.pi) * deviation)
    # Derivatives of the Black vega in the log spot.
    b1, b2, b3, b4 = (black_vega * eval_hermitenorm(k, d2) / (-deviation) ** k for k in range(1, 5))
    first_order = process.rho * skew * b1
    second_order = convexity * (b2 - b1) / 2 + process.rho**2 * (
        second_skew * b2 + skew**2 * (b4 - b3) / 4
    )
    values[np.ix_(rows, columns)] += process.xi * first_order + process.xi**2 * second_order
    return values


def _variance_integrals(process: SquareRoot, maturity: float, variances: Floats) -> Floats:
    """The expected variance, integrated over time against four weights."""
    kappa = process.kappa

    def integrand(time: float) -> Floats:
        left = maturity - time
        memory = decay_time(kappa, left)
        # (memory - left exp(-kappa left))/kappa, in a form that holds at kappa = 0.
        second_memory = left**2 / 2 * hyp1f1(2, 3, -kappa * left)
        mean = variances * math.exp(-kappa * time) - process.theta * math.expm1(-kappa * time)
        return np.outer([1.0, memory, memory**2 / 2, second_memory], mean)

    return quad_vec(integrand, 0.0, maturity, epsrel=1e-12)[0]
