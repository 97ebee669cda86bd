"""Zero-coupon bonds on a short rate, in forms that hold as sigma or kappa goes to zero."""

import math

from sdecli.models.builtin import Cir, Ou, decay_time


def ou_bond(model: Ou, maturity: float) -> float:
    """Vasicek (1977): the integral of the rate is normal."""
    variance = model.sigma**2 * maturity**3 * _integral_variance(model.kappa * maturity)
    return math.exp(variance / 2 - model.mean_integral(maturity))


def _integral_variance(x: float) -> float:
    """The variance of the integral over unit time of an OU process with kappa = x, sigma = 1."""
    if abs(x) < 0.5:
        return sum((2 ** (n + 2) - 2) * (-x) ** n / math.factorial(n + 3) for n in range(20))
    return (1 - 2 * decay_time(x, 1.0) + decay_time(2 * x, 1.0)) / x**2


def cir_bond(model: Cir, maturity: float) -> float:
    """Cox, Ingersoll and Ross (1985), rearranged so that nothing is divided by sigma."""
    speed = math.hypot(model.kappa, math.sqrt(2) * model.sigma)
    if speed == 0:
        return math.exp(-model.x0 * maturity)
    span = decay_time(speed, maturity)
    y = -(model.sigma**2) * span / (model.kappa + speed)
    long_yield = 2 * model.kappa * model.theta / (model.kappa + speed)
    log_ratio = math.log1p(y) / y if y else 1.0
    return math.exp(-long_yield * (maturity - span * log_ratio) - model.x0 * span / (1 + y))
