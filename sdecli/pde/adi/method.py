"""The method `adi`, which reduces each contract to the fewest and simplest solves."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sdecli.analytic.rates import Dividends, Rates
from sdecli.analytic.square_root import SquareRoot
from sdecli.compiled.jit import Floats
from sdecli.errors import Diverged, Skipped
from sdecli.pde.adi import exercise, scales
from sdecli.pde.adi.grids import LEAST_WIDTH
from sdecli.pde.adi.schedule import least_steps, rate_pieces
from sdecli.pde.adi.solve import solve, solve_knock_in
from sdecli.pde.problem import Conditions, Dynamics, PdeValue, Sizes, Solution, knots, price_range
from sdecli.pde.refinement import Solver

_LEAST_SIZES = (8, 4, 2)
# About 1 GB each.
_MOST_NODES = 14_000_000
_MOST_STEPS = 5_000_000
_MOST_GROWTH_EXPONENT = 100
_WORTHLESS = Solution(PdeValue(0.0, 0.0, 0.0, 0.0))


def why_not(dynamics: Dynamics, conditions: Conditions) -> str | None:
    """The reason that adi does not apply, if there is one."""
    maturity = conditions.maturity
    if conditions.exercise == "american" and conditions.is_digital:
        return "adi does not price American digitals; simulate them"
    if dynamics.dividends and conditions.knock == "in" and conditions.exercise != "european":
        return "adi does not price a knock-in with both early exercise and cash dividends"
    if dynamics.s0 <= 0:
        return "adi spaces its nodes in the logarithm of the spot, so s0 must be positive"
    if np.abs(rate_pieces(dynamics.rates, maturity)).max() * maturity > _MOST_GROWTH_EXPONENT:
        return "the forward or the discount factor is beyond any grid; check r and q"
    deviation = math.sqrt(max(scales.as_process(dynamics.variance).mean_integral(maturity), 0.0))
    if conditions.is_digital and deviation < LEAST_WIDTH / 100:
        dates = conditions.dates if conditions.exercise == "bermudan" else ()
        forwards = _forwards(dynamics, [*dates, maturity])
        if (np.abs(forwards - conditions.strike) < LEAST_WIDTH * forwards).any():
            return "the spot has no variance and lands on the digital's jump; simulate it"
    return None


def solver(dynamics: Dynamics, conditions: Conditions) -> Solver:
    """The solver of one problem, on any grid that is fine enough to meet its dates."""
    if not conditions.is_discounted:
        dynamics = replace(dynamics, rates=dynamics.rates.without_interest())
    simplest = _simplest(dynamics, conditions)
    least = least_steps(dynamics, simplest)

    def solve_on(sizes: Sizes) -> Solution:
        _check_sizes(dynamics, sizes, least)
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                return _price(dynamics, simplest, sizes)
        except ArithmeticError as error:
            raise Diverged("the grid is beyond the range of floating point") from error

    steps = 2 * math.ceil(0.75 * least)
    first: Sizes = (64, None, max(steps, 24))
    if isinstance(dynamics.variance, SquareRoot):
        first = (40, 12, max(steps, 16))
    return Solver(solve_on, first, 2, price_range(dynamics, conditions))


def adjusted_sizes(
    dynamics: Dynamics, conditions: Conditions, sizes: Sizes
) -> tuple[Sizes, tuple[str, ...]]:
    """The grid that is asked for, made to suit the problem, with a note of any change."""
    spot, variance, steps = sizes
    variance = variance if isinstance(dynamics.variance, SquareRoot) else None
    least = least_steps(dynamics, _simplest(dynamics, conditions))
    if not _LEAST_SIZES[2] <= steps < least:
        return (spot, variance, steps), ()
    # Four times the least leaves room for the coarser grids of the error estimate.
    note = (
        f"{steps} time steps cannot meet every date and change of rate, so {4 * least} were taken"
    )
    return (spot, variance, 4 * least), (note,)


def _simplest(dynamics: Dynamics, conditions: Conditions) -> Conditions:
    """The same option, less any early exercise that cannot pay and any dates that do nothing."""
    if conditions.exercise != "european" and not exercise.may_pay(dynamics, conditions):
        conditions = replace(conditions, exercise="european")
    if conditions.exercise != "bermudan" and not conditions.has_barrier:
        conditions = replace(conditions, dates=())
    return conditions


def _check_sizes(dynamics: Dynamics, sizes: Sizes, least_time: int) -> None:
    spot, variance, steps = sizes
    least_spot, least_variance, _ = _LEAST_SIZES
    lines = (variance or 0) if isinstance(dynamics.variance, SquareRoot) else least_variance
    if spot < least_spot or lines < least_variance or steps < least_time:
        raise Skipped(
            f"adi needs at least {least_spot} spot, {least_variance} variance and {least_time} "
            "time intervals"
        )
    # The margins and the bands of a spot weigh about as much as 12 of its nodes.
    if spot * (lines + 12) > _MOST_NODES or steps > _MOST_STEPS:
        raise Skipped(
            f"adi takes at most about {_MOST_NODES:,} spot times variance intervals, and "
            f"{_MOST_STEPS:,} time intervals"
        )


def _price(dynamics: Dynamics, conditions: Conditions, sizes: Sizes) -> Solution:
    """The solution on one grid, as a sum of those for contracts that can be solved for."""
    is_out = conditions.knock == "out"
    if not conditions.has_barrier:
        return _vanilla(dynamics, conditions, sizes)
    if conditions.rebate and not is_out:  # A knock-in's rebate is a no-touch option.
        option = _price(dynamics, replace(conditions, rebate=0.0), sizes)
        no_touch = replace(
            conditions, type="digital-call", strike=0.0, knock="out", exercise="european", rebate=0
        )
        return _sum(option, _price(dynamics, no_touch, sizes), conditions.rebate)
    if _is_surely_knocked(dynamics, conditions):
        paid = 0.0 if conditions.is_paid_at_hit else conditions.maturity
        rebate = PdeValue(conditions.rebate * dynamics.rates.discount(paid), 0.0, 0.0, 0.0)
        return Solution(rebate) if is_out else _vanilla(dynamics, conditions, sizes)
    conditions = _within_reach(dynamics, conditions)
    if not conditions.has_barrier:
        return _vanilla(dynamics, conditions, sizes) if is_out else _WORTHLESS
    if is_out:
        return solve(dynamics, conditions, sizes)
    if conditions.exercise != "european":
        return solve_knock_in(dynamics, conditions, sizes)
    return _sum(_vanilla(dynamics, conditions, sizes), solve(dynamics, conditions, sizes), -1.0)


def _sum(first: Solution, second: Solution, units: float) -> Solution:
    """The first contract together with so many of the second, which is a European."""
    pairs = zip(first.value, second.value, strict=True)
    value = PdeValue(*(a + units * b for a, b in pairs))
    error = first.known_error + abs(units) * second.known_error
    resolution = min(first.resolution, second.resolution)
    return replace(first, value=value, resolution=resolution, known_error=error)


def _vanilla(dynamics: Dynamics, conditions: Conditions, sizes: Sizes) -> Solution:
    """The solution for the same option without its barriers."""
    if conditions.exercise != "european":
        return solve(dynamics, conditions.without_barriers(), sizes)
    # The forward price has no drift to carry the kink off the dense nodes.
    maturity = conditions.maturity
    growth, discount = dynamics.rates.growth(maturity), dynamics.rates.discount(maturity)
    paid = dynamics.dividends.until(maturity).payments
    grown = Dividends(tuple((t, amount * growth / dynamics.rates.growth(t)) for t, amount in paid))
    forward = Dynamics(dynamics.s0 * growth, Rates(), dynamics.variance, grown)
    solution = solve(forward, Conditions(maturity, conditions.type, conditions.strike), sizes)
    factors = (discount, discount * growth, discount * growth**2, discount)
    pairs = zip(factors, solution.value, strict=True)
    value = PdeValue(*(a * b for a, b in pairs))
    return replace(solution, value=value, known_error=discount * solution.known_error)


def _is_surely_knocked(dynamics: Dynamics, conditions: Conditions) -> bool:
    """Whether every path meets a barrier before the option can be exercised."""
    lower, upper = conditions.lower or 0.0, conditions.upper or math.inf
    if not conditions.dates and not lower < dynamics.s0 < upper:
        return True
    if dynamics.dividends or (conditions.rebate and conditions.is_paid_at_hit):
        return False  # The spread below does not hold, or the time of the hit matters.
    forwards, spread = _forwards_and_spread(dynamics, conditions)
    is_beyond = forwards.min() * spread <= lower or forwards.max() / spread >= upper
    return is_beyond and conditions.exercise == "european"


def _within_reach(dynamics: Dynamics, conditions: Conditions) -> Conditions:
    """The conditions less any barrier that no path meets, which would only waste nodes."""
    if dynamics.dividends:
        return conditions
    forwards, spread = _forwards_and_spread(dynamics, conditions)
    if conditions.lower is not None and conditions.lower < forwards.min() / spread:
        conditions = replace(conditions, lower=None)
    if conditions.upper is not None and conditions.upper > forwards.max() * spread:
        conditions = replace(conditions, upper=None)
    return conditions


def _forwards_and_spread(dynamics: Dynamics, conditions: Conditions) -> tuple[Floats, float]:
    """The forwards when a barrier is watched, and the factor by which a path may stray."""
    process, maturity = scales.as_process(dynamics.variance), conditions.maturity
    spread = 1.0 if process.stays_at_zero else math.exp(scales.reach(process, maturity, maturity))
    return _forwards(dynamics, conditions.dates or knots(dynamics.rates, maturity)), spread


def _forwards(dynamics: Dynamics, times: Sequence[float]) -> Floats:
    return np.array([*map(dynamics.forward, times)])
