"""Options on the geometric average, over `dates` or, if there are none, continuously.

With past fixings, the dates have only a `share` of the average, and the forwards are to be raised
to that power and multiplied by the fixings' part.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from sdecli.analytic.black import black_scholes
from sdecli.analytic.contour import Contour
from sdecli.analytic.fourier import Underlying
from sdecli.analytic.option_types import is_digital
from sdecli.analytic.transform import Transform
from sdecli.compiled.jit import Complexes, Floats

Forwards = Callable[[float], float]

_INTEGRAL_TOLERANCE = 1e-9
_EXTRAPOLATION_TOLERANCE = 3e-8
_PERIODS = tuple(2**n for n in range(4, 13))
_GOLDEN_CUT = (3 - math.sqrt(5)) / 2


def lognormal_geometric(
    sigma: float,
    forward_at: Forwards,
    maturity: float,
    dates: tuple[float, ...],
    strikes: Floats,
    type: str,
    share: float = 1.0,
) -> Floats:
    """The prices under GBM, where the average is lognormal (Kemna and Vorst, 1990)."""
    mean_time, shared_time = maturity / 2, maturity / 3
    if dates:
        periods, exposures = _returns(dates, share)
        mean_time, shared_time = (periods * exposures).sum(), (periods * exposures**2).sum()
    convexity = sigma**2 * (shared_time - mean_time) / 2
    forward = _mean_forward(forward_at, maturity, dates) * math.exp(convexity)
    return black_scholes(forward, strikes, sigma**2 * shared_time, type)


def geometric(
    transform: Transform,
    forward_at: Forwards,
    maturity: float,
    dates: tuple[float, ...],
    strikes: Floats,
    type: str,
    share: float = 1.0,
) -> Floats:
    """The prices under any transform, to 1e-7 of the spot, and NaN where that is not reached."""
    strikes = np.array(strikes, dtype=float, ndmin=1)
    level = _mean_forward(forward_at, maturity, dates)
    if transform.is_certain:
        return black_scholes(level, strikes, 0.0, type)
    if dates:
        return _weighted_returns(transform, level, *_returns(dates, share), strikes, type)
    return _continuous_limit(transform, level, maturity, strikes, type)


def _returns(dates: tuple[float, ...], share: float) -> tuple[Floats, Floats]:
    """The periods between the dates, and the weight of each one's log return in the log average."""
    return np.diff(dates, prepend=0.0), share * np.arange(len(dates), 0, -1) / len(dates)


def _mean_forward(forward_at: Forwards, maturity: float, dates: tuple[float, ...]) -> float:
    """The geometric average of the forwards."""
    last = forward_at(dates[-1] if dates else maturity)
    if last == 0:
        return 0.0

    def log_forward(time: float) -> float:
        return math.log(forward_at(time) / last)

    if dates:
        return last * math.exp(math.fsum(map(log_forward, dates)) / len(dates))
    cuts = itertools.pairwise(np.linspace(0, maturity, 9).tolist())
    return last * math.exp(
        sum(_area(log_forward, *cut, 1e-14 * maturity) for cut in cuts) / maturity
    )


def _area(curve: Callable[[float], float], start: float, end: float, tolerance: float) -> float:
    """The integral of a curve of straight pieces: trapezoids, split until they fit."""
    cut = start + _GOLDEN_CUT * (end - start)
    first, last = curve(start), curve(end)
    bend = curve(cut) - first - _GOLDEN_CUT * (last - first)
    if abs(bend) * (end - start) > tolerance * max(1.0, abs(first)):
        return _area(curve, start, cut, tolerance) + _area(curve, cut, end, tolerance)
    return (end - start) * (first + last) / 2


def _weighted_returns(
    transform: Transform,
    level: float,
    periods: Floats,
    exposures: Floats,
    strikes: Floats,
    type: str,
) -> Floats:
    """Options on `level` times exp(the sum of the periods' log returns times their exposures)."""
    # A single return is a martingale's, and its transform can be 0/0 at z = 1.
    convexity = 0.0
    if exposures[-1] < 1:
        convexity = transform(np.ones(1, complex), periods, exposures)[0][0].real

    def centred(contour: Contour) -> tuple[Complexes, Complexes]:
        logs, vegas = transform(contour.nodes, periods, exposures)
        return logs - convexity * contour.nodes, vegas

    average = Underlying(centred, level * math.exp(convexity), transform.ripple(periods.sum()))
    return average.mean_payoffs(strikes, type, _INTEGRAL_TOLERANCE)


def _continuous_limit(
    transform: Transform, level: float, maturity: float, strikes: Floats, type: str
) -> Floats:
    """Extrapolates trapezoidal averages, whose error falls as the square of the period."""
    tolerance = _EXTRAPOLATION_TOLERANCE * (1.0 if is_digital(type) else level)
    results, coarse, previous, last_change = np.full((4, strikes.size), np.nan)
    waiting = np.arange(strikes.size)
    for periods in _PERIODS:
        exposures = (np.arange(periods, 0, -1) - 0.5) / periods
        lengths = np.full(periods, maturity / periods)
        fine = _weighted_returns(transform, level, lengths, exposures, strikes[waiting], type)
        limit = fine + (fine - coarse[waiting]) / 3
        change = np.abs(limit - previous[waiting])
        # One small change can be chance, so the one before must fit fourth order too.
        settled = (change <= tolerance) & (last_change[waiting] <= 16 * tolerance)
        results[waiting[settled]] = limit[settled]
        coarse[waiting], previous[waiting], last_change[waiting] = fine, limit, change
        waiting = waiting[~settled & ~np.isnan(fine)]
        if not waiting.size:
            break
    return np.clip(results, 0.0, 1.0 if is_digital(type) else np.inf)
