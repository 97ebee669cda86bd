"""Brownian motion and Ornstein–Uhlenbeck, where every step is linear in the state and noise.

The noise is additive, so Milstein's step is Euler's.
"""

import math
from dataclasses import replace

from sdecli.analytic.bonds import ou_integral_variance
from sdecli.analytic.square_root import decay_time
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.models.brownian import Brownian
from sdecli.models.options import Choice
from sdecli.models.ou import Ou
from sdecli.schemes.base import (
    Family,
    GivenEnds,
    Scheme,
    StepIntegral,
    Stepper,
    exact_unless_biased,
)


@stage
def _step(row: Rows, c: Constants) -> None:
    row.level = c.slope * row.level + c.shift + c.deviation * row.z
    row.step_variance = c.step_variance


@stage
def _add_unseen_noise(row: Rows, c: Constants) -> None:
    row.level += c.by_area * row.z1 + c.deviation * row.z_within


def linear_stepper(
    slope: float, shift: float, variance: float, sigma2_h: float, keeps_mean: bool = False
) -> Stepper:
    step = _step().using(slope=slope, shift=shift, deviation=math.sqrt(variance))
    return Stepper(
        (step.using(step_variance=sigma2_h),), ("z",), nanoseconds=0.8, keeps_mean=keeps_mean
    )


def _brownian(model: Brownian, h: float) -> Stepper:
    variance = model.sigma**2 * h
    return linear_stepper(1.0, model.mu * h, variance, variance, keeps_mean=True)


def _ou_euler(model: Ou, h: float) -> Stepper:
    variance = model.sigma**2 * h
    return linear_stepper(1 - model.kappa * h, model.kappa * h * model.theta, variance, variance)


def _ou_integral(model: Ou, h: float) -> StepIntegral:
    """The integral over an exact step, which is jointly normal with the step's end."""
    decay, end_variance = decay_time(model.kappa, h), decay_time(2 * model.kappa, h)
    covariance = decay**2 / 2
    slope = covariance / end_variance
    variance = (
        ou_integral_variance(model.kappa, model.sigma, h) - model.sigma**2 * slope * covariance
    )
    constant = model.theta * (h - 2 * slope)
    return StepIntegral(
        GivenEnds(slope, 0.0, constant), GivenEnds(-slope, 0.0, variance / 2 - constant)
    )


def _unseen_noise(x: float) -> tuple[float, float]:
    """For ∫ exp(-x (1 - s)) dW over a unit step: its slope on the normal that gives the integral of
    W, and the deviation that neither this normal nor the increment explains."""
    if abs(x) < 0.05:  # The differences below would cancel.
        size = math.exp(-x / 2)
        slope = -size * x / math.sqrt(12) * (1 + x**2 / 40 + x**4 / 4480)
        return slope, size * x**2 * math.sqrt((1 + 3 * x**2 / 70) / 720)
    mean = decay_time(x, 1.0)
    slope = math.sqrt(3) * (2 * (mean - math.exp(-x)) / x - mean)
    return slope, math.sqrt(decay_time(2 * x, 1.0) - mean**2 - slope**2)


def _ou_exact(model: Ou, h: float, pathwise: bool = False) -> Stepper:
    """With `pathwise`, `z` is the Brownian increment, and `z1` gives the integral of W, as it
    does for a typed step. A third normal completes the step."""
    decay, variance = decay_time(model.kappa, h), decay_time(2 * model.kappa, h)
    explained, square = min(decay**2 / h, variance) if pathwise else variance, model.sigma**2
    slope, shift = math.exp(-model.kappa * h), model.kappa * decay * model.theta
    stepper = linear_stepper(slope, shift, square * explained, square * h, keeps_mean=True)
    stepper = replace(stepper, integral=_ou_integral(model, h))
    if not pathwise:
        return stepper
    by_area, deviation = (math.sqrt(square * h) * x for x in _unseen_noise(model.kappa * h))
    calls = (*stepper.calls, _add_unseen_noise().using(by_area=by_area, deviation=deviation))
    return replace(stepper, calls=calls, noises=("z", "z1", "z_within"), nanoseconds=2.0)


BROWNIAN = Family(
    tuple(
        Scheme(name, _brownian, "The exact Gaussian step", exact=True, alias_of=alias_of)
        for name, alias_of in (("euler", "exact"), ("milstein", "exact"), ("exact", None))
    ),
    exact_unless_biased,
    lambda model: Choice("exact"),
)
OU = Family(
    (
        Scheme("euler", _ou_euler, "Euler–Maruyama", 1, 1),
        Scheme("milstein", _ou_euler, "Euler–Maruyama", 1, 1, alias_of="euler"),
        Scheme("exact", _ou_exact, "The exact Gaussian step", exact=True),
    ),
    exact_unless_biased,
    lambda model: Choice.of("exact", pathwise=True),
)
