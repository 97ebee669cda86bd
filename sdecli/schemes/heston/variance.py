"""The law of the variance over one step: its moments, and an exact draw."""

import math
from dataclasses import replace
from typing import NamedTuple

from sdecli.analytic.square_root import decay_time
from sdecli.compiled.stage import Call
from sdecli.models.heston import Heston
from sdecli.noise.samplers import add_gamma, draw_poisson

NEGLIGIBLE_XI = 1e-7


class StepMoments(NamedTuple):
    """V' has the mean decay V + m_base, and the variance s2_slope V + s2_base."""

    decay: float
    m_base: float
    s2_slope: float
    s2_base: float


def step_moments(model: Heston, h: float) -> StepMoments:
    """Andersen (2006), (17) and (18), in a form that holds at kappa = 0."""
    decay, span = math.exp(-model.kappa * h), decay_time(model.kappa, h)
    m_base = model.kappa * span * model.theta
    return StepMoments(decay, m_base, model.xi**2 * decay * span, model.xi**2 * m_base * span / 2)


def safe_to_divide(model: Heston) -> Heston:
    """The model, with rho = 0 in place of each rho/xi if xi is so small that rho is moot."""
    if model.xi >= NEGLIGIBLE_XI:
        return model
    return replace(model, xi=max(model.xi, 1e-20), rho=0.0)


def keeps_correlation(model: Heston) -> bool:
    """Whether `safe_to_divide` leaves the spot on the model's own Brownian path."""
    return safe_to_divide(model).rho == model.rho


class ExactLaw(NamedTuple):
    """V' = scale Gamma(shape + N), where N ~ Poisson(rate V): a non-central chi-square."""

    rate: float
    shape: float
    scale: float

    def draws(self, source: str = "v") -> tuple[Call, Call]:
        """From the row `source` and the `stream`, they fill `count` with N and `v_next` with V'."""
        gamma = add_gamma().using(kept=0.0, scale=self.scale, shape=self.shape)
        return (
            draw_poisson().on(size=source).using(rate=self.rate),
            gamma.on(total="v_next", base=source),
        )


def exact_law(model: Heston, h: float) -> ExactLaw:
    scale = model.xi**2 * decay_time(model.kappa, h) / 2
    return ExactLaw(math.exp(-model.kappa * h) / scale, model.variance.feller_ratio, scale)
