"""The interval of the line of `conditioning` on which a path meets no barrier.

It is kept in shifts d, which move each x_k by Q_k d, as those need nothing from later dates.

Watched continuously, a step survives with the chance 1 - exp(-2ab/I) of `crossing`: that is, if
2ab/I exceeds an exponential draw E. The distances a and b are linear in d, so the limit on d is
the root of a quadratic.
"""

import math

from sdecli.compiled.elementary import larger, log_positive, smaller
from sdecli.compiled.intrinsics import bits_of, select, sqrt, word
from sdecli.compiled.stage import Constants, Rows, When, stage
from sdecli.compiled.tracing import Lanes
from sdecli.noise.streams import split_mix, to_uniform
from sdecli.products.conditioning import FLOOR
from sdecli.products.crossing import skew_of
from sdecli.products.jump_crossing import with_jumps_on_line
from sdecli.products.observation import DATE_NOISE, Observation, Scene

_LOWER, _UPPER = 1.0, -1.0


def _room_in_step(row: Rows, c: Constants, side: float, a: Lanes, b: Lanes) -> Lanes:
    """The shift towards the barrier at which the step's bridge first touches it."""
    # The hash of a normal's bits is a uniform that is independent of its size.
    uniform = to_uniform(split_mix(word(bits_of(row[DATE_NOISE])), 0))
    # A corridor's barriers take its two ends, as one step all but never crosses both.
    E = -log_positive(uniform if side == _LOWER else 1.0 - uniform)
    # With I corrected for the skew, 2ab/I > E reads (a - s)(b - s) > R.
    s = (-0.125 * side * c.skew * c.dt) * E
    a, b, R = a - s, b - s, 0.5 * E * row.step_variance + s * s
    early, late, twice_both = a * row.Q, b * row.last_Q, 2.0 * row.last_Q * row.Q
    middle, root = early + late, sqrt((early - late) * (early - late) + 2.0 * twice_both * R)
    is_inside = middle > 0.0  # Each form is free of cancellation on its side.
    top = select(is_inside, 2.0 * (a * b - R), middle - root)
    return top / select(is_inside, middle + root, twice_both)


@stage
def _narrow(row: Rows, c: Constants, side: float, on_dates: bool) -> None:
    distance = side * (row.x - c.barrier)
    room = distance / row.Q
    if not on_dates:
        room = smaller(room, _room_in_step(row, c, side, row.last_distance, distance))
        row.last_distance, row.last_Q = distance, row.Q
    if side == _LOWER:
        row.low = larger(row.low, -room)
    else:
        row.high = smaller(row.high, room)


@stage
def _in_z(row: Rows, c: Constants) -> None:
    row.low, row.high = (row.drawn + row.deviation * end for end in (row.low, row.high))


def surviving_interval(
    scene: Scene, lower: float | None, upper: float | None, on_dates: bool
) -> Observation:
    """Leaves its ends, as values of z, in the rows `low` and `high`."""
    calls, starts = [], {"low": -math.inf, "high": math.inf}
    for side, barrier in ((_LOWER, lower), (_UPPER, upper)):
        if barrier is None:
            continue
        own = {name: f"{name} {side}" for name in ("last_distance", "last_Q")}
        narrowing = _narrow(side, on_dates).on(**own).at(When.DATES)
        narrowing = narrowing.using(barrier=math.log(barrier), skew=skew_of(scene))
        calls += [narrowing] if on_dates else with_jumps_on_line(scene, narrowing, side)
        distance = side * (scene.as_level(scene.model.initial) - math.log(barrier))
        starts |= {own["last_distance"]: distance, own["last_Q"]: FLOOR}
        if distance <= 0 and not on_dates:
            starts["high"] = -math.inf
    return Observation([*calls, _in_z().at(When.END)], starts)
