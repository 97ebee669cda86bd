"""Implicit Milstein for the variance and the IJK step for the spot (Kahl and Jäckel 2006).

The variance stays positive if 4 kappa theta >= xi². Otherwise the bias is far above Euler's.
"""

from sdecli.compiled.elementary import positive_part
from sdecli.compiled.intrinsics import select, sqrt
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.models.heston import Heston
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.heston.spot import heston_stepper


@stage
def _step(row: Rows, c: Constants) -> None:
    v, z = row.v, row.z_v
    before = positive_part(v) * c.h
    shock = sqrt(before) * z + 0.25 * c.xi * c.h * (z * z - 1.0)
    drifted = v + c.kappa * c.theta * c.h
    row.v = select(v > 0.0, (drifted + c.xi * shock) * (1.0 / (1.0 + c.kappa * c.h)), drifted)
    after = positive_part(row.v) * c.h
    deviation = 0.5 * c.rho_bar * (sqrt(before) + sqrt(after))
    row.level += c.mu * c.h - 0.25 * (before + after) + c.rho * shock + deviation * row.z_s
    row.step_variance = 0.5 * (before + after)
    row.conditional_variance += deviation * deviation


def _build(model: Heston, h: float) -> Stepper:
    return heston_stepper(model, h, _step(), nanoseconds=1.8)


SCHEME = Scheme(
    "kahl-jackel",
    _build,
    "Implicit Milstein variance, IJK spot",
    strong_order=0.5,
    weak_order=1,
    variance_order=1,
)
