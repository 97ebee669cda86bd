"""CIR schemes: Milstein, the exact step, and the variance step of any Heston scheme."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from sdecli.compiled.elementary import positive_part
from sdecli.compiled.jit import Floats, Words
from sdecli.compiled.stage import LANES, LEVEL, OWN, SPREAD, Stage, StageKernel
from sdecli.models.builtin import Cir, Heston
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.heston import drift_interpolation


@StageKernel
def _report_variance(state: Floats, _: Floats, constants: Floats, __: Words, index: int) -> int:
    sigma_squared, reflects = constants[:2]
    for lane in range(LANES):
        stored = state[OWN, lane]
        state[LEVEL, lane] = abs(stored) if reflects else positive_part(stored)
        state[SPREAD, lane] *= sigma_squared
    return 0


@StageKernel
def _milstein_step(state: Floats, normals: Floats, constants: Floats, _: Words, index: int) -> int:
    h, kappa, theta, sigma = constants[:4]
    for lane in range(LANES):
        level, normal = positive_part(state[OWN, lane]), normals[0, lane]
        correction = 0.25 * sigma * sigma * h * (normal * normal - 1.0) if level > 0.0 else 0.0
        noise = sigma * math.sqrt(level * h) * normal + correction
        state[OWN, lane] += kappa * (theta - level) * h + noise
        state[LEVEL, lane] = positive_part(state[OWN, lane])
        state[SPREAD, lane] = sigma * sigma * level * h
    return 0


def _milstein(model: Cir, h: float) -> Stepper:
    stage = Stage(_milstein_step, (h, model.kappa, model.theta, model.sigma))
    return Stepper((stage,), 1, (model.x0,), nanoseconds=2)


def _variance_step(scheme: Scheme, model: Cir, h: float, **options: Any) -> Stepper:
    host = Heston(1.0, model.x0, model.kappa, model.theta, model.sigma, rho=0.0)
    stepper = scheme.build(host, h, **options)
    report = Stage(_report_variance, (model.sigma**2, stepper.reflects))
    return replace(
        stepper,
        stages=(*stepper.stages, report),
        normals=stepper.normals - 1,
        logarithmic=False,
        keeps_mean=False,
        shortcuts=None,
        truncation=None,
    )


def schemes_from(heston_schemes: Mapping[str, Scheme]) -> list[Scheme]:
    exact = Scheme(
        "exact",
        partial(_variance_step, drift_interpolation.INTERPOLATED),
        "The exact non-central chi-square step",
        exact=True,
    )
    schemes = [Scheme("milstein", _milstein, "Milstein with full truncation", 1, 1), exact]
    for name, scheme in heston_schemes.items():
        # A Heston scheme has no strong order just when it samples its variance exactly.
        if scheme.strong_order is None:
            schemes.append(replace(exact, name=name, summary="The same as exact"))
            continue
        schemes.append(
            replace(
                scheme,
                build=partial(_variance_step, scheme),
                strong_order=scheme.variance_strong_order or scheme.strong_order,
                options={key: rule for key, rule in scheme.options.items() if key != "space"},
            )
        )
    return schemes
