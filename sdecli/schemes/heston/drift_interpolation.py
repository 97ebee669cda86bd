"""The exact variance step, with its integral approximated from the ends of the step.

`almost-exact` takes the start value and `drift-interpolation` the trapezoid (van Haastrecht and
Pelsser 2010). Their bias does not suffer when the Feller condition fails, but a step costs
several of QE's and cannot be driven by Sobol points.
"""

from functools import partial

from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.models.heston import Heston
from sdecli.schemes.base import EXACT_VARIANCE, Scheme, Stepper
from sdecli.schemes.heston.spot import advance_spot, check_quadrature, heston_stepper
from sdecli.schemes.heston.variance import exact_law, safe_to_divide


@stage
def _step(row: Rows, c: Constants) -> None:
    advance_spot(row, c, c.gamma1 * c.h * row.v + (1.0 - c.gamma1) * c.h * row.v_next)


def _build(gamma1: float, model: Heston, h: float) -> Stepper:
    model = safe_to_divide(model)
    return heston_stepper(
        model,
        h,
        *exact_law(model, h).draws(),
        _step().using(gamma1=gamma1),
        noises=("z_s",),
        streams=("stream",),
        by_rejection=True,
        nanoseconds=12,
        note=check_quadrature(model, h, gamma1),
    )


ALMOST_EXACT, INTERPOLATED = (
    Scheme(name, partial(_build, gamma1), summary, weak_order=order, variance_order=EXACT_VARIANCE)
    for name, gamma1, summary, order in (
        ("almost-exact", 1.0, "Exact variance, left-point integral", 1),
        ("drift-interpolation", 0.5, "Exact variance, trapezoid integral", 2),
    )
)
