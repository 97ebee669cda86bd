"""The rates of a multilevel estimate, and the cost that they imply (Giles 2008, Theorem 3.1).

With each halving of the step, a correction's mean falls by 2^alpha and its variance by 2^beta,
and a path's cost grows by 2^gamma. An error e then costs e^-2 if beta > gamma, that times (ln e)²
if they are equal, and e^(-2 - (gamma - beta)/alpha) otherwise.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdecli.experiments.kind import Results
from sdecli.experiments.orders import Point, fit_order, usable
from sdecli.rows import Row, as_columns, as_rows

Fit = tuple[float | None, float | None, float | None]  # a figure, and its 95% interval
_UNKNOWN: Fit = (None, None, None)
_CLEAR_SLOPE = 0.15  # With a larger standard error, the last two levels say little.


def _mean(level: Row) -> Point:
    std_error = math.sqrt(level["variance"] / level["level_paths"])
    return Point(level["level_steps"], level["mean"], std_error)


def _variance(level: Row) -> Point:
    scatter = max((level["kurtosis"] or math.inf) - 1, 0.0) / level["level_paths"]
    std_error = level["variance"] * math.sqrt(min(scatter, 1))
    return Point(level["level_steps"], level["variance"], std_error)


def _rate(points: list[Point]) -> Fit:
    """A rate and its interval. Coarse levels set the fit, so it also covers the last slope."""
    # Each level has paths of its own, so no two scatter together.
    scatters = map(tuple, np.eye(len(points)))
    apart = [replace(point, scatter=s) for point, s in zip(points, scatters, strict=True)]
    if (fit := fit_order(apart)) is None:
        return _UNKNOWN
    *_, before, last = usable(points)
    halvings = math.log(last.steps / before.steps)
    slope = math.log(before.error / last.error) / halvings
    noise = math.hypot(*(point.std_error / point.error for point in (before, last))) / halvings
    ends = (*fit, slope - 2 * noise, slope + 2 * noise) if noise < _CLEAR_SLOPE else fit
    return fit[0], min(ends), max(ends)


def _exponent(alpha: float | None, beta: float | None, gamma: float) -> float | None:
    if beta is not None and beta >= gamma:
        return 2.0
    return None if beta is None or alpha is None or alpha <= 0 else 2 + (gamma - beta) / alpha


def level_rates(corrections: Sequence[Row]) -> Row:
    """The rates and their intervals, from a row's lines of `levels` after the first."""
    alpha, beta = (_rate([*map(figure, corrections)]) for figure in (_mean, _variance))
    first, last = corrections[0], corrections[-1]
    # The cost is a count of steps, so it has no noise.
    gamma = math.log(last["cost"] / first["cost"], last["level_steps"] / first["level_steps"])
    cheapest, dearest = (_exponent(alpha[end], beta[end], gamma) for end in (2, 1))
    fits = {
        "alpha": alpha,
        "beta": beta,
        "gamma": (gamma, gamma, gamma),
        "complexity": (_exponent(alpha[0], beta[0], gamma), cheapest, dearest),
    }
    return {
        name + end: value
        for name, fit in fits.items()
        for end, value in zip(("", "_low", "_high"), fit, strict=True)
    }


def add_level_rates(results: Results) -> None:
    """The table `rates`, with a line for each multilevel row that has two corrections or more."""
    levels, lines = as_rows(results.tables.get("levels", {})), []
    for row, (_, *corrections) in itertools.groupby(levels, lambda level: level["row"]):
        if len(corrections) > 1 and all(math.isfinite(c["variance"]) for c in corrections):
            lines.append({"row": row, "levels": 1 + len(corrections)} | level_rates(corrections))
    if lines:
        results.tables["rates"] = as_columns(lines)
