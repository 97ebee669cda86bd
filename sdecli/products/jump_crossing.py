"""Watches continuous barriers up to the last jump in a step (Metwally and Atiya 2002).

The diffusion is drawn from its Brownian bridge at the time of each jump, and must stay inside until
then and land inside after. What is left of the step has no jump, and is watched as any other.
"""

from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import NamedTuple

from sdecli.analytic.jumps import Jumps
from sdecli.compiled.elementary import exp, larger, positive_part, rough_decay, smaller
from sdecli.compiled.intrinsics import select, sqrt
from sdecli.compiled.stage import Call, Constants, Rows, Traced, When, stage
from sdecli.compiled.tracing import Lanes, repeat_while
from sdecli.noise.jumps import Pending
from sdecli.products.observation import DATE_NOISE, Scene

# Loops do not nest, so the images are counted out. With a variance of up to this many squared
# widths they leave an error under 1e-7, and with more the probability of survival is as small.
_IMAGES, _WIDEST = 6, 4.0
_SEEN = "seen "  # the observer's own copy of the pending jumps


class _Leg(NamedTuple):
    """Diffusion that ends at a jump."""

    start: Lanes
    end: Lanes
    variance: Lanes
    dt: Lanes
    share: Lanes  # of what was left of the step
    normal: Lanes  # that placed its end


def _through_jumps(
    row: Rows,
    c: Constants,
    logarithmic: bool,
    ends: tuple[Lanes, Lanes],
    watch: Callable[..., Sequence[Lanes]],
    *kept: Lanes,
) -> list[Lanes]:
    """The level after a step's last jump, and `kept` after `watch(leg, *kept)` for each leg."""

    def moved(level: Lanes, jumped: Lanes) -> Lanes:
        return level + jumped if logarithmic else level * exp(jumped)

    def pass_jump(*values: Lanes) -> tuple[Lanes, ...]:
        now, (variance, period, start, *kept) = Pending(*values[:3]), values[3:]
        rest = smaller(larger(now.time_left - (c.maturity - c.t), 0.0), period)
        share, normal = 1.0 - rest / larger(period, 1e-300), now.normals(row)[1]
        aim = moved(ends[1], row.log_left - now.log_left)  # were there no more jumps in the step
        end = start + share * (aim - start) + sqrt(share * (1.0 - share) * variance) * normal
        leg = _Leg(start, end, share * variance, period - rest, share, normal)
        later = now.after_next(row, c)
        size, variance = now.log_left - later.log_left, (1.0 - share) * variance
        variance = variance if logarithmic else moved(variance, 2.0 * size)
        return *later, variance, rest, moved(end, size), *watch(leg, *kept)

    starts = *Pending.read(row, _SEEN), row.step_variance, c.dt, ends[0], *kept
    values = repeat_while(lambda left, *_: left > row.jumps_left, pass_jump, *starts)
    Pending(*values[:3]).write(row, _SEEN)
    row.variance_left = values[3]
    return values[5:]


def _stays_inside(c: Constants, sides: int, leg: _Leg) -> Lanes:
    a, b = (c.side * (level - c.barrier) for level in (leg.start, leg.end))
    rate = 2.0 / leg.variance
    is_inside, survival = (a > 0.0) & (b > 0.0), 1.0 - rough_decay(rate * a * b)
    if sides == 2:
        is_inside &= (a < c.width) & (b < c.width) & (leg.variance < _WIDEST * c.width * c.width)
        for x in (n * c.width for n in range(-_IMAGES, _IMAGES + 1) if n):
            survival += rough_decay(rate * x * (x + b - a)) - rough_decay(rate * (x + a) * (x + b))
    return select(is_inside, positive_part(survival), 0.0)


@stage
def _survive_legs(row: Rows, c: Constants, sides: int, logarithmic: bool) -> None:
    def watch(leg: _Leg, survival: Lanes) -> list[Lanes]:
        return [survival * _stays_inside(c, sides, leg)]

    ends = row.last_level, row.level
    row.last_level, row.survival = _through_jumps(row, c, logarithmic, ends, watch, row.survival)


@stage
def _narrow_on_legs(row: Rows, c: Constants, narrowing: Traced, side: float) -> None:
    def watch(leg: _Leg, low: Lanes, high: Lanes, Q: Lanes) -> list[Lanes]:
        given = {"low": low, "high": high, "last_Q": Q, "Q": Q + leg.share * (row.Q - Q)}
        given |= {"last_distance": side * (leg.start - c.barrier), "x": leg.end}
        step = Rows((given | {"step_variance": leg.variance, DATE_NOISE: leg.normal}).__getitem__)
        constants = SimpleNamespace(barrier=c.barrier, skew=c.skew, dt=leg.dt)
        narrowing.function(step, constants, *narrowing.variant)
        return [step.low, step.high, step.Q]

    ends, kept = (c.barrier + side * row.last_distance, row.x), (row.low, row.high, row.last_Q)
    level, row.low, row.high, row.last_Q = _through_jumps(row, c, True, ends, watch, *kept)
    row.last_distance = side * (level - c.barrier)


@stage
def _copy_pending(row: Rows, c: Constants) -> None:
    Pending.read(row).write(row, _SEEN)


def _in_turn(scene: Scene, jumps: Jumps, legs: Call, rest: Call, name: str = "") -> list[Call]:
    own = {_SEEN + field: _SEEN + field + name for field in Pending._fields}
    return [
        _copy_pending().on(**own).at(When.START),
        legs.on(**own, **rest.renamed).using(jump_vol=jumps.vol, maturity=scene.grid.maturity),
        rest.on(step_variance="variance_left"),
    ]


def with_jumps(scene: Scene, watching: Call, low: float | None, high: float | None) -> list[Call]:
    """The calls that take `survival` over a step with jumps, given one for a step without."""
    if (jumps := scene.model.jumps) is None:
        return [watching]
    legs = _survive_legs((low is not None) + (high is not None), scene.reading.logarithmic)
    if low is None:
        legs = legs.using(barrier=high, side=-1.0)
    else:
        legs = legs.using(barrier=low, side=1.0, width=None if high is None else high - low)
    return _in_turn(scene, jumps, legs, watching)


def with_jumps_on_line(scene: Scene, narrowing: Call, side: float) -> list[Call]:
    """The calls that narrow the surviving interval over a step with jumps, given one without."""
    if (jumps := scene.model.jumps) is None:
        return [narrowing]
    legs = _narrow_on_legs(narrowing.stage, side).using(**narrowing.constants)
    return _in_turn(scene, jumps, legs, narrowing, f" {side}")
