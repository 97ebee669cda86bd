"""The variance as a sum of n = 4 kappa theta/xi² squared Ornstein–Uhlenbeck processes.

Each process takes an Euler step, so with a whole n the scheme is a smooth function of its
normals, which suits sparse grids. A fraction of a process is a CIR remainder, drawn exactly.
Many processes are folded into one and a chi-square draw, which has the same law.
"""

import math

import numpy as np

from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, LEVEL, OWN, RESIDUAL, SPREAD, Stage, StageKernel
from sdecli.models.builtin import Heston
from sdecli.noise.samplers import fill_gamma
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.heston.spot import check_quadrature
from sdecli.schemes.heston.variance import draw_exact, exact_constants, safe_to_divide

_REMAINDER, _SHOCK, _COUNT, _NEXT, _PROCESSES = range(OWN + 1, OWN + 6)
_MOST_PROCESSES = 32
_WHOLE = 1e-4


@StageKernel
def _step(state: Floats, normals: Floats, constants: Floats, stream: Words, index: int) -> int:
    h, growth, kappa, xi, rho, rho_bar, count, folded, fraction = constants[3:12]
    processes, root = int(count), math.sqrt(h)
    keep, scatter = 1.0 - 0.5 * kappa * h, 0.5 * xi * root
    for lane in range(LANES):
        state[SPREAD, lane] = (state[OWN, lane] - state[_REMAINDER, lane]) * h
        state[OWN, lane] = state[_SHOCK, lane] = 0.0
    for process in range(processes):
        values, noise = state[_PROCESSES + process], normals[process]
        for lane in range(LANES):
            state[_SHOCK, lane] += values[lane] * root * noise[lane]
            values[lane] = keep * values[lane] + scatter * noise[lane]
            state[OWN, lane] += values[lane] * values[lane]
    if folded:
        fill_gamma(stream, np.full(LANES, 0.5 * folded), state[_NEXT])
        for lane in range(LANES):
            state[OWN, lane] += 2.0 * scatter * scatter * state[_NEXT, lane]
            state[_PROCESSES, lane] = math.sqrt(state[OWN, lane])
    if fraction >= 0.0:
        draw_exact(stream, constants, state[_REMAINDER], state[_COUNT], state[_NEXT])
        for lane in range(LANES):
            before, after = state[_REMAINDER, lane], state[_NEXT, lane]
            integral = 0.5 * (before + after) * h
            state[_SHOCK, lane] += (after - before + kappa * integral) / xi - fraction * xi * h / 4
            state[SPREAD, lane] += integral
            state[OWN, lane] += after
            state[_REMAINDER, lane] = after
    for lane in range(LANES):
        spread = state[SPREAD, lane]
        noise = rho * state[_SHOCK, lane] + rho_bar * math.sqrt(spread) * normals[processes, lane]
        state[LEVEL, lane] += growth - 0.5 * spread + noise
        state[RESIDUAL, lane] += rho_bar * rho_bar * spread
    return 0


def _build(model: Heston, h: float) -> Stepper:
    model = safe_to_divide(model)
    dimension = 4 * model.kappa * model.theta / model.xi**2
    is_whole = round(dimension) >= 1 and abs(dimension - round(dimension)) <= _WHOLE
    whole = round(dimension) if is_whole else math.floor(dimension)
    processes = whole if whole <= _MOST_PROCESSES else 1
    fraction = -1.0 if is_whole else dimension - whole
    rate, _, scale = exact_constants(model, h)
    constants = (
        *(rate, fraction / 2, scale, h, model.drift * h, model.kappa, model.xi),
        *(model.rho, model.rho_bar, processes, float(whole - processes), fraction),
    )
    starts = [math.sqrt(model.v0 / processes) for _ in range(processes)]
    own_stream = not is_whole or processes < whole
    return Stepper(
        (Stage(_step, constants),),
        normals=processes + 1,
        own_rows=(model.v0, 0.0 if processes else model.v0, 0.0, 0.0, 0.0, *starts),
        nanoseconds=3 + 1.5 * processes + 20 * own_stream,
        logarithmic=True,
        own_stream=own_stream,
        keeps_mean=is_whole,
        note="" if processes else check_quadrature(model, h, 0.5),
    )


SCHEME = Scheme("ou-sum", _build, "A sum of squared OU processes", 0.5, 1, variance_strong_order=1)
