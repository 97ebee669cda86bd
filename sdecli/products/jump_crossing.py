"""Watches continuous barriers up to the last jump in a step (Metwally and Atiya 2002).

The diffusion is drawn from its Brownian bridge at the time of each jump, and must stay inside until
then and land inside after. What is left of the step has no jump, and is watched as any other.
"""

from sdecli.compiled.elementary import exp, larger, positive_part, rough_decay, smaller
from sdecli.compiled.intrinsics import select, sqrt
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.compiled.tracing import Lanes, repeat_while
from sdecli.noise.jumps import Pending
from sdecli.products.observation import Scene

# Loops do not nest, so the images are counted out. With a variance of up to this many squared
# widths they leave an error under 1e-8, and with more the chance of staying inside is as small.
_IMAGES, _WIDEST = 6, 4.0
_SEEN = "seen "  # the observer's own copy of the pending jumps


def _stays_inside(c: Constants, sides: int, start: Lanes, end: Lanes, variance: Lanes) -> Lanes:
    a, b, rate = c.side * (start - c.barrier), c.side * (end - c.barrier), 2.0 / variance
    is_inside, chance = (a > 0.0) & (b > 0.0), 1.0 - rough_decay(rate * a * b)
    if sides == 2:
        is_inside &= (a < c.width) & (b < c.width) & (variance < _WIDEST * c.width * c.width)
        for image in (n * c.width for n in range(1, _IMAGES + 1)):
            for x in (image, -image):
                chance += rough_decay(rate * x * (x + b - a)) - rough_decay(
                    rate * (x + a) * (x + b)
                )
    return select(is_inside, positive_part(chance), 0.0)


@stage
def _copy_pending(row: Rows, c: Constants) -> None:
    Pending.read(row).write(row, _SEEN)


@stage
def _up_to_last_jump(row: Rows, c: Constants, sides: int, logarithmic: bool) -> None:
    def moved(level: Lanes, jumped: Lanes) -> Lanes:
        return level + jumped if logarithmic else level * exp(jumped)

    def pass_jump(*values: Lanes) -> tuple[Lanes, ...]:
        survival, level, variance, period, *pending = values
        now = Pending(*pending)
        rest = smaller(larger(now.time_left - (c.maturity - c.t), 0.0), period)
        share = 1.0 - rest / larger(period, 1e-300)
        end = moved(row.level, row.log_left - now.log_left)  # were there no more jumps in the step
        deviation = sqrt(share * (1.0 - share) * variance)
        before = level + share * (end - level) + deviation * now.normals(row)[1]
        survival *= _stays_inside(c, sides, level, before, share * variance)
        later = now.after_next(row, c)
        size, variance = now.log_left - later.log_left, (1.0 - share) * variance
        variance = variance if logarithmic else moved(variance, 2.0 * size)
        return survival, moved(before, size), variance, rest, *later

    starts = row.survival, row.last_level, row.step_variance, c.dt, *Pending.read(row, _SEEN)
    row.survival, row.last_level, row.variance_left, _, *pending = repeat_while(
        lambda *values: Pending(*values[4:]).jumps_left > row.jumps_left, pass_jump, *starts
    )
    Pending(*pending).write(row, _SEEN)


def with_jumps(scene: Scene, watching: Call, low: float | None, high: float | None) -> list[Call]:
    """`watching` takes the row `survival` over a step of diffusion, from `last_level` to `level`."""
    if (jumps := scene.model.jumps) is None:
        return [watching]
    if low is None or high is None:
        barrier, side = (high, -1.0) if low is None else (low, 1.0)
        passing = _up_to_last_jump(1, scene.reading.logarithmic).using(barrier=barrier, side=side)
    else:
        passing = _up_to_last_jump(2, scene.reading.logarithmic)
        passing = passing.using(barrier=low, side=1.0, width=high - low)
    return [
        _copy_pending().at(When.START),
        passing.using(jump_vol=jumps.vol, maturity=scene.grid.maturity),
        watching.on(step_variance="variance_left"),
    ]
