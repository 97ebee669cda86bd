"""Where there is no reference, a small pilot shows whether the step is far too long."""

import math

from sdecli.compiled.tracing import LANES
from sdecli.doubts import Code, Doubt
from sdecli.errors import RowError
from sdecli.estimators.base import Estimate, Problem
from sdecli.estimators.design import Design, Sampling
from sdecli.execution.blocks import Context
from sdecli.products.timeline import MOST_STEPS

_SHARE = 1 / 64  # of the row's paths. Each takes three times the steps.
_MOST_PATHS = 16_384


def pilot_paths(paths: int) -> int:
    """The paths of the pilot for a row of this many."""
    return min(LANES * math.ceil(_SHARE * paths / LANES), _MOST_PATHS)


def half_step_note(what: str, move: float, noise: float, error: float) -> Doubt | None:
    """A doubt of a figure whose move is clear of its own noise, and far beyond its `error`."""
    if abs(move) <= 4 * noise + 1e-14 or abs(move) - 2 * noise <= 3 * error:
        return None
    moves = f"at half the step the {what} moves by {move:+.2g}"
    return Doubt(Code.LONG_STEP, f"{moves}, far beyond its error bar; take more steps")


def check_prices(
    problem: Problem, design: Design, estimates: list[Estimate], context: Context
) -> None:
    """Add a doubt to each estimate whose price moves, or blows up, at half the step."""
    grid = estimates[0].grid
    if problem.is_unbiased or grid.steps > MOST_STEPS // 2:
        return
    pilot = Sampling(problem.labelled("half step"), design).sharpest(grid)
    sampler = pilot.sampler(pilot.move(grid))
    try:
        moments = context.total(sampler, pilot_paths(estimates[0].paths))
    except RowError:
        return
    for series, estimate in enumerate(estimates):
        rounding = 1e-9 * abs(estimate.price)
        error = max(estimate.std_error or estimate.error_estimate or 0.0, rounding)
        move, noise = moments.mean(series), sampler.error(moments, series)
        if not math.isfinite(move):
            text = "at half the step some paths blow up; check the equation"
            estimate.notes.append(Doubt(Code.BLOW_UP, text))
        elif note := half_step_note("price", move, noise, error):
            estimate.notes.append(note)
