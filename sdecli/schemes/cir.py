"""CIR schemes: Milstein, the exact step, and the variance step of each Heston scheme."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sdecli.compiled.elementary import positive_part
from sdecli.compiled.intrinsics import select, sqrt
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.models.cir import Cir
from sdecli.models.heston import Heston
from sdecli.models.options import Choice
from sdecli.schemes.base import (
    EXACT_VARIANCE,
    Family,
    Fix,
    GivenEnds,
    Needs,
    Reading,
    Scheme,
    StepIntegral,
    Stepper,
)
from sdecli.schemes.heston import drift_interpolation
from sdecli.schemes.heston import family as heston
from sdecli.schemes.heston.gamma_series import series_terms, tail_moments
from sdecli.schemes.heston.variance import safe_to_divide

_SUMMED_TERMS = 2000


@stage
def _milstein_step(row: Rows, c: Constants) -> None:
    v, z = positive_part(row.v), row.z_v
    correction = select(v > 0.0, 0.25 * c.xi * c.xi * c.h * (z * z - 1.0), 0.0)
    row.v += c.kappa * (c.theta - v) * c.h + c.xi * sqrt(v * c.h) * z + correction
    row.level = positive_part(row.v)
    row.step_variance = c.xi * c.xi * v * c.h


def _milstein(model: Cir, h: float) -> Stepper:
    step = _milstein_step().using(h=h, kappa=model.kappa, theta=model.theta, xi=model.sigma)
    return Stepper((step,), ("z_v",), {"v": model.x0}, nanoseconds=1, variance_row="v")


@stage
def _report_variance(row: Rows, c: Constants, fix: Fix) -> None:
    row.level = fix(row.v)
    row.step_variance *= c.xi * c.xi


def _host(model: Cir) -> Heston:
    """A Heston model whose variance is this process."""
    return Heston(1.0, model.x0, model.kappa, model.theta, model.sigma, rho=0.0)


def _variance_step(scheme: Scheme, model: Cir, h: float, **options: Any) -> Stepper:
    stepper = scheme.build(_host(model), h, **options)
    ((_, fix),) = stepper.reading.others
    calls = [call.without("level", "conditional_variance") for call in stepper.calls]
    return replace(
        stepper,
        calls=(*calls, _report_variance(fix).using(xi=model.sigma)),
        noises=tuple(role for role in stepper.noises if role != stepper.own_noise),
        own_noise=None,
        reading=Reading(),
        keeps_mean=False,
        truncation=None,
    )


def _integral(model: Heston, h: float) -> StepIntegral:
    """The integral over an exact step, from its gamma series (Choi and Kwok 2023).

    The series has the shape Feller ratio + 2 N. It is summed, as the closed form cancels badly.
    The terms left over are small, and count as normal.
    """
    rates, scales = series_terms(model, h, np.arange(1.0, _SUMMED_TERMS + 1))
    whole, tail = tail_moments(model, h, 0), tail_moments(model, h, _SUMMED_TERMS)
    by_ends = tail.variance_by_ends / 2 - tail.mean_by_ends - np.sum(rates * scales / (1 + scales))
    by_shape = tail.variance_by_shape / 2 - tail.mean_by_shape - np.sum(np.log1p(scales))

    def given(ends: float, shape: float) -> GivenEnds:
        return GivenEnds(ends, 2 * shape, model.variance.feller_ratio * shape)

    return StepIntegral(
        given(whole.mean_by_ends, whole.mean_by_shape), given(float(by_ends), float(by_shape))
    )


def _exact(model: Cir, h: float) -> Stepper:
    stepper = _variance_step(drift_interpolation.INTERPOLATED, model, h)
    return replace(stepper, integral=_integral(safe_to_divide(_host(model)), h))


def _schemes() -> Iterator[Scheme]:
    yield Scheme("milstein", _milstein, "Milstein with full truncation", 1, 1)
    yield (exact := Scheme("exact", _exact, "The exact non-central chi-square step", exact=True))
    for scheme in heston.FAMILY.members:
        if scheme.variance_order == EXACT_VARIANCE:
            yield replace(exact, name=scheme.name, alias_of="exact")
        elif scheme.variance_order:
            yield replace(
                scheme,
                build=partial(_variance_step, scheme),
                strong_order=scheme.variance_order,
                options={key: rule for key, rule in scheme.options.items() if key != "space"},
            )


def _pick(model: Cir, needs: Needs) -> Choice:
    return Choice("exact" if model.variance.feller_ratio < 1 and needs.allow_rejection else "qe")


FAMILY = Family(
    tuple(_schemes()),
    _pick,
    rivals=lambda model, needs: [Choice("qe"), *[Choice("exact")] * needs.allow_rejection],
    references=heston.FAMILY.references,
    noises=("z_v",),
    second_opinions=("exact", "exact"),
)
