"""The range of prices that admit no arbitrage."""

import math
from dataclasses import astuple, replace

from sdecli.errors import Diverged
from sdecli.pde.adi.flat import Heston
from sdecli.pde.problem import Conditions
from sdecli.pde.result import PdeValue

# A price this far outside the range, as a share of its top, is more than a grid's usual error.
_SLACK = 0.01


def within_bounds(value: PdeValue, model: Heston, contract: Conditions) -> PdeValue:
    """Move a price that is just outside the range onto its edge, and refuse any other outside."""
    if not all(map(math.isfinite, astuple(value))):
        raise Diverged("the solution is not finite; try a finer grid")
    low, high = _price_range(model, contract)
    slack = _SLACK * high
    if not low - slack <= value.price <= high + slack:
        raise Diverged(
            f"the price {value.price:.6g} is outside the no-arbitrage range "
            f"{low:.6g} to {high:.6g}; try a finer grid"
        )
    if contract.exercise == "american" and min(model.r, model.q) >= 0:
        # Interpolation overshoots beside the exercise boundary, where gamma jumps.
        delta = contract.sign * min(max(contract.sign * value.delta, 0.0), 1.0)
        value = replace(value, delta=delta, gamma=max(value.gamma, 0.0), vega=max(value.vega, 0.0))
    return replace(value, price=min(max(value.price, low), high))


def _price_range(model: Heston, contract: Conditions) -> tuple[float, float]:
    discount = math.exp(-model.r * contract.maturity)
    if contract.is_digital:
        return 0.0, discount
    share, cash = model.s0 * math.exp(-model.q * contract.maturity), contract.strike * discount
    low = 0.0 if contract.has_barrier else max(0.0, contract.sign * (share - cash))
    high = share if contract.sign > 0 else cash
    if contract.exercise == "american":
        low = max(low, contract.sign * (model.s0 - contract.strike))
        high = max(high, model.s0 if contract.sign > 0 else contract.strike)
    return low, high
