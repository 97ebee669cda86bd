"""Time stepping: the modified Craig-Sneyd scheme of in 't Hout and Welfert (2009).

It is written for the change over a step, so each half needs one product with the operator and
one solve in each direction. Early exercise is the splitting of Ikonen and Toivanen (2004).
"""

import numpy as np

from sdecli.compiled.jit import Floats, Floats2, inline, kernel
from sdecli.pde.adi.lines import (
    MARGIN,
    factor_lines,
    solve_along_spot,
    solve_along_spot_with_exercise,
    solve_along_variance,
)
from sdecli.pde.adi.operators import Operator

Five = tuple[float, float, float, float, float]

# The least weight that is stable with a mixed term. It halves the stiffest modes of a line at
# each step, where 1/2 would keep them.
_IMPLICIT_WEIGHT = 1 / 3


def march(
    operator: Operator,
    payoff: Floats,
    steps: Floats,
    ends: Floats,
    exercise: Floats | None,
    damped_steps: int,
) -> Floats:
    """The values [spot, variance] after all the steps.

    `ends` holds the values at the lowest and highest spot after each step, and `exercise` what
    early exercise pays at each spot. The first `damped_steps` are fully implicit.
    """
    spots, variances = payoff.size, operator.variances.size
    inside = np.s_[MARGIN:-MARGIN, MARGIN:-MARGIN]
    values, explicit, change = np.zeros((3, spots + 2 * MARGIN, variances + 2 * MARGIN))
    values[inside] = payoff[:, None]
    # What the right to exercise adds over one step; it stays zero without that right.
    premium, slopes = np.zeros_like(values), np.zeros(values.shape[1])
    spot_factors = np.zeros((MARGIN + spots, 5, variances))
    variance_factors = np.zeros((MARGIN + variances, 5, 1))
    bands, factored_weight, last_step = operator.along_variance, 0.0, steps[0]

    def solve(right_side: Floats) -> None:
        np.add(right_side, premium, out=change)
        if exercise is None:
            solve_along_spot(spot_factors, change)
        else:
            solve_along_spot_with_exercise(spot_factors, change, values, exercise, premium)
        solve_along_variance(variance_factors, change)

    # One step a call, so that an interrupt is seen promptly on any grid.
    for index, step in enumerate(steps.tolist()):
        is_damped = index < damped_steps
        weight = step if is_damped else _IMPLICIT_WEIGHT * step
        if weight != factored_weight:
            factor_lines(
                operator.spot_diffusion,
                operator.variances,
                operator.spot_drift,
                weight,
                spot_factors,
            )
            factor_lines(bands, np.zeros(1), bands, weight, variance_factors)
            premium *= step / last_step
            factored_weight, last_step = weight, step
        _start_step(values, ends[index], explicit)
        _add_product(*operator, values, step, step, explicit, slopes)
        solve(explicit)
        if not is_damped:
            _add_product(
                *operator, change, (0.5 - _IMPLICIT_WEIGHT) * step, 0.5 * step, explicit, slopes
            )
            solve(explicit)
        values += change
    return values[inside]


@kernel
def _start_step(values: Floats2, ends: Floats, change: Floats2) -> None:
    """Set the change to zero, but for what takes the end spots to their next values."""
    change.fill(0.0)
    for j in range(2, values.shape[1] - 2):
        change[2, j] = ends[0] - values[2, j]
        change[-3, j] = ends[1] - values[-3, j]


@kernel
def _add_product(
    variances: Floats,
    spot_diffusion: Floats2,
    spot_drift: Floats2,
    along_variance: Floats2,
    mixed_spot: Floats2,
    mixed_variance: Floats2,
    field: Floats2,
    axis_weight: float,
    mixed_weight: float,
    total: Floats2,
    spot_slopes: Floats,
) -> None:
    """Add the operator times `field` to `total`, with its own weight for the mixed term."""
    for i in range(1, mixed_spot.shape[1] - 1):
        diffusion, drift = _column(spot_diffusion, i), _column(spot_drift, i)
        mixed, rows = _column(mixed_spot, i), field[i : i + 5]
        for j in range(variances.size):
            near = _column(rows, j + 2)
            spot_slopes[j + 2] = _dot(mixed, near)
            along_spot = variances[j] * _dot(diffusion, near) + _dot(drift, near)
            total[i + 2, j + 2] += axis_weight * along_spot
        line = field[i + 2]
        for j in range(variances.size):
            along = _dot(_column(along_variance, j), _window(line, j))
            across = _dot(_column(mixed_variance, j), _window(spot_slopes, j))
            total[i + 2, j + 2] += axis_weight * along + mixed_weight * across


@inline
def _column(rows: Floats, j: int) -> Five:
    return rows[0, j], rows[1, j], rows[2, j], rows[3, j], rows[4, j]


@inline
def _window(line: Floats, j: int) -> Five:
    return line[j], line[j + 1], line[j + 2], line[j + 3], line[j + 4]


@inline
def _dot(a: Five, b: Five) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4]
