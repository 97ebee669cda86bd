"""Euler steps with the five fixes for a negative variance (Lord, Koekkoek and van Dijk 2010).

V' = f1(V) + kappa (theta - f2(V)) h + xi sqrt(f3(V) h) Z, and the stored V is never clipped.
These are the cheapest steps, and the most biased once the Feller condition fails. Of the five,
full truncation has the least bias.
"""

from sdecli.compiled.elementary import positive_part
from sdecli.compiled.intrinsics import sqrt
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.models.heston import Heston
from sdecli.models.options import OneOf
from sdecli.schemes.base import Fix, Reading, Scheme, Stepper, unchanged
from sdecli.schemes.heston.spot import heston_stepper


@stage
def _step(row: Rows, c: Constants, f1: Fix, f2: Fix, f3: Fix, logarithmic: bool) -> None:
    variance = f3(row.v) * c.h
    row.v = f1(row.v) + c.kappa * c.h * (c.theta - f2(row.v)) + c.xi * row.z_v * sqrt(variance)
    move = c.mu * c.h + (c.rho * row.z_v + c.rho_bar * row.z_s) * sqrt(variance)
    if logarithmic:
        row.step_variance = variance
        row.conditional_variance += c.rho_bar * c.rho_bar * variance
        row.level += move - 0.5 * variance
    else:
        row.step_variance = variance * row.level * row.level
        row.level = positive_part(row.level + row.level * move)


def _scheme(name: str, summary: str, f1: Fix, f2: Fix, f3: Fix) -> Scheme:
    def build(model: Heston, h: float, space: str = "log") -> Stepper:
        logarithmic = space == "log"
        return heston_stepper(
            model,
            h,
            _step(f1, f2, f3, logarithmic),
            reading=Reading(logarithmic, (("v", f3),)),
            own_noise="z_s" if logarithmic else None,
            nanoseconds=1.4,
            restarts=f1 is abs,
            keeps_mean=logarithmic,
        )

    return Scheme(
        name,
        build,
        summary,
        strong_order=0.5,
        weak_order=1,
        options={"space": OneOf(("log", "price"))},
        feller_bound=(f1, f2) != (unchanged, positive_part),
        variance_order=0.5,
    )


_PLUS = positive_part
SCHEMES = [
    _scheme("full-truncation", "Euler, V+ in drift and noise", unchanged, _PLUS, _PLUS),
    _scheme("partial-truncation", "Euler, V+ in the noise", unchanged, unchanged, _PLUS),
    _scheme("reflection", "Euler, restarting from |V|", abs, abs, abs),
    _scheme("absorption", "Euler, restarting from V+", _PLUS, _PLUS, _PLUS),
    _scheme("higham-mao", "Euler, |V| in the noise", unchanged, unchanged, abs),
]
