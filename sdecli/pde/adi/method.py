"""The method `adi`: each contract as the fewest and simplest solves."""

import math
from dataclasses import astuple, replace

import numpy as np

from sdecli.analytic.rates import Rates
from sdecli.analytic.square_root import SquareRoot
from sdecli.errors import Diverged
from sdecli.pde.adi import exercise, scales
from sdecli.pde.adi.schedule import least_steps, rate_integrals, rate_pieces
from sdecli.pde.adi.solve import solve
from sdecli.pde.problem import Conditions, Dynamics
from sdecli.pde.refinement import Solver
from sdecli.pde.result import PdeValue, Sizes, Solution

# About 1 GB.
_MOST_NODES = 12_000_000
_MOST_STEPS = 5_000_000
_MOST_GROWTH_EXPONENT = 100
_WORTHLESS = Solution(PdeValue(0.0, 0.0, 0.0, 0.0))
FIRST_PER = 2


def why_not(dynamics: Dynamics, conditions: Conditions) -> str | None:
    if conditions.exercise != "european" and conditions.has_barrier:
        return "adi does not price early exercise together with a barrier; simulate it"
    if conditions.exercise == "american" and conditions.is_digital:
        return "adi does not price American digitals; simulate them"
    if dynamics.s0 <= 0:
        return "adi spaces its nodes in the logarithm of the spot, so s0 must be positive"
    rates = rate_pieces(dynamics.rates, conditions.maturity)[1]
    if np.abs(rates).max() * conditions.maturity > _MOST_GROWTH_EXPONENT:
        return "the forward or the discount factor is beyond any grid; check r and q"
    return None


def solver(dynamics: Dynamics, conditions: Conditions) -> Solver:
    if conditions.exercise != "european" and not exercise.may_pay(dynamics.rates, conditions):
        conditions = replace(conditions, exercise="european")
    if conditions.exercise != "bermudan" and not conditions.has_barrier:
        conditions = replace(conditions, dates=())

    def solve_on(sizes: Sizes) -> Solution:
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                return _price(dynamics, conditions, sizes)
        except ArithmeticError as error:
            raise Diverged("the grid is beyond the range of floating point") from error

    steps, moves = least_steps(conditions), isinstance(dynamics.variance, SquareRoot)
    first_steps = max(12, FIRST_PER * steps)
    return Solver(
        solve_on,
        first_sizes=(32, 16, first_steps) if moves else (64, None, max(24, first_steps)),
        order=2,
        least_sizes=(8, 4 if moves else None, steps),
        most_nodes=_MOST_NODES,
        most_steps=_MOST_STEPS,
    )


def _price(dynamics: Dynamics, conditions: Conditions, sizes: Sizes) -> Solution:
    if conditions.exercise != "european":
        return solve(dynamics, conditions, sizes)
    if not conditions.has_barrier:
        return _european(dynamics, conditions, sizes)
    knocked_out = _knock_out(dynamics, conditions, sizes)
    if conditions.knock == "out":
        return knocked_out
    pairs = zip(astuple(_european(dynamics, conditions, sizes).value), astuple(knocked_out.value), strict=True)
    return Solution(PdeValue(*(whole - out for whole, out in pairs)))


def _european(dynamics: Dynamics, conditions: Conditions, sizes: Sizes) -> Solution:
    """Solved in the forward price, which has no drift to carry the kink off the dense nodes."""
    maturity = conditions.maturity
    growth, discount = dynamics.rates.growth(maturity), dynamics.rates.discount(maturity)
    forward = Dynamics(dynamics.s0 * growth, Rates(), dynamics.variance)
    value = solve(forward, Conditions(maturity, conditions.type, conditions.strike), sizes).value
    factors = (discount, discount * growth, discount * growth**2, discount)
    return Solution(PdeValue(*(a * b for a, b in zip(factors, astuple(value), strict=True))))


def _knock_out(dynamics: Dynamics, conditions: Conditions, sizes: Sizes) -> Solution:
    maturity, lower, upper = conditions.maturity, conditions.lower, conditions.upper
    if not conditions.dates and not (lower or 0.0) < dynamics.s0 < (upper or math.inf):
        return _WORTHLESS
    times = np.array(conditions.dates or rate_pieces(dynamics.rates, maturity)[0])
    forwards = dynamics.s0 * np.exp(rate_integrals(dynamics.rates, maturity, times)[1])
    spread = math.exp(scales.reach(scales.as_process(dynamics.variance), maturity, maturity))
    if forwards.min() * spread <= (lower or 0.0) or forwards.max() / spread >= (upper or math.inf):
        return _WORTHLESS
    # A barrier that is out of reach would only draw nodes away from the strike.
    if lower is not None and lower < forwards.min() / spread:
        conditions = replace(conditions, lower=None)
    if upper is not None and upper > forwards.max() * spread:
        conditions = replace(conditions, upper=None)
    return (solve if conditions.has_barrier else _european)(dynamics, conditions, sizes)
