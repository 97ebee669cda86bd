"""Stages that keep, in WEIGHT, the probability that a path has met no barrier."""

import math

from sdecli.compiled.elementary import positive_part, rough_decay
from sdecli.compiled.intrinsics import scratch, select
from sdecli.compiled.jit import Floats, Words, inline
from sdecli.compiled.stage import LANES, LEVEL, PREVIOUS, SPREAD, WEIGHT, Stage, StageKernel
from sdecli.models.contract import Contract

_NEGLIGIBLE_EXPONENT = 23.0  # A term under 1e-10 is left out.


@StageKernel
def _on_a_date(state: Floats, _: Floats, constants: Floats, __: Words, index: int) -> int:
    lower, upper = constants[:2]
    for lane in range(LANES):
        level = state[LEVEL, lane]
        state[WEIGHT, lane] *= select((lower < level) & (level < upper), 1.0, 0.0)
    return 0


@StageKernel
def _one_barrier(state: Floats, _: Floats, constants: Floats, __: Words, index: int) -> int:
    """A Brownian bridge that starts a from a barrier and ends b crosses it by exp(-2ab/spread)."""
    barrier, side = constants[:2]
    for lane in range(LANES):
        before, after = state[PREVIOUS, lane] - barrier, state[LEVEL, lane] - barrier
        survives = positive_part(1.0 - rough_decay(2.0 * before * after / state[SPREAD, lane]))
        inside = (side * before > 0.0) & (side * after > 0.0)
        state[WEIGHT, lane] *= select(inside, survives, 0.0)
        state[PREVIOUS, lane] = state[LEVEL, lane]
    return 0


@inline
def _further_images(before: float, after: float, width: float, spread: float) -> float:
    """The terms past the two nearest barriers in the method of images."""
    rate, total, image = -2.0 / spread, 0.0, width
    while -rate * image * (image - abs(after - before)) < _NEGLIGIBLE_EXPONENT:
        total += math.exp(rate * image * (image + after - before))
        total += math.exp(rate * image * (image - after + before))
        total -= math.exp(rate * (image + before) * (image + after))
        total -= math.exp(rate * (image + width - before) * (image + width - after))
        image += width
    return total


@StageKernel
def _two_barriers(state: Floats, _: Floats, constants: Floats, __: Words, index: int) -> int:
    lower, width = constants[:2]
    survival, needs_more = scratch(LANES), scratch(LANES)
    any_needs_more = 0
    for lane in range(LANES):
        before, after = state[PREVIOUS, lane] - lower, state[LEVEL, lane] - lower
        rate = 2.0 / state[SPREAD, lane]
        far_side = (width - before) * (width - after)
        survives = 1.0 - rough_decay(rate * before * after) - rough_decay(rate * far_side)
        inside = (before > 0.0) & (before < width) & (after > 0.0) & (after < width)
        # With a spread of twenty squared widths, the chance of staying inside is below 1e-40.
        alive = inside & (state[WEIGHT, lane] > 0.0) & (rate * width * width > 0.1)
        more = alive & (rate * width * (width - abs(after - before)) < _NEGLIGIBLE_EXPONENT)
        survival[lane], needs_more[lane] = select(alive, survives, 0.0), select(more, 1.0, 0.0)
        any_needs_more += more
    for lane in range(LANES if any_needs_more else 0):
        if needs_more[lane]:
            before, after = state[PREVIOUS, lane] - lower, state[LEVEL, lane] - lower
            survival[lane] += _further_images(before, after, width, state[SPREAD, lane])
    for lane in range(LANES):
        state[WEIGHT, lane] *= positive_part(survival[lane])
        state[PREVIOUS, lane] = state[LEVEL, lane]
    return 0


def barrier_stage(contract: Contract, steps: int, logarithmic: bool) -> Stage:
    def placed(barrier: float | None, missing: float) -> float:
        if barrier is None:
            return missing
        return math.log(barrier) if logarithmic else barrier

    lower, upper = placed(contract.lower, -math.inf), placed(contract.upper, math.inf)
    if contract.dates:
        return Stage(_on_a_date, (lower, upper), steps // contract.dates)
    if contract.lower is None:
        return Stage(_one_barrier, (upper, -1.0))
    if contract.upper is None:
        return Stage(_one_barrier, (lower, 1.0))
    return Stage(_two_barriers, (lower, upper - lower))
