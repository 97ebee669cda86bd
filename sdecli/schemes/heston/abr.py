"""A lognormal step for the variance (Andersen and Brotherton-Ratcliffe 2005), Euler for the spot.

V' = m exp(-G/2 + sqrt(G) Z), where m is the exact mean and G = ln(1 + xi² V (1 - e²)/(2 kappa m²)),
with e = exp(-kappa h). The step is a smooth function of its normals, which suits sparse grids.
"""

from sdecli.analytic.square_root import decay_time
from sdecli.compiled.elementary import exp, log1p_positive
from sdecli.compiled.intrinsics import sqrt
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.models.heston import Heston
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.heston.spot import heston_stepper
from sdecli.schemes.heston.variance import step_moments


@stage
def _step(row: Rows, c: Constants) -> None:
    m, variance = c.decay * row.v + c.m_base, row.v * c.h
    G = log1p_positive(c.xi * c.xi * c.span * row.v / (m * m + 1e-200))
    row.v = m * exp(sqrt(G) * row.z_v - 0.5 * G)
    noise = sqrt(variance) * (c.rho * row.z_v + c.rho_bar * row.z_s)
    row.level += c.mu * c.h - 0.5 * variance + noise
    row.step_variance = variance
    row.conditional_variance += c.rho_bar * c.rho_bar * variance


def _build(model: Heston, h: float) -> Stepper:
    step = _step().using(span=decay_time(2 * model.kappa, h), **step_moments(model, h)._asdict())
    return heston_stepper(model, h, step, nanoseconds=2.8, keeps_mean=True)


SCHEME = Scheme(
    "abr", _build, "Lognormal variance with matched moments", 0.5, 1, variance_order=0.5
)
