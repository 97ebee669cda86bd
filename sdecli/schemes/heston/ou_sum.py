"""The variance as a sum of n = 4 kappa theta/xi² squared Ornstein–Uhlenbeck processes Y.

Each takes an Euler step, so with a whole n the scheme is a smooth function of its normals, which
suits sparse grids. A fraction of a process is a CIR remainder R, drawn exactly. Many processes are
folded into one and a chi-square draw, which has the same law.
"""

import math

from sdecli.compiled.intrinsics import sqrt
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.models.heston import Heston
from sdecli.noise.samplers import gamma
from sdecli.noise.streams import next_word
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.heston.spot import add_spot_noise, check_quadrature, heston_stepper
from sdecli.schemes.heston.variance import exact_law, safe_to_divide

_MOST_PROCESSES = 32
_WHOLE = 1e-4


def _role(process: int) -> str:
    return f"z_v{process or ''}"


@stage
def _step(row: Rows, c: Constants, processes: int, is_folded: bool, has_remainder: bool) -> None:
    integral, v, shock = (row.v - row.R) * c.h, 0.0, 0.0  # The shock is the sum of Y dW.
    for i in range(processes):
        y, dw = row[f"Y{i}"], sqrt(c.h) * row[_role(i)]
        row[f"Y{i}"] = y_next = (1.0 - 0.5 * c.kappa * c.h) * y + 0.5 * c.xi * dw
        v, shock = v + y_next * y_next, shock + y * dw
    if is_folded:
        v += 0.5 * c.xi * c.xi * c.h * gamma(next_word(row), 0.5 * c.folded)
        row.Y0 = sqrt(v)
    if has_remainder:
        own_integral = 0.5 * (row.R + row.v_next) * c.h
        shock += (row.v_next - row.R + c.kappa * own_integral) / c.xi - c.fraction * c.xi * c.h / 4
        integral, v, row.R = integral + own_integral, v + row.v_next, row.v_next
    row.v = v
    row.level += c.mu * c.h - 0.5 * integral + c.rho * shock
    add_spot_noise(row, c, integral)


def _build(model: Heston, h: float) -> Stepper:
    model = safe_to_divide(model)
    n = 2 * model.variance.feller_ratio
    is_whole = round(n) >= 1 and abs(n - round(n)) <= _WHOLE
    whole = round(n) if is_whole else math.floor(n)
    processes = whole if whole <= _MOST_PROCESSES else 1
    remainder = exact_law(model, h)._replace(shape=(n - whole) / 2)
    step = _step(processes, processes < whole, not is_whole)
    starts = {f"Y{i}": math.sqrt(model.v0 / processes) for i in range(processes)}
    by_rejection = not is_whole or processes < whole
    return heston_stepper(
        model,
        h,
        *(() if is_whole else remainder.draws("R")),
        step.using(folded=float(whole - processes), fraction=n - whole),
        noises=(*map(_role, range(processes)), "z_s"),
        starts={"v": model.v0, "R": 0.0 if processes else model.v0, **starts},
        streams=("stream",) * by_rejection,
        by_rejection=by_rejection,
        nanoseconds=1.2 + 0.7 * processes + 12 * by_rejection,
        driver="the OU processes' Brownian motions",
        keeps_mean=is_whole,
        note="" if processes else check_quadrature(model, h, 0.5),
    )


SCHEME = Scheme("ou-sum", _build, "A sum of squared OU processes", 0.5, 1, variance_order=1)
