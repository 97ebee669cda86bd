"""The method `adi`, as refinement sees it."""

from sdecli.analytic.square_root import SquareRoot
from sdecli.pde.adi.flat import Heston
from sdecli.pde.adi.solve import FIRST_SIZES, price_at_spot
from sdecli.pde.problem import Conditions, Dynamics
from sdecli.pde.refinement import Solver


def why_not(dynamics: Dynamics, conditions: Conditions) -> str | None:
    if conditions.exercise != "european" and conditions.has_barrier:
        return "adi does not price early exercise together with a barrier; simulate it"
    if conditions.exercise == "american" and conditions.is_digital:
        return "adi does not price American digitals; simulate them"
    if conditions.dates or dynamics.rates.breaks or not isinstance(dynamics.variance, SquareRoot):
        return "adi does not price dates, curves or a constant variance; simulate them"
    return None


def solver(dynamics: Dynamics, conditions: Conditions) -> Solver:
    r, q = dynamics.rates.over(0.0, conditions.maturity)
    model = Heston(**vars(dynamics.variance), s0=dynamics.s0, r=r, q=q)
    return Solver(lambda sizes: price_at_spot(model, conditions, sizes), FIRST_SIZES, 2)
