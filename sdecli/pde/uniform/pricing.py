"""One contract's price and Greeks from a uniform grid, in the user's units."""

import math

from scipy.interpolate import RectBivariateSpline

from sdecli.errors import Skipped
from sdecli.models.builtin import Heston
from sdecli.models.contract import Contract
from sdecli.pde.result import PdeValue
from sdecli.pde.uniform.solve import UniformGrid, solve

WARNING_SHARE = 0.01
# A gap below this share of the strike is no cause for a warning, however cheap the option.
NEGLIGIBLE_GAP = 1e-6
MAX_GROWTH_EXPONENT = 300


def price_at_spot(
    model: Heston, contract: Contract, method: str, boundary: str, grid: UniformGrid
) -> PdeValue:
    """A European call from a bicubic spline through the solution, or a put by parity."""
    spot = _normalised_spot(model, contract, grid)
    surface = solve(model, contract.maturity, method, boundary, grid)
    spline = RectBivariateSpline(surface.spots, surface.variances, surface.values)
    value, delta, gamma, vega = (
        float(spline.ev(spot, model.v0, dx=by_spot, dy=by_variance))
        for by_spot, by_variance in ((0, 0), (1, 0), (2, 0), (0, 1))
    )
    # Near the strike a coarse grid can overshoot the bounds that rule out arbitrage.
    value = min(max(value, spot - 1, 0.0), spot)
    delta = min(max(delta, 0.0), 1.0)
    if contract.type == "put":
        value, delta = value - (spot - 1), delta - 1
    discounted_strike = contract.strike * math.exp(-model.r * contract.maturity)
    carry = math.exp(-model.q * contract.maturity)
    return PdeValue(
        price=discounted_strike * value,
        delta=carry * delta,
        gamma=carry * (carry / discounted_strike) * max(gamma, 0.0),
        vega=discounted_strike * vega,
    )


def coarseness_warning(
    contract: Contract, grid: UniformGrid, price: float, exact: float
) -> str | None:
    """A note if the `price` from this grid misses the `exact` Fourier price by over 1%."""
    if abs(price - exact) <= max(WARNING_SHARE * exact, NEGLIGIBLE_GAP * contract.strike):
        return None
    return (
        f"the uniform grid of {grid.spot} × {grid.variance} × {grid.time} intervals is too coarse "
        f"or too narrow for these parameters, as it gives {price:.4g} where the Fourier price is "
        f"{exact:.4g}: use the method adi, or a finer grid"
    )


def _normalised_spot(model: Heston, contract: Contract, grid: UniformGrid) -> float:
    """The forward over the strike, for a contract that the grid can price."""
    if not contract.is_vanilla or contract.type not in ("call", "put"):
        raise Skipped(
            "the uniform-grid methods price only European calls and puts; "
            "use the method adi for digitals and American options, and simulation for the rest"
        )
    if contract.strike <= 0:
        raise Skipped("the uniform grid is in units of the strike, which must be positive")
    if max(abs(model.r), abs(model.q)) * contract.maturity > MAX_GROWTH_EXPONENT:
        raise Skipped("the forward or the discount factor overflows; check r and q")
    spot = model.s0 * math.exp(model.drift * contract.maturity) / contract.strike
    if spot > grid.spot_max:
        raise Skipped(
            f"the forward is {spot:.4g} times the strike and the grid ends at {grid.spot_max:g}; "
            "use the method adi"
        )
    if model.v0 > grid.variance_max:
        raise Skipped(
            f"v0 is {model.v0:g} and the grid ends at a variance of {grid.variance_max:g}; "
            "use the method adi"
        )
    return spot
