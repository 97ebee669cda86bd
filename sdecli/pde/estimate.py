"""What a sequence of grids says about the error on the last, and whether to believe it."""

import math
from collections.abc import Sequence

from sdecli.accuracy.extrapolation import Convergence, Move, remainder
from sdecli.pde.problem import Refined, Sizes, Solution

GRIDS_FOR_AN_ESTIMATE = 5
_SAFETY = 2.0  # Coarse grids often show a better ratio than the finer ones will keep.
# However slowly the prices settle, the estimate assumes at least this order.
_LEAST_ORDER = 0.5
# With fewer cells than these across the sharpest feature, the order is at most 1, or unknown.
_FULL_RESOLUTION = 4.0
_LEAST_RESOLUTION = 1.0
_SLIGHT = 0.05  # of the price. An error this small shows that an unresolved spike barely matters.
# The rest are shares of the highest price without arbitrage.
_NEGLIGIBLE = 1e-6  # So does this one, however small the price.
_MOST_UNRESOLVED_ERROR = 1e-3  # A larger one never does, however loose the tolerance.
_FLOOR = 1e-10  # No grid gets below this, which covers rounding and the ends of the domain.
_USUAL_OVERSHOOT = 0.01  # beyond the no-arbitrage range, of a grid whose error is unknown


def judge(
    solutions: Sequence[Solution],
    sizes: Sizes,
    order: float,
    price_range: tuple[float, float],
    tolerance: float | None,
) -> Refined:
    """The last solution, with its error estimate and any doubt.

    Each solution is on a grid twice as fine as the one two before it.
    """
    value, (low, high) = solutions[-1].value, price_range
    error = None
    if len(solutions) >= GRIDS_FOR_AN_ESTIMATE:
        error = max(_grid_error(solutions, order), solutions[-1].known_error) + least_error(high)
    # Clipping comes last, so that equal clipped prices cannot pass for convergence.
    price = min(max(value.price, low), high)
    is_within = error is not None and tolerance is not None and error <= tolerance
    doubt = ""
    if abs(price - value.price) > (_USUAL_OVERSHOOT * high if error is None else error):
        doubt = (
            f"the grid gives {value.price:.6g}, outside the no-arbitrage range {low:.6g} to "
            f"{high:.6g} by more than its error should be; use a finer grid, or simulate"
        )
    elif error is not None and error > _believable(solutions[-1], high, tolerance):
        doubt = (
            "the spot's density has a spike narrower than a cell of the grid, and the price has "
            "not settled; use a finer grid, or simulate"
        )
    met = tolerance is None or (is_within and not doubt)
    return Refined(value._replace(price=price), sizes, error, met, doubt)


def least_error(highest_price: float) -> float:
    """The error that no grid gets below."""
    return _FLOOR * highest_price


def _believable(solution: Solution, highest_price: float, tolerance: float | None) -> float:
    """The largest error estimate that can be trusted on this solution's grid.

    Grids that miss a spike can agree for a long time on a wrong price, unless it barely matters.
    """
    if solution.resolution >= _LEAST_RESOLUTION:
        return math.inf
    slight = _SLIGHT * abs(solution.value.price) + _NEGLIGIBLE * highest_price
    return min(max(slight, tolerance or 0.0), _MOST_UNRESOLVED_ERROR * highest_price)


def _grid_error(solutions: Sequence[Solution], order: float) -> float:
    """The sum of the moves still to come, from the last three doublings of the grid."""
    prices = [solution.value.price for solution in solutions[-GRIDS_FOR_AN_ESTIMATE:]]
    resolution = solutions[-1].resolution
    if resolution < _FULL_RESOLUTION:
        order = min(order, 1)
    oldest, older, last = (abs(prices[i] - prices[i - 2]) for i in (2, 3, 4))
    # The grids in between give two more views of the last move, which may be small by chance.
    last = max(last, 2 * abs(prices[4] - prices[3]), older / 2 ** (order / 2))
    convergence = Convergence(order, _LEAST_ORDER, sharpest_drop=2 ** (order + 1))
    error = _SAFETY * remainder((Move(oldest), Move(last)), convergence).bound
    return error if resolution >= _LEAST_RESOLUTION else max(error, max(prices) - min(prices))
