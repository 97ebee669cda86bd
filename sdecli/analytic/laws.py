"""The exact law of each built-in model's first state: moments, density and moment explosion."""

import math

import numpy as np

from sdecli.analytic.black import log_moneyness, normal_density
from sdecli.analytic.chi_square import CirLaw
from sdecli.analytic.fourier import heston_density
from sdecli.analytic.transform import has_no_variance, log_transform
from sdecli.compiled.jit import Floats
from sdecli.models.builtin import Brownian, Builtin, Cir, Gbm, Heston, Ou, decay_time


def exact_moments(model: Builtin, time: float) -> tuple[float, float]:
    """The mean and variance. The variance of Heston's spot is infinite once it has exploded."""
    if isinstance(model, Brownian):
        return model.x0 + model.mu * time, model.sigma**2 * time
    if isinstance(model, Ou):
        mean = model.theta + (model.x0 - model.theta) * math.exp(-model.kappa * time)
        return mean, model.sigma**2 * decay_time(2 * model.kappa, time)
    if isinstance(model, Cir):
        law = CirLaw(model, time)
        return law.mean, law.variance
    with np.errstate(over="ignore"):
        mean = model.s0 * np.exp(model.drift * time)
        excess = np.expm1(_log_second_moment(model, time))
        return float(mean), float(mean**2 * excess) if mean and excess > 0 else 0.0


def _log_second_moment(model: Gbm | Heston, time: float) -> float:
    """ln E[(S/F)²]"""
    if isinstance(model, Gbm):
        return model.sigma**2 * time
    if has_no_variance(model):
        return 0.0
    if time >= explosion_time(model):
        return math.inf
    return log_transform(model, time, np.array([2 + 0j]))[0][0].real


def density(model: Builtin, time: float, points: Floats) -> Floats | None:
    """The density at each point, or None if the law is a point mass."""
    points = np.asarray(points, dtype=float)
    mean, variance = exact_moments(model, time)
    if variance == 0:
        return None
    if isinstance(model, Heston):
        return heston_density(model, time, points)
    if isinstance(model, Cir):
        return CirLaw(model, time).density(points)
    if isinstance(model, Gbm):
        deviation = model.sigma * math.sqrt(time)
        scores = (log_moneyness(model.s0, points) - model.drift * time) / deviation + deviation / 2
        return normal_density(scores) / (deviation * np.where(points > 0, points, 1.0))
    return normal_density((points - mean) / math.sqrt(variance)) / math.sqrt(variance)


def explosion_time(model: Heston, order: float = 2) -> float:
    """When E[S^order] becomes infinite (Andersen and Piterbarg, 2007), or inf if it never does."""
    forcing = model.xi**2 * order * (order - 1)
    if forcing <= 0 or has_no_variance(model):
        return math.inf
    push = model.rho * model.xi * order - model.kappa
    discriminant = push**2 - forcing
    root = math.sqrt(abs(discriminant))
    if discriminant < 0:
        return 2 * math.atan2(root, push) / root
    if push < 0:
        return math.inf
    return math.log1p(2 * root * (push + root) / forcing) / root if root else 2 / push
