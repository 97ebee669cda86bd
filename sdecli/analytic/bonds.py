"""Zero-coupon bonds on a short rate, in forms that hold as sigma or kappa goes to zero."""

import math

from sdecli.analytic.square_root import SquareRoot, decay_time


def ou_bond(x0: float, kappa: float, theta: float, sigma: float, maturity: float) -> float:
    """The bond of Vasicek (1977), where the integral of the rate is normal."""
    variance = ou_integral_variance(kappa, sigma, maturity)
    mean = theta * maturity + (x0 - theta) * decay_time(kappa, maturity)
    return math.exp(variance / 2 - mean)


def ou_integral_variance(kappa: float, sigma: float, maturity: float) -> float:
    """The variance of an OU process's integral up to maturity."""
    x = kappa * maturity
    if abs(x) < 0.5:
        unit = sum((2 ** (n + 2) - 2) * (-x) ** n / math.factorial(n + 3) for n in range(20))
    else:
        unit = (1 - 2 * decay_time(x, 1.0) + decay_time(2 * x, 1.0)) / x**2
    return sigma**2 * maturity**3 * unit


def cir_bond(rate: SquareRoot, maturity: float) -> float:
    """The bond of Cox, Ingersoll and Ross (1985), in a form that never divides by sigma."""
    speed = math.hypot(rate.kappa, math.sqrt(2) * rate.xi)
    if speed == 0:
        return math.exp(-rate.v0 * maturity)
    span = decay_time(speed, maturity)
    y = -(rate.xi**2) * span / (rate.kappa + speed)
    long_yield = 2 * rate.kappa * rate.theta / (rate.kappa + speed)
    log_ratio = math.log1p(y) / y if y else 1.0
    return math.exp(-long_yield * (maturity - span * log_ratio) - rate.v0 * span / (1 + y))
