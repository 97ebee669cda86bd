"""The Brownian bridge: the first points set a path's coarsest moves.

Time is counted in steps, so the path's increments are standard normals on an uneven grid too.
"""

import functools
from collections import deque

import numpy as np

from sdecli.compiled.gaussian import normal_quantile
from sdecli.compiled.intrinsics import floor, sqrt
from sdecli.compiled.jit import Floats
from sdecli.compiled.stage import Call, Constants, Rows, When, stage
from sdecli.compiled.tracing import as_float, as_int


@functools.lru_cache(maxsize=64)
def _plan(steps: int, segments: int) -> dict[str, Floats]:
    """Each knot in the order that they are set, its neighbours, and its law given those."""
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
def _set_knot(row: Rows, c: Constants, from_uniforms: bool) -> None:
    point = row["points", c.count * as_int(c.stride) + as_int(c.offset)]
    z = normal_quantile(point) if from_uniforms else point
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
    """Sets the row `role` from every `roles`-th row of the stack `points`, starting at `place`.

    With fewer segments than steps, that row must already hold a fresh normal at each step.
    """
    knots = _set_knot(from_uniforms).using(stride=roles, offset=place, **_plan(steps, segments))
    moves = _between_knots() if segments == steps else _towards_knot()
    calls = (
        knots.deep(knots=segments + 1, points=segments * roles).at(When.START, times=segments),
        moves.using(steps=steps, segments=segments),
    )
    return [call.on(z=role, knots=f"{role} knots", position=f"{role} bridged") for call in calls]
