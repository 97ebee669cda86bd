"""One solve of the PDE, on one grid."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sdecli.analytic.dupire import LocalVariance
from sdecli.compiled.jit import Floats, Floats2, Integers
from sdecli.pde.adi import dividends, exercise, lagrange
from sdecli.pde.adi.coefficients import local_value, operators
from sdecli.pde.adi.grids import resolution, spot_grid, variance_lines
from sdecli.pde.adi.payoff import is_alive, payoff, smoothed_payoff
from sdecli.pde.adi.schedule import Schedule, ends_on_a_date, schedule
from sdecli.pde.adi.stepping import Constraints, Snapshots, march
from sdecli.pde.problem import Conditions, Dynamics, PdeValue, Sizes, Solution


class _Mesh:
    """The nodes in spot and variance for one contract, and the time steps."""

    def __init__(
        self, dynamics: Dynamics, conditions: Conditions, sizes: Sizes, steps: Schedule
    ) -> None:
        self.dynamics, self.conditions, self.steps = dynamics, conditions, steps
        self.grid = spot_grid(dynamics, conditions, sizes[0])
        self.spots = self.grid.spots(np.arange(sizes[0] + 1.0))
        self.variances, self.levels, self.level = variance_lines(dynamics, conditions, sizes[1])
        self.alive = is_alive(conditions, self.spots).astype(float)
        self.resolution = resolution(
            dynamics, conditions.maturity, self.spots, self.variances, sizes[2]
        )
        self.dividends = dividends.amounts_by_step(dynamics, conditions.maturity, steps.times)
        # What a knock-out is worth after each number of steps.
        interest = np.append(0, np.cumsum(steps.r * steps.steps))
        self.rebates = conditions.rebate * np.exp(-interest * (not conditions.is_paid_at_hit))

    def march(
        self,
        terms: Constraints,
        start: Floats,
        stops: Sequence[int],
        snapshots: Snapshots | None = None,
    ) -> Iterator[Floats2]:
        """As `stepping.march`, on this mesh."""
        # A date at a dividend is applied with it, as the dividend moves its barriers off the nodes.
        flags = np.append(self.steps.follows_date, 0)
        flags[[*self.dividends]] = 0
        steps = self.steps._replace(follows_date=flags[:-1])
        in_turn = operators(self.dynamics, self.spots, self.variances, steps.steps)
        none = Snapshots(np.empty((0, 0, 0)), np.full(steps.steps.size, -1), 0, False)
        return march(in_turn, steps, terms, start, stops, snapshots or none)

    def today(self, values: Floats2) -> tuple[Solution, slice]:
        """The solution at today's spot and variance, and the spots that it reads."""
        # The polynomials are of high enough degree to leave the scheme's error dominant.
        rows, by_spot = lagrange.around(self.spots, self.dynamics.s0, 6)
        if isinstance(surface := self.dynamics.variance, LocalVariance):
            by_line = np.einsum("ai,ij->aj", by_spot, values[rows])
            bump = float(self.levels[1] - self.level)
            value, error = local_value(surface, self.dynamics.s0, bump, by_line)
            return Solution(value, self.resolution, error), rows
        columns, by_level = lagrange.around(self.levels, self.level, 4)
        slopes = np.einsum("ai,ij,bj->ab", by_spot, values[rows, columns], by_level).tolist()
        value = PdeValue(slopes[0][0], slopes[1][0], slopes[2][0], slopes[0][1])
        return Solution(value, self.resolution), rows


def solve(dynamics: Dynamics, conditions: Conditions, sizes: Sizes) -> Solution:
    """The solution on one grid, with any barrier taken to knock out."""
    mesh = _Mesh(dynamics, conditions, sizes, schedule(dynamics, conditions, sizes[2]))
    if conditions.exercise == "european":
        return mesh.today(_values_today(mesh, None))[0]
    lines = lagrange.around(mesh.levels, mesh.level, 2)
    boundary = exercise.Boundary(conditions, mesh.spots, lines, mesh.steps)
    today, rows = mesh.today(_values_today(mesh, boundary.snapshots))
    value = today.value
    if conditions.exercise == "american" and not (conditions.has_barrier or dynamics.dividends):
        value = exercise.without_overshoot(value, dynamics.rates, conditions)
    return Solution(
        value, mesh.resolution, today.known_error + boundary.error(rows), boundary.points
    )


def _values_today(mesh: _Mesh, snapshots: Snapshots | None) -> Floats2:
    """Today's values, by a march that stops for each dividend, and for some contracts' dates."""
    conditions, terms, knocked = mesh.conditions, _constraints(mesh), mesh.alive == 0
    dates = np.flatnonzero(mesh.steps.follows_date).tolist()
    start = (
        smoothed_payoff(conditions, mesh.grid, mesh.spots) if 0 in mesh.dividends else _start(mesh)
    )
    # The grid puts a barrier half way between two nodes, and so cannot do that for a strike too.
    is_bermudan = conditions.exercise == "bermudan"
    if averages_jump := is_bermudan and conditions.is_digital and conditions.has_barrier:
        terms.floor_on_dates[:] = 0.0
    watched = dates if conditions.rebate or averages_jump else ()
    stops = sorted({*mesh.dividends, *watched, mesh.steps.steps.size})
    for done, values in zip(stops, mesh.march(terms, start, stops, snapshots), strict=True):
        if conditions.rebate:
            terms.floor_on_dates[knocked] = np.maximum(terms.floor[knocked], mesh.rebates[done])
        if amount := mesh.dividends.get(done):
            is_date = done in dates if done else ends_on_a_date(conditions)
            held = _before_dividend(mesh, values, amount, is_date, mesh.rebates[done])
            np.maximum(held, terms.floor[:, None], out=values)
        elif averages_jump and done in dates:
            values[:] = _exercised(mesh, values)
    return values


def _before_dividend(
    mesh: _Mesh, after: Floats2, amount: float, is_date: bool, rebate: float
) -> Floats2:
    """The values of holding on just before a dividend, from those after it and any date then."""
    conditions, lowered = mesh.conditions, np.maximum(mesh.spots - amount, 0.0)
    is_continuous = conditions.has_barrier and not conditions.dates
    least = (conditions.lower or 0.0) if is_continuous else 0.0
    held = dividends.values_at(mesh.spots, after, np.maximum(lowered, least))
    if is_date and conditions.exercise == "bermudan":
        held = _exercised(mesh, held, amount)
    if not (is_date or is_continuous):
        return held
    shares = dividends.shares_between(conditions.lower, conditions.upper, mesh.grid, amount)
    shares *= mesh.alive if is_continuous else 1.0
    return rebate + shares[:, None] * (held - rebate)


def _exercised(mesh: _Mesh, held: Floats2, dividend: float = 0.0) -> Floats2:
    """The better of holding on and of exercise after a dividend, with a digital's jump averaged."""
    conditions = mesh.conditions
    if not conditions.is_digital:
        return np.maximum(held, payoff(conditions, np.maximum(mesh.spots - dividend, 0.0))[:, None])
    above = dividends.shares_between(conditions.strike, None, mesh.grid, dividend)
    paying = above if conditions.sign > 0 else 1.0 - above
    return held + paying[:, None] * np.maximum(1.0 - held, 0.0)


def solve_knock_in(dynamics: Dynamics, conditions: Conditions, sizes: Sizes) -> Solution:
    """The solution for a knock-in with early exercise, which no parity links to the knock-out.

    Until it is knocked in, it is a European that pays the value of the option without barriers.
    So the two are stepped together, and at a barrier the first takes the values of the second.
    """
    steps = schedule(dynamics, conditions, sizes[2])
    vanilla = _Mesh(dynamics, conditions.without_barriers(), sizes, steps)
    mesh = _Mesh(dynamics, replace(conditions, exercise="european"), sizes, steps)
    stops, knocked = range(1, steps.steps.size + 1), np.flatnonzero(mesh.alive == 0)
    nodes, weights = lagrange.interpolation(vanilla.spots, mesh.spots)
    terms = _constraints(mesh)
    terms = terms._replace(ends=np.zeros_like(terms.ends), alive=np.ones_like(terms.alive))
    start = smoothed_payoff(conditions, mesh.grid, mesh.spots) - _start(mesh)
    knock_in = mesh.march(terms, start, stops)
    is_watched, ends = _is_watched_at_maturity(conditions), np.array([0, -1])
    exercised = vanilla.march(_constraints(vanilla), _start(vanilla), stops)
    for done, options in enumerate(exercised, 1):
        at_ends = np.einsum("ip,ipj->pj", weights[:, ends], options[nodes[:, ends]])
        terms.ends_by_variance[:] = is_watched * (1 - mesh.alive[ends, None]) * at_ends
        values = next(knock_in)
        if done < steps.steps.size and steps.follows_date[done]:
            held = np.einsum("ip,ipj->pj", weights, options[nodes])
            values[knocked] = _exercised(mesh, held)[knocked]
            is_watched = True
    return replace(mesh.today(values)[0], resolution=min(mesh.resolution, vanilla.resolution))


def _constraints(mesh: _Mesh) -> Constraints:
    conditions, spots, alive = mesh.conditions, mesh.spots, mesh.alive
    paid, never = payoff(conditions, spots), np.full(spots.size, -np.inf)
    is_american = conditions.exercise == "american"
    on_dates = {"european": never, "bermudan": alive * paid, "american": paid}[conditions.exercise]
    return Constraints(
        _end_values(mesh),
        np.zeros((2, mesh.variances.size)),
        paid if is_american else never,
        exercise.side(mesh.dynamics.rates, conditions) if is_american else 1,
        alive,
        on_dates.copy(),
    )


def _is_watched_at_maturity(conditions: Conditions) -> bool:
    return not conditions.dates or ends_on_a_date(conditions)


def _start(mesh: _Mesh) -> Floats:
    """The values just before maturity, when an American can still forestall its barrier."""
    conditions, spots = mesh.conditions, mesh.spots
    if not _is_watched_at_maturity(conditions):
        return smoothed_payoff(conditions, mesh.grid, spots)
    rebates = conditions.rebate * (1 - mesh.alive)
    if conditions.exercise == "american":
        paid = smoothed_payoff(conditions, mesh.grid, spots)
        return np.where(rebates > 0, np.maximum(paid, rebates), paid)
    if (conditions.lower or 0) < conditions.strike < (conditions.upper or np.inf):
        return rebates + mesh.alive * smoothed_payoff(conditions, mesh.grid, spots)
    return rebates + mesh.alive * payoff(conditions, spots)


def _end_values(mesh: _Mesh) -> Floats2:
    """The values [step, end] at the end spots, which are those with no volatility."""
    conditions, steps, ends = mesh.conditions, mesh.steps, mesh.spots[[0, -1]]
    r, drift = (np.append(0, np.cumsum(rate * steps.steps)) for rate in (steps.r, steps.drift))
    to_come = np.zeros_like(drift)  # the dividends after each number of steps, grown to maturity
    for done, amount in mesh.dividends.items():
        to_come[done + 1 :] += amount * np.exp(drift[done])

    def paid_after(starts: Integers) -> Floats2:
        """The value at each step of exercising where these steps set out."""
        discount, growth = np.exp(r[starts] - r[1:]), np.exp(drift[1:] - drift[starts])
        lost = (to_come[1:] - to_come[starts]) * np.exp(-drift[starts])
        spots = np.maximum(ends * growth[:, None] - lost[:, None], 0.0)
        return discount[:, None] * payoff(conditions, spots)

    count = steps.steps.size
    next_date = np.maximum.accumulate(steps.follows_date * np.arange(count))
    values = paid_after(np.zeros_like(next_date))
    if conditions.exercise == "bermudan":
        values = np.maximum(values, paid_after(next_date))
    if conditions.has_barrier:
        rebates = mesh.rebates[1:]
        if conditions.dates:  # A spot beyond a barrier waits for the next date.
            rebates = mesh.rebates[next_date] * np.exp(r[next_date] - r[1:])
        is_watched = (next_date > 0) | _is_watched_at_maturity(conditions)
        values = np.where(
            is_watched[:, None] & (mesh.alive[[0, -1]] == 0), rebates[:, None], values
        )
    is_american = conditions.exercise == "american"
    return np.maximum(values, payoff(conditions, ends)) if is_american else values
