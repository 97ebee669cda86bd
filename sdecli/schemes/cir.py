"""CIR schemes: Milstein, the exact step, and the variance step of each Heston scheme."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from sdecli.compiled.elementary import positive_part
from sdecli.compiled.intrinsics import select, sqrt
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.models.cir import Cir
from sdecli.models.heston import Heston
from sdecli.models.options import Choice
from sdecli.schemes.base import EXACT_VARIANCE, Family, Fix, Needs, Reading, Scheme, Stepper
from sdecli.schemes.heston import drift_interpolation
from sdecli.schemes.heston import family as heston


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


def _variance_step(scheme: Scheme, model: Cir, h: float, **options: Any) -> Stepper:
    host = Heston(1.0, model.x0, model.kappa, model.theta, model.sigma, rho=0.0)
    stepper = scheme.build(host, h, **options)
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


def _schemes() -> Iterator[Scheme]:
    yield Scheme("milstein", _milstein, "Milstein with full truncation", 1, 1)
    build = partial(_variance_step, drift_interpolation.INTERPOLATED)
    yield (exact := Scheme("exact", build, "The exact non-central chi-square step", exact=True))
    for scheme in heston.FAMILY.members:
        if scheme.variance_step == EXACT_VARIANCE:
            yield replace(exact, name=scheme.name, alias_of="exact")
        elif scheme.variance_step:
            yield replace(
                scheme,
                build=partial(_variance_step, scheme),
                strong_order=scheme.variance_step.strong_order,
                options={key: rule for key, rule in scheme.options.items() if key != "space"},
            )


def _pick(model: Cir, needs: Needs) -> Choice:
    return Choice("exact" if model.variance.feller_ratio < 1 and needs.allow_rejection else "qe")


FAMILY = Family(tuple(_schemes()), _pick, second_opinions=("exact", "exact"))
