"""The exact variance step, with its integral approximated from the ends of the step.

`almost-exact` takes the start value and `drift-interpolation` the trapezoid (van Haastrecht and
Pelsser 2010). Their bias does not suffer when the Feller condition fails, but a step costs
several of QE's and cannot be driven by Sobol points.
"""

from functools import partial

from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, OWN, Stage, StageKernel
from sdecli.models.builtin import Heston
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.heston.spot import (
    add_spot_noise,
    advance_spot,
    check_quadrature,
    read_spot,
    spot_constants,
)
from sdecli.schemes.heston.variance import draw_exact, exact_constants, safe_to_divide

_COUNT, _NEXT = OWN + 1, OWN + 2


@StageKernel
def _step(state: Floats, normals: Floats, constants: Floats, stream: Words, index: int) -> int:
    spot, start_weight, end_weight = read_spot(constants, 3), constants[7], constants[8]
    draw_exact(stream, constants, state[OWN], state[_COUNT], state[_NEXT])
    for lane in range(LANES):
        following = state[_NEXT, lane]
        integral = start_weight * state[OWN, lane] + end_weight * following
        advance_spot(state, lane, spot, following, integral)
        add_spot_noise(state, lane, spot, integral, normals[0, lane])
    return 0


def _build(start_weight: float, model: Heston, h: float) -> Stepper:
    model = safe_to_divide(model)
    weights = (start_weight * h, (1 - start_weight) * h)
    return Stepper(
        (Stage(_step, (*exact_constants(model, h), *spot_constants(model, h), *weights)),),
        normals=1,
        own_rows=(model.v0, 0.0, 0.0),
        nanoseconds=18,
        logarithmic=True,
        own_stream=True,
        note=check_quadrature(model, h, start_weight),
    )


ALMOST_EXACT = Scheme(
    "almost-exact", partial(_build, 1.0), "Exact variance, left-point integral", weak_order=1
)
INTERPOLATED = Scheme(
    "drift-interpolation", partial(_build, 0.5), "Exact variance, trapezoid integral", weak_order=2
)
