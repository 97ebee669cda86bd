"""What Heston steps share, above all the spot's step once the variance's own noise is eliminated.

X' = X + mu h - I/2 + rho (V' - V - kappa theta h + kappa I)/xi + sqrt((1 - rho²) I) Z,

where I is the integral of the variance over the step, drawn or approximated. This is the scheme of
Broadie and Kaya (2006), and (11) of Andersen (2006).
"""

from typing import Any

from sdecli.analytic.square_root import decay_time
from sdecli.compiled.elementary import positive_part
from sdecli.compiled.intrinsics import sqrt
from sdecli.compiled.stage import Call, Constants, Rows, stage
from sdecli.compiled.tracing import Lanes
from sdecli.errors import TooCoarse
from sdecli.models.heston import Heston
from sdecli.schemes.base import Reading, Stepper


def heston_stepper(model: Heston, h: float, *calls: Call, **more: Any) -> Stepper:
    """A stepper whose calls get the parameters, `h`, and `mu`, the forward's growth rate."""
    variance = model.variance
    shared = vars(variance) | {"rho_bar": variance.rho_bar, "mu": model.rates.growth_rate, "h": h}
    usual: dict[str, Any] = {
        "noises": ("z_v", "z_s"),
        "starts": {"v": model.v0},
        "reading": Reading(True, (("v", positive_part),)),
        "own_noise": "z_s",
        "variance_row": "v",
    }
    return Stepper(tuple(call.using(**shared) for call in calls), **usual | more)


def add_spot_noise(row: Rows, c: Constants, integral: Lanes) -> None:
    own_variance = c.rho_bar * c.rho_bar * integral
    row.level += sqrt(own_variance) * row.z_s
    row.step_variance = integral
    row.conditional_variance += own_variance


def advance_spot(row: Rows, c: Constants, integral: Lanes) -> None:
    leverage = c.rho / c.xi
    drift = (c.mu - leverage * c.kappa * c.theta) * c.h
    row.level += drift + leverage * (row.v_next - row.v) + (leverage * c.kappa - 0.5) * integral
    add_spot_noise(row, c, integral)
    row.v = row.v_next


@stage
def step_with_integral(row: Rows, c: Constants) -> None:
    advance_spot(row, c, row.integral)


def check_quadrature(model: Heston, h: float, start_weight: float) -> str:
    """A note on the error in I that rho/xi magnifies, or `TooCoarse` if it swamps the answer."""
    pull, closed = model.kappa * h, model.kappa * decay_time(model.kappa, h)
    if closed == 0:
        return ""
    # Summed over the steps in which the mean variance travels from v0 to theta.
    missed = pull * (1 - (1 - start_weight) * closed) / closed - 1
    shift = abs(model.rho / model.xi * (model.v0 - model.theta) * missed)
    advice = "take more steps, or use qe-m or full-truncation"
    if shift > (1 if model.xi >= 0.01 else 1e-3):
        raise TooCoarse(f"this scheme divides its error by xi, too small for this step; {advice}")
    return f"this scheme divides its error by a small xi; {advice}" if shift > 0.01 else ""
