"""What a contract pays on each path, from the path's summaries."""

import math
from collections.abc import Mapping

import numpy as np

from sdecli.compiled.elementary import log, positive_part
from sdecli.compiled.gaussian import normal_cdf
from sdecli.compiled.jit import Floats, kernel
from sdecli.compiled.stage import PREVIOUS, RESIDUAL, UNDERLYING, WEIGHT
from sdecli.models.contract import Contract


@kernel
def _intrinsic(levels: Floats, strike: float, sign: float, digital: bool, scale: float) -> Floats:
    """A level that is not finite gives NaN, even where the payoff would hide it."""
    values = np.empty(len(levels))
    for path in range(len(levels)):
        gain = sign * (levels[path] - strike)
        paid = (1.0 if gain > 0.0 else 0.0) if digital else positive_part(gain)
        values[path] = scale * paid + 0.0 * levels[path]
    return values


@kernel
def _black(
    forwards: Floats, variances: Floats, strike: float, sign: float, digital: bool, scale: float
) -> Floats:
    values = np.empty(len(forwards))
    for path in range(len(forwards)):
        # The floor turns a variance of zero into the intrinsic value.
        forward, deviation = forwards[path], math.sqrt(variances[path] + 1e-200)
        lower = log(forward / strike) / deviation - 0.5 * deviation
        exercised = normal_cdf(sign * lower)
        paid = sign * (forward * normal_cdf(sign * (lower + deviation)) - strike * exercised)
        values[path] = scale * (exercised if digital else positive_part(paid)) + 0.0 * forward
    return values


def path_values(contract: Contract, rate: float, summaries: Mapping[int, Floats]) -> Floats:
    """Discounted payoffs. With RESIDUAL, their expectations given the variance's path."""
    levels, strike = summaries[UNDERLYING], contract.strike
    terms = (contract.sign, contract.is_digital, math.exp(-rate * contract.maturity))
    if contract.type == "bond":
        return levels
    if RESIDUAL in summaries:
        return _black(levels, summaries[RESIDUAL], strike, *terms)
    if contract.start is not None:
        levels, strike = levels - strike * summaries[PREVIOUS], 0.0
    values = _intrinsic(levels, strike, *terms)
    if WEIGHT in summaries:
        values *= summaries[WEIGHT] if contract.knock == "out" else 1.0 - summaries[WEIGHT]
    return values
