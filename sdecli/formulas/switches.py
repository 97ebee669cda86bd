"""Finds the times at which formulas jump or bend whatever the path does, as `t < 0.5` does.

Time is cut ever finer, and a part is dropped once interval arithmetic shows that nothing switches
in it. So no switch is missed for being brief.
"""

import functools
import math
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from sdecli.formulas.evaluation import COMPARISONS
from sdecli.formulas.expression import DT, TIME, Expression, Operation, names_in
from sdecli.formulas.intervals import Interval, bounds_of
from sdecli.formulas.smoothness import of_time_alone

MOST_SWITCHES = 4096

_PARTS, _CUTS = 16, 18  # which reach single floats, down to a millionth of the maturity
_MOST_PARTS = 4 * MOST_SWITCHES  # Several may stay in doubt around one switch.
_ROUNDING = 1e-13


class Switches(NamedTuple):
    times: tuple[float, ...]  # rising, after zero and up to the maturity
    is_complete: bool  # False if some are too many, or could not be told apart


def _branch(node: Operation) -> Operation | None:
    """A whole number that changes where the operation switches; None if it never does."""
    if node.function in (*COMPARISONS, "min", "max"):
        return Operation("sign", (Operation("-", node.arguments),))
    if node.function in ("abs", "sign"):
        return Operation("sign", node.arguments)
    return node if node.function == "floor" else None


def _as_written(time: float) -> float:
    """The simple fraction that this time is but for rounding, if there is one."""
    fraction = float(Fraction(time).limit_denominator(10**5))
    return fraction if math.isclose(fraction, time, rel_tol=_ROUNDING) else time


@functools.lru_cache(maxsize=1024)
def _changes(
    branch: Operation, values: tuple[tuple[str, float], ...], maturity: float
) -> list[float] | None:
    """The times at which a branch changes, or None if they cannot be found."""
    low, high = np.zeros(1), np.full(1, maturity)
    for _ in range(_CUTS):
        edges = np.linspace(low, high, _PARTS + 1, axis=1)
        low, high = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        ((least, most),) = bounds_of([branch], {**dict(values), TIME: Interval(low, high)})
        low, high = low[least < most], high[least < most]
        if len(low) > _MOST_PARTS:
            return None
        if not len(low):
            return []
    firsts = high[np.diff(high, prepend=-maturity) > _ROUNDING * high]
    return [_as_written(time) for time in firsts.tolist() if time > _ROUNDING * maturity]


def switch_times(
    formulas: Sequence[Expression | None],
    values: Mapping[str, object],
    moving: Collection[str],
    maturity: float,
) -> Switches:
    """When the formulas switch, at these values of their constants, and as the step goes to zero.

    A switch that reads anything but numbers, such as a curve, is not found.
    """
    numbers = {name: float(x) for name, x in values.items() if isinstance(x, int | float)}
    numbers[DT] = 0.0
    times: set[float] = set()
    is_complete = True
    for branch in filter(None, map(_branch, of_time_alone(formulas, moving))):
        read = tuple((name, numbers.get(name)) for name in sorted(names_in(branch) - {TIME}))
        found = None if None in dict(read).values() else _changes(branch, read, maturity)
        if found is None or len(times.union(found)) > MOST_SWITCHES:
            is_complete = False
        else:
            times.update(found)
    return Switches(tuple(sorted(times)), is_complete)
