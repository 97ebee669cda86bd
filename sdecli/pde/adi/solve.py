"""One solve of the PDE, on one grid."""

import numpy as np

from sdecli.compiled.jit import Floats, Floats2, Integers
from sdecli.pde.adi import exercise, lagrange, scales
from sdecli.pde.adi.grids import SpotGrid, resolution, spot_grid, variance_lines
from sdecli.pde.adi.operators import operator
from sdecli.pde.adi.payoff import payoff, smoothed_payoff
from sdecli.pde.adi.schedule import Schedule, ends_on_a_date, schedule
from sdecli.pde.adi.stepping import Rules, march
from sdecli.pde.problem import Conditions, Dynamics
from sdecli.pde.result import PdeValue, Sizes, Solution


def solve(dynamics: Dynamics, conditions: Conditions, sizes: Sizes) -> Solution:
    """Any barrier knocks out."""
    grid = spot_grid(dynamics, conditions, sizes[0])
    spots = grid.spots(np.arange(sizes[0] + 1.0))
    variances, levels, level = variance_lines(dynamics, conditions, sizes[1])
    steps, times = schedule(dynamics.rates, conditions, sizes[2])
    rules = _rules(dynamics, conditions, spots, steps)
    start = _start(conditions, grid, spots, rules.alive)
    process = scales.as_process(dynamics.variance)
    stops = exercise.stops(conditions, steps)
    pair, shares = lagrange.around(levels, level, 2)
    kept = []
    for values, projected in march(operator(process, spots, variances), steps, rules, start, stops):
        kept.append((projected if conditions.exercise == "american" else values)[:, pair].copy())
    # The polynomials are of high enough degree to leave the scheme's error dominant.
    rows, by_spot = lagrange.around(spots, dynamics.s0, 6)
    columns, by_level = lagrange.around(levels, level, 4)
    slopes = np.einsum("ai,ij,bj->ab", by_spot, values[rows, columns], by_level).tolist()
    value = PdeValue(slopes[0][0], slopes[1][0], slopes[2][0], slopes[0][1])
    cells = resolution(dynamics, conditions.maturity, spots, variances, sizes[2])
    if conditions.exercise == "european":
        return Solution(value, cells)
    gains = exercise.Gains(conditions, spots, times[np.array(stops) - 1], kept, shares[0])
    if conditions.exercise == "american":
        value = exercise.without_overshoot(value, dynamics.rates, conditions)
    return Solution(value, cells, gains.hidden_error(rows), gains.boundary)


def _rules(dynamics: Dynamics, conditions: Conditions, spots: Floats, steps: Schedule) -> Rules:
    paid, never = payoff(conditions, spots), np.full(spots.size, -np.inf)
    alive = np.ones(spots.size)
    if conditions.dates:
        alive *= (spots > (conditions.lower or 0)) & (spots < (conditions.upper or np.inf))
    else:
        alive[[0, -1]] = conditions.lower is None, conditions.upper is None
    is_american = conditions.exercise == "american"
    return Rules(
        _end_values(conditions, spots[[0, -1]], alive[[0, -1]], steps),
        paid if is_american else never,
        exercise.side(dynamics.rates, conditions) if is_american else 1,
        alive,
        paid if conditions.exercise == "bermudan" else never,
    )


def _is_watched_at_maturity(conditions: Conditions) -> bool:
    return not conditions.dates or ends_on_a_date(conditions)


def _start(conditions: Conditions, grid: SpotGrid, spots: Floats, alive: Floats) -> Floats:
    if not _is_watched_at_maturity(conditions):
        return smoothed_payoff(conditions, grid, spots)
    if (conditions.lower or 0) < conditions.strike < (conditions.upper or np.inf):
        return alive * smoothed_payoff(conditions, grid, spots)
    return alive * payoff(conditions, spots)


def _end_values(conditions: Conditions, ends: Floats, alive: Floats, steps: Schedule) -> Floats2:
    """[step, end]: the value without volatility, if exercise is at maturity or the next chance."""

    def paid_after(starts: Integers) -> Floats2:
        """For the payoff at the time from which each of these steps sets out."""
        r, drift = (np.append(0, np.cumsum(rate * steps.steps)) for rate in (steps.r, steps.drift))
        discount, growth = np.exp(r[starts] - r[1:]), np.exp(drift[1:] - drift[starts])
        return discount[:, None] * payoff(conditions, ends * growth[:, None])

    count = steps.steps.size
    next_date = np.maximum.accumulate(steps.follows_date * np.arange(count))
    values = paid_after(np.zeros_like(next_date))
    if conditions.exercise == "american":
        values = np.maximum(values, payoff(conditions, ends))
    if conditions.exercise == "bermudan":
        values = np.maximum(values, paid_after(next_date))
    is_watched = (next_date > 0) | _is_watched_at_maturity(conditions)
    return values * np.where(is_watched[:, None], alive, 1.0)
