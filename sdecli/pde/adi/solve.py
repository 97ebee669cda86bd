"""Price a contract under the Heston model on one grid."""

import math
from dataclasses import astuple, replace

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.errors import Diverged, Skipped
from sdecli.pde.adi.bounds import within_bounds
from sdecli.pde.adi.flat import Heston
from sdecli.pde.adi.grids import log_spot_range, spot_grid, time_steps, variance_nodes
from sdecli.pde.adi.interpolation import value_at
from sdecli.pde.adi.operators import heston_operator
from sdecli.pde.adi.payoff import payoff, smoothed_payoff
from sdecli.pde.adi.stepping import march
from sdecli.pde.problem import Conditions
from sdecli.pde.result import PdeValue

FIRST_SIZES = (32, 16, 12)
LEAST_SIZES = (8, 4, 2)
# About 1 GB.
MOST_NODES = 14_000_000

_LAST_PIECES = np.array([2, 4, 8, 16, 16])
_WORTHLESS = PdeValue(0.0, 0.0, 0.0, 0.0)


def price_at_spot(model: Heston, contract: Conditions, sizes: tuple[int, int, int]) -> PdeValue:
    """The value at s0 and v0, with these numbers of spot, variance and time intervals."""
    _check_sizes(sizes)
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            return within_bounds(_price(model, contract, sizes), model, contract)
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise Diverged("the grid or the solution is beyond the range of floating point") from error


def _check_sizes(sizes: tuple[int, int, int]) -> None:
    if any(size < least for size, least in zip(sizes, LEAST_SIZES, strict=True)):
        raise Skipped(
            "adi needs at least {} spot, {} variance and {} time intervals".format(*LEAST_SIZES)
        )
    if sizes[0] * sizes[1] > MOST_NODES:
        raise Skipped(f"adi takes at most {MOST_NODES:,} spot times variance intervals")


def _price(model: Heston, contract: Conditions, sizes: tuple[int, int, int]) -> PdeValue:
    if contract.exercise == "american" and _may_exercise_early(model, contract):
        return _solve(model, contract, sizes)
    vanilla = replace(contract, lower=None, upper=None, knock="out", exercise="european")
    if not contract.has_barrier:
        return _european(model, vanilla, sizes)
    knocked_out = _knock_out(model, contract, sizes)
    if contract.knock == "out":
        return knocked_out
    whole = _european(model, vanilla, sizes)
    return PdeValue(*(a - b for a, b in zip(astuple(whole), astuple(knocked_out), strict=True)))


def _may_exercise_early(model: Heston, contract: Conditions) -> bool:
    earned, forgone = (model.q, model.r) if contract.sign > 0 else (model.r, model.q)
    return earned > 0 or forgone < 0


def _european(model: Heston, contract: Conditions, sizes: tuple[int, int, int]) -> PdeValue:
    """Solved in the forward price, which has no drift to carry the kink off the dense nodes."""
    growth = math.exp(model.drift * contract.maturity)
    discount = math.exp(-model.r * contract.maturity)
    value = _solve(replace(model, s0=model.s0 * growth, r=0.0, q=0.0), contract, sizes)
    return PdeValue(
        discount * value.price,
        discount * growth * value.delta,
        discount * growth**2 * value.gamma,
        discount * value.vega,
    )


def _knock_out(model: Heston, contract: Conditions, sizes: tuple[int, int, int]) -> PdeValue:
    if not (contract.lower or 0.0) < model.s0 < (contract.upper or math.inf):
        return _WORTHLESS
    # A barrier that is out of reach would only draw nodes away from the strike.
    lowest, highest = map(math.exp, log_spot_range(model, contract))
    if contract.lower is not None and contract.lower < lowest:
        contract = replace(contract, lower=None)
    if contract.upper is not None and contract.upper > highest:
        contract = replace(contract, upper=None)
    return (_solve if contract.has_barrier else _european)(model, contract, sizes)


def _solve(model: Heston, contract: Conditions, sizes: tuple[int, int, int]) -> PdeValue:
    grid = spot_grid(model, contract, sizes[0])
    spots = np.exp(grid.log_spots(np.arange(sizes[0] + 1.0)))
    variances = variance_nodes(model, contract.maturity, sizes[1])
    steps = time_steps(contract, sizes[2])
    # Two fully implicit half steps damp the kink (Rannacher, 1984). Near zero variance it lives
    # on and keeps exciting stiff modes, so the last step is cut into pieces that each damp a band.
    steps = np.concatenate([[steps[0] / 2] * 2, steps[1:-1], steps[-1] / _LAST_PIECES])
    start = smoothed_payoff(contract, grid, spots)
    start[[0, -1]] = _end_values(model, contract, spots, np.zeros(1))[0]
    # The solve with exercise needs the spots in the order of rising payoff.
    is_american = contract.exercise == "american"
    order = np.s_[::-1] if is_american and contract.sign < 0 else np.s_[:]
    ordered = spots[order].copy()
    values = march(
        heston_operator(model, ordered, variances),
        start[order],
        steps,
        ends=_end_values(model, contract, ordered, np.cumsum(steps)),
        exercise=payoff(contract, ordered) if is_american else None,
        damped_steps=2,
    )
    return value_at(values[order], spots, variances, model.s0, model.v0)


def _end_values(model: Heston, contract: Conditions, spots: Floats, times: Floats) -> Floats:
    """[time to maturity, end]: zero at a barrier, and otherwise the value without volatility."""
    ends, times = spots[[0, -1]], times[:, None]
    values = np.exp(-model.r * times) * payoff(contract, ends * np.exp(model.drift * times))
    if contract.exercise == "american":
        values = np.maximum(values, payoff(contract, ends))
    return values * np.array([contract.lower is None, contract.upper is None])
