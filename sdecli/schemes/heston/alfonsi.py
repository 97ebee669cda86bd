"""The second-order scheme of Alfonsi (2010), whose weak order holds at any Feller ratio.

In his symbols, dX = (a - k X) dt + sigma sqrt(X) dW, and psi(t) = (1 - exp(-k t))/k. The step is
Ninomiya and Victoir's splitting, phi. If sigma² > 4a that could go negative, so its normal gives
way to a variable Y on three points, and below a threshold K2 the step takes one of two values
with the exact mean and variance. He puts the spot's own noise before or after the step at random;
here it has half a step on either side, which is of the same order and needs no coin.
"""

import math

from sdecli.analytic.square_root import decay_time
from sdecli.compiled.elementary import positive_part
from sdecli.compiled.gaussian import normal_cdf
from sdecli.compiled.intrinsics import select, sqrt
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.compiled.tracing import Lanes
from sdecli.models.heston import Heston
from sdecli.schemes.base import THE_MODEL, Scheme, Stepper
from sdecli.schemes.heston.spot import advance_spot, check_quadrature, heston_stepper
from sdecli.schemes.heston.variance import keeps_correlation, safe_to_divide, step_moments

_TOP_SIXTH = 0.967421566101701  # A normal is above this with probability 1/6.
_ROOT_THREE = math.sqrt(3)


def _phi(x: Lanes, y: Lanes, c: Constants) -> Lanes:
    root = sqrt(positive_part(c.push + c.half_decay * x)) + 0.5 * c.xi * sqrt(c.h) * y
    return positive_part(c.half_decay * root * root + c.push)


def _two_points(x: Lanes, z: Lanes, c: Constants) -> Lanes:
    """u1/(2 pi) with probability pi, and else u1/(2 (1 - pi)), for the moments u1 and u2."""
    u1, variance = c.decay * x + c.m_base, c.s2_slope * x + c.s2_base
    u2 = u1 * u1 + variance + 1e-300
    twice_rest = 1.0 + sqrt(variance / u2)  # 2 (1 - pi), so that 2 pi = u1²/(u2 twice_rest)
    is_high = 2.0 * normal_cdf(-z) * u2 * twice_rest < u1 * u1
    return select(is_high, u2 * twice_rest, u1) / select(is_high, u1, twice_rest)


@stage
def _variance_step(row: Rows, c: Constants, is_bounded: bool) -> None:
    x, z = row.v, row.z_v
    if is_bounded:
        y = select(z > _TOP_SIXTH, _ROOT_THREE, select(z < -_TOP_SIXTH, -_ROOT_THREE, 0.0))
        row.v_next = select(x < c.K2, _two_points(x, z, c), _phi(x, y, c))
    else:
        row.v_next = _phi(x, z, c)


@stage
def _spot_step(row: Rows, c: Constants) -> None:
    advance_spot(row, c, 0.5 * c.h * (row.v + row.v_next))


def _build(model: Heston, h: float) -> Stepper:
    model, is_pathwise = safe_to_divide(model), keeps_correlation(model)
    a, k, sigma = model.kappa * model.theta, model.kappa, model.xi
    push, half_decay = (a - sigma**2 / 4) * decay_time(k, h / 2), math.exp(-k * h / 2)
    step = _variance_step(push < 0).using(push=push, half_decay=half_decay)
    if push < 0:
        growth = 1 / max(half_decay, 1e-100)
        K2 = growth * (-push + (math.sqrt(-push * growth) + sigma / 2 * math.sqrt(3 * h)) ** 2)
        step = step.using(K2=K2, **step_moments(model, h)._asdict())
    return heston_stepper(
        model,
        h,
        step,
        _spot_step(),
        nanoseconds=3.4 if push < 0 else 1.6,
        driver=THE_MODEL if is_pathwise and push >= 0 else None,  # Y is no increment of W.
        note=check_quadrature(model, h, 0.5),
    )


SCHEME = Scheme(
    "alfonsi",
    _build,
    "Second order at any Feller ratio",
    strong_order=0.5,
    weak_order=2,
    variance_order=1,
)
