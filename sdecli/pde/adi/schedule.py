"""The time steps, which run from maturity back to today and stop at every mandatory time."""

import itertools
from typing import NamedTuple

import numpy as np

from sdecli.analytic.rates import Rates
from sdecli.compiled.jit import Floats, Floats2, Integers
from sdecli.pde.adi.scales import as_process
from sdecli.pde.problem import Conditions, Dynamics, knots

_LAST_PIECES = np.array([2, 4, 8, 16, 16])
# Times this close, as a share of the maturity, are one time.
_SAME_TIME = 1e-12


class Schedule(NamedTuple):
    """Each time step's length, mean r, mean r - q, and two flags. Damped is fully implicit.

    The steps run from maturity back to today, and `times` has the time after each number of them.
    """

    times: Floats
    steps: Floats
    r: Floats
    drift: Floats
    is_damped: Integers
    follows_date: Integers


def period_ends(conditions: Conditions) -> Floats:
    """Today, the dates between, and maturity."""
    latest = conditions.maturity * (1 - _SAME_TIME)
    between = sorted({date for date in conditions.dates if 0 < date < latest})
    return np.array([0.0, *between, conditions.maturity])


def ends_on_a_date(conditions: Conditions) -> bool:
    return max(conditions.dates, default=0.0) >= conditions.maturity * (1 - _SAME_TIME)


def mandatory_times(dynamics: Dynamics, conditions: Conditions) -> Floats:
    """The rising times at which a step must end: today, dates, dividends, breaks and maturity.

    A break is a change of a rate or parameter. Grids that step over one all blur it alike, and so
    can agree on a wrong price.
    """
    times, maturity = period_ends(conditions), conditions.maturity
    events = [*dynamics.dividends.until(maturity).times]
    events += [end for _, end, _ in as_process(dynamics.variance).stretches(maturity)]
    # A European depends on the rates only through the forwards and the discount factor.
    if conditions.depends_on_path:
        events += dynamics.rates.sharp_breaks(maturity)
    for time in events:
        if np.abs(times - time).min() > _SAME_TIME * maturity:
            times = np.append(times, time)
    return np.sort(times)


def least_steps(dynamics: Dynamics, conditions: Conditions) -> int:
    """The fewest steps that give one to every period between mandatory times."""
    return max(int(np.ceil(_shares(mandatory_times(dynamics, conditions)).sum() - 1e-6)), 2)


def rate_pieces(rates: Rates, maturity: float) -> Floats2:
    """The forward rates between the knots, as [piece, r or q]."""
    return np.array([rates.over(*ends) for ends in itertools.pairwise(knots(rates, maturity))])


def schedule(dynamics: Dynamics, conditions: Conditions, intervals: int) -> Schedule:
    """About this many time steps, which meet every mandatory time."""
    ends = mandatory_times(dynamics, conditions)[::-1]
    shares = np.cumsum(_shares(ends))
    firsts = np.append(0, np.floor(shares * (intervals / shares[-1]) + 0.5 + 1e-6)).astype(np.int64)
    counts = np.diff(firsts)
    period = np.repeat(np.arange(counts.size), counts)
    place, grading = np.arange(intervals) - firsts[period], _grading(conditions, counts.size)
    widths = (place + 1.0) ** grading - place**grading
    steps = widths * (-np.diff(ends) / counts**grading)[period]
    # Two fully implicit half steps damp the kink (Rannacher, 1984). Near zero variance it lives
    # on and keeps exciting stiff modes, so the last step is cut into pieces that each damp a band.
    steps = np.concatenate([[steps[0] / 2] * 2, steps[1:-1], steps[-1] / _LAST_PIECES])
    follows_date = np.zeros(steps.size, dtype=np.int64)
    is_damped, dates = follows_date.copy(), set(conditions.dates)
    is_damped[:2] = 1
    # Exercise or a barrier leaves a kink at a dividend, as it does on a date.
    kinks = dates.union(dynamics.dividends.times if conditions.depends_on_path else ())
    for step, time in zip(firsts[1:-1] + 1, ends[1:-1], strict=True):
        follows_date[step], is_damped[step] = time in dates, time in kinks
    times = np.append(np.cumsum(steps[::-1])[::-1], 0.0)
    return Schedule(times, steps, *_mean_rates(dynamics.rates, times), is_damped, follows_date)


def _shares(ends: Floats) -> Floats:
    """Each period's share of the steps. A short one starts as rough as any, so gets at least 1."""
    roots = np.sqrt(np.abs(np.diff(ends)))
    return np.maximum(roots / roots.mean(), 1.0)


def _grading(conditions: Conditions, periods: int) -> float:
    """The power that grades a period's steps, which start short where the solution is rough.

    That is after a date, at the jump on a barrier, and at an exercise boundary, which moves like
    the square root of time.
    """
    if conditions.dates or periods > 1:
        return 1.5
    if conditions.has_barrier:
        return 2.0
    return 1.5 if conditions.exercise == "american" else 1.0


def _mean_rates(rates: Rates, times: Floats) -> tuple[Floats, Floats]:
    """The mean r and r - q between each two of these falling times."""
    maturity = float(times[0])
    piece = np.searchsorted(knots(rates, maturity)[1:-1], times)
    means = rate_pieces(rates, maturity)[piece[1:]]
    for n in np.flatnonzero(np.diff(piece)):
        means[n] = rates.over(float(times[n + 1]), float(times[n]))
    return means[:, 0].copy(), means[:, 0] - means[:, 1]
