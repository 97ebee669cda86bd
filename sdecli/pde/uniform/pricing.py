"""One contract's price and Greeks from a uniform grid, in the user's units."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.interpolate import RectBivariateSpline

from sdecli.analytic.fourier import european
from sdecli.analytic.square_root import SquareRoot
from sdecli.analytic.transform import HestonTransform
from sdecli.doubts import Code, Doubt
from sdecli.pde.problem import Conditions, Dynamics, PdeValue, Refined, Sizes, Solution, price_range
from sdecli.pde.refinement import Solver
from sdecli.pde.uniform.grid import UniformGrid
from sdecli.pde.uniform.solve import solve

FIRST_SIZES = (16, 16, 8)
WARNING_SHARE = 0.01
# A gap below this share of the strike is no cause for a warning, however cheap the option.
NEGLIGIBLE_GAP = 1e-6
MAX_GROWTH_EXPONENT = 300


def why_not(dynamics: Dynamics, conditions: Conditions) -> str | None:
    """The reason that the uniform-grid methods do not apply, if there is one."""
    grid = UniformGrid(*FIRST_SIZES)
    if not isinstance(dynamics.variance, SquareRoot):
        return "the uniform-grid methods need a variance that moves; use the method adi"
    if dynamics.dividends or not conditions.is_discounted:
        return (
            "the uniform-grid methods take no cash dividends and no discount: 0; use the method adi"
        )
    if not dynamics.variance.is_steady:
        return "the uniform-grid methods need constant parameters; use the method adi"
    if conditions.has_barrier or conditions.is_digital or conditions.exercise != "european":
        return (
            "the uniform-grid methods price only European calls and puts; "
            "use the method adi for digitals, barriers and early exercise"
        )
    if conditions.strike <= 0:
        return "the uniform grid is in units of the strike, which must be positive"
    maturity = conditions.maturity
    if max(map(abs, dynamics.rates.over(0.0, maturity))) * maturity > MAX_GROWTH_EXPONENT:
        return "the forward or the discount factor overflows; check r and q"
    spot = _forward(dynamics, conditions) / conditions.strike
    if spot > grid.spot_max:
        return (
            f"the forward is {spot:.4g} times the strike and the grid ends at {grid.spot_max:g}; "
            "use the method adi"
        )
    if dynamics.variance.v0 > grid.variance_max:
        return (
            f"v0 is {dynamics.variance.v0:g} and the grid ends at a variance of "
            f"{grid.variance_max:g}; use the method adi"
        )
    return None


def price(
    dynamics: Dynamics,
    conditions: Conditions,
    method: str,
    boundary: str,
    refine: Callable[[Solver], Refined],
) -> Refined:
    """What `refine` makes of a uniform-grid method.

    Finer grids do not show the error of the fixed domain, so the Fourier price has to.
    """
    exact = _fourier_price(dynamics, conditions)

    def solve_on(sizes: Sizes) -> Solution:
        spot, variance, time = sizes
        grid = UniformGrid(spot, variance or 0, time)
        value = price_at_spot(dynamics, conditions, method, boundary, grid)
        return Solution(value, known_error=abs(value.price - exact))

    found = refine(Solver(solve_on, FIRST_SIZES, 1, price_range(dynamics, conditions)))
    if warning := coarseness_warning(conditions.strike, found.sizes, found.value.price, exact):
        return replace(found, notes=(*found.notes, Doubt(Code.COARSE_GRID, warning)))
    return found


def price_at_spot(
    dynamics: Dynamics, conditions: Conditions, method: str, boundary: str, grid: UniformGrid
) -> PdeValue:
    """A European call from a bicubic spline through the solution, or a put by parity."""
    process, maturity = dynamics.variance, conditions.maturity
    assert isinstance(process, SquareRoot)
    spot = _forward(dynamics, conditions) / conditions.strike
    surface = solve(process, maturity, method, boundary, grid)
    spline = RectBivariateSpline(surface.spots, surface.variances, surface.values)
    value, delta, gamma, vega = (
        float(spline.ev(spot, process.v0, dx=by_spot, dy=by_variance))
        for by_spot, by_variance in ((0, 0), (1, 0), (2, 0), (0, 1))
    )
    # Near the strike a coarse grid can overshoot the bounds on delta and gamma.
    delta = min(max(delta, 0.0), 1.0)
    if conditions.type == "put":
        value, delta = value - (spot - 1), delta - 1
    discounted_strike = conditions.strike * dynamics.rates.discount(maturity)
    carry = math.exp(-dynamics.rates.over(0.0, maturity)[1] * maturity)
    return PdeValue(
        price=discounted_strike * value,
        delta=carry * delta,
        gamma=carry * (carry / discounted_strike) * max(gamma, 0.0),
        vega=discounted_strike * vega,
    )


def _fourier_price(dynamics: Dynamics, conditions: Conditions) -> float:
    assert isinstance(dynamics.variance, SquareRoot)
    transform, maturity = HestonTransform(dynamics.variance), conditions.maturity
    forward, strikes = _forward(dynamics, conditions), np.array([conditions.strike])
    undiscounted = european(transform, forward, maturity, strikes, conditions.type)
    return dynamics.rates.discount(maturity) * float(undiscounted[0])


def coarseness_warning(strike: float, sizes: Sizes, price: float, exact: float) -> str | None:
    """A note if the `price` from this grid misses the `exact` Fourier price by over 1%."""
    if abs(price - exact) <= max(WARNING_SHARE * exact, NEGLIGIBLE_GAP * strike):
        return None
    return (
        f"the uniform grid of {' × '.join(map(str, sizes))} intervals is too coarse "
        f"or too narrow for these parameters, as it gives {price:.4g} where the Fourier price is "
        f"{exact:.4g}: use the method adi, or a finer grid"
    )


def _forward(dynamics: Dynamics, conditions: Conditions) -> float:
    return dynamics.s0 * dynamics.rates.growth(conditions.maturity)
