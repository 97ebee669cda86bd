"""The Brownian bridge: the first normals set a path's coarsest moves."""

import functools
import math
from collections import deque

import numpy as np

from sdecli.compiled.jit import Floats, Integers, kernel
from sdecli.compiled.stage import LANES


@functools.lru_cache(maxsize=64)
def bridge_plan(steps: int, segments: int) -> tuple[Integers, Integers]:
    """The step numbers of the knots, and (knot, left, right) in the order that they are set."""
    knots = np.arange(segments + 1) * steps // segments
    order, gaps = [(segments, 0, 0)], deque([(0, segments)])
    while gaps:
        left, right = gaps.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            order.append((middle, left, right))
            gaps += [(left, middle), (middle, right)]
    return knots.astype(np.int64), np.array(order, np.int64)


@kernel
def build_bridge(knots: Integers, order: Integers, normals: Floats, path: Floats) -> None:
    """Fill path[knot, driver] in units where a step has variance 1. path[0] must be zero."""
    drivers = path.shape[1]
    for turn in range(len(order)):
        knot, left, right = order[turn, 0], order[turn, 1], order[turn, 2]
        before = knots[knot] - knots[left]
        share = before / (knots[right] - knots[left]) if turn else 0.0
        deviation = math.sqrt(before * (1.0 - share))
        for driver in range(drivers):
            noise = normals[turn * drivers + driver]
            start, end, middle = path[left, driver], path[right, driver], path[knot, driver]
            for lane in range(LANES):
                mean = start[lane] + share * (end[lane] - start[lane])
                middle[lane] = mean + deviation * noise[lane]
