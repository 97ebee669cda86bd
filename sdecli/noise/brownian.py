"""One Brownian path, built by a bridge from its coarsest moves, and read on coarser grids.

Time is counted in steps, so the path's increments are standard normals on an uneven grid too.
"""

import functools
import itertools
import math
from collections import deque

import numpy as np

from sdecli.compiled.gaussian import normal_quantile
from sdecli.compiled.intrinsics import floor, sqrt
from sdecli.compiled.jit import Floats
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.compiled.tracing import FLOAT, as_float, as_int, converted
from sdecli.noise.single import rough_quantile

_ROOT_THREE = math.sqrt(3)
# In so few dimensions Sobol points can beat single precision. Later knots take a third of the time.
_PRECISE_KNOTS = 2


@functools.lru_cache(maxsize=64)
def _plan(steps: int, segments: int) -> dict[str, Floats]:
    """The bridge's knots in the order of setting, their neighbours, and their law given those."""
    order, gaps = [(segments, 0, 0)], deque([(0, segments)])
    while gaps:
        left, right = gaps.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            order.append((middle, left, right))
            gaps += [(left, middle), (middle, right)]
    knots = np.array(order).T
    at, start, end = knots * steps // segments
    share = np.append(0.0, (at - start)[1:] / (end - start)[1:])
    tables = (*knots.astype(float), share, np.sqrt((at - start) * (1 - share)))
    return dict(zip(("knot", "left", "right", "share", "deviation"), tables, strict=True))


@stage
def _set_knot(row: Rows, c: Constants, from_uniforms: bool, is_rough: bool) -> None:
    z = row["points", c.count * as_int(c.stride) + as_int(c.offset)]
    if from_uniforms:
        z = converted(rough_quantile(z), FLOAT) if is_rough else normal_quantile(z)
    knot, left, right = (as_int(c[name, c.count]) for name in ("knot", "left", "right"))
    start, end = row["knots", left], row["knots", right]
    row["knots", knot] = start + c["share", c.count] * (end - start) + c["deviation", c.count] * z


@stage
def _between_knots(row: Rows, c: Constants) -> None:
    row.z = row["knots", c.count + 1] - row["knots", c.count]


@stage
def _towards_knot(row: Rows, c: Constants) -> None:
    """Conditions a step's own normal on where the path must be at the next knot."""
    taken = as_float(c.count)
    knot = -floor(-(taken + 1.0) * c.segments / c.steps)
    share = 1.0 / (floor(knot * c.steps / c.segments) - taken)
    row.z = share * (row["knots", as_int(knot)] - row.position) + sqrt(1.0 - share) * row.z
    row.position += row.z


def bridged(
    role: str, place: int, roles: int, steps: int, segments: int, from_uniforms: bool
) -> list[Call]:
    """The calls that fill the row `role` with the increments of a Brownian bridge.

    Its knots come from every `roles`-th row of the stack `points`, starting at `place`.
    With fewer segments than steps, that row must already hold a fresh normal at each step.
    """
    calls, depths = [], {"knots": segments + 1, "points": segments * roles}
    for first, stop in itertools.pairwise(sorted({0, min(_PRECISE_KNOTS, segments), segments})):
        tables = {name: table[first:stop] for name, table in _plan(steps, segments).items()}
        knots = _set_knot(from_uniforms, first > 0).deep(**depths)
        knots = knots.using(stride=roles, offset=place + first * roles, **tables)
        calls.append(knots.at(When.START, times=stop - first))
    moves = _between_knots() if segments == steps else _towards_knot()
    calls.append(moves.using(steps=steps, segments=segments))
    return [call.on(z=role, knots=f"{role} knots", position=f"{role} bridged") for call in calls]


@stage
def _add_increment(row: Rows, c: Constants, with_area: bool) -> None:
    if with_area:  # Over a unit step, the integral of W - W(0) is (z + area/sqrt(3))/2.
        row.integral += row.position + 0.5 * (row.z + row.area / _ROOT_THREE)
    row.position += row.z


@stage
def _take_increment(row: Rows, c: Constants, with_area: bool) -> None:
    move = row.position - row.seen
    row.z = c.scale * move
    if with_area:
        mean = (row.integral - row.integral_seen) / c.ratio - row.seen
        row.area = c.scale * _ROOT_THREE * (2.0 * mean - move)
        row.integral_seen = row.integral
    row.seen = row.position


def position_row(role: str) -> str:
    """The row that sums a row of noise since the start."""
    return f"{role} position"


def seen_row(role: str) -> str:
    """The row in which a coarser track keeps that sum, as it was at the track's last step."""
    return f"{role} seen"


def _sums(role: str) -> dict[str, str]:
    return {"position": position_row(role), "integral": f"{role} integral"}


def summing_increments(role: str, area: str | None) -> Call:
    """The call that sums the finest normals into the path, and with `area` into its integral."""
    return _add_increment(area is not None).on(z=role, area=area or "", **_sums(role))


def coarse_increments(
    role: str, area: str | None, ratio: int, sign: float
) -> tuple[Call, list[str]]:
    """The call that gives a coarser or mirrored track its normals, and the sums that it reads.

    Each of the track's steps spans `ratio` of the finest. A sign of -1 mirrors the path.
    """
    own = {"z": role, "area": area or "", "seen": seen_row(role), "integral_seen": f"{area} seen"}
    call = _take_increment(area is not None).using(scale=sign / math.sqrt(ratio), ratio=ratio)
    return call.on(**own, **_sums(role)), [*_sums(role).values()]
