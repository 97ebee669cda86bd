"""Interval arithmetic: bounds on a formula's values over many ranges of its names at once.

The bounds may be wider than the values, and close in on them as the ranges shrink. Values at
which a formula is undefined are left out.
"""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sdecli.formulas.arrays import NUMPY_FUNCTIONS
from sdecli.formulas.evaluation import COMPARISONS, evaluate
from sdecli.formulas.expression import Expression


class Interval(NamedTuple):
    low: Any  # a number, or an array with one for each range
    high: Any


def _telling_points(x: Interval | float) -> tuple[Any, ...]:
    return (*x, np.clip(0.0, *x)) if isinstance(x, Interval) else (x,)


def _hull(function: Callable[..., Any]) -> Callable[..., Interval]:
    """The bounds of a function that is monotone in each argument, on each side of zero."""

    def bounds(*arguments: Interval | float) -> Interval:
        points = itertools.product(*map(_telling_points, arguments))
        values = [1.0 * function(*point) for point in points]
        return Interval(functools.reduce(np.fmin, values), functools.reduce(np.fmax, values))

    return bounds


def _as_interval(x: Interval | float) -> Interval:
    return x if isinstance(x, Interval) else Interval(x, x)


def _meets(x: Interval | float, point: float, period: float) -> Any:
    low, high = _as_interval(x)
    return np.floor((low - point) / period) < np.floor((high - point) / period)


def _wave(function: Callable[..., Any], crest: float) -> Callable[..., Interval]:
    def bounds(x: Interval | float) -> Interval:
        low, high = _hull(function)(x)
        has_crest, has_trough = (_meets(x, at, math.tau) for at in (crest, crest + math.pi))
        return Interval(np.where(has_trough, -1.0, low), np.where(has_crest, 1.0, high))

    return bounds


def _unbounded(where: Any, x: Interval) -> Interval:
    return Interval(np.where(where, -np.inf, x.low), np.where(where, np.inf, x.high))


def _divide(a: Interval | float, b: Interval | float) -> Interval:
    low, high = _as_interval(b)
    return _unbounded((low < 0) & (high >= 0), _hull(np.divide)(a, b))


# Those that are not monotone on each side of zero are replaced below.
_AT_POINTS: dict[str, Callable[..., Any]] = {
    **NUMPY_FUNCTIONS,
    **COMPARISONS,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "if": np.where,
    "atan": np.arctan,
    "asin": lambda x: np.arcsin(np.clip(x, -1, 1)),
    "acos": lambda x: np.arccos(np.clip(x, -1, 1)),
    "erf": np.vectorize(math.erf, otypes=[float]),
}
_ON_INTERVALS: dict[str, Callable[..., Any]] = {
    **{name: _hull(function) for name, function in _AT_POINTS.items()},
    "/": _divide,
    "==": lambda a, b: _hull(np.logical_not)(_hull(np.subtract)(a, b)),
    "!=": lambda a, b: _hull(np.not_equal)(_hull(np.subtract)(a, b), 0.0),
    "sin": _wave(np.sin, math.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": lambda x: _unbounded(_meets(x, math.pi / 2, math.pi), _hull(np.tan)(x)),
}


def bounds_of(
    expressions: Sequence[Expression], names: Mapping[str, Interval | float]
) -> list[Interval]:
    with np.errstate(all="ignore"):
        return [*map(_as_interval, evaluate(expressions, names, _ON_INTERVALS))]
