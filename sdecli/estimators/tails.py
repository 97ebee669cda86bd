"""When the spot's upper tail is too heavy for a sample to see its own error."""

import math

from sdecli.analytic.laws import explosion_time
from sdecli.models.builtin import Gbm, Heston
from sdecli.models.contract import Contract
from sdecli.models.custom import Model


def _is_unbounded(contract: Contract) -> bool:
    is_capped = contract.upper is not None and contract.knock == "out"
    return contract.type == "call" and not is_capped


def _log_variance(model: Model, maturity: float) -> float:
    if isinstance(model, Heston):
        return model.integrated_variance(maturity)
    return model.sigma**2 * maturity if isinstance(model, Gbm) else 0.0


def has_heavy_tail(model: Model, maturity: float) -> bool:
    """Whether the final spot is too wild to serve as a control with a fitted slope."""
    explodes = isinstance(model, Heston) and explosion_time(model, 3) <= maturity
    return explodes or _log_variance(model, maturity) > 1.5


def final_slope(model: Model, contract: Contract) -> float | None:
    """The slope on the final spot that leaves a bounded payoff, if there is one."""
    if not _is_unbounded(contract):
        return 0.0
    return math.exp(-model.rate * contract.maturity) if contract.is_vanilla else None


def has_infinite_variance(model: Model, contract: Contract) -> bool:
    if not isinstance(model, Heston) or not _is_unbounded(contract):
        return False
    # A geometric average weighs the late moves, which drive the explosion, too lightly.
    return contract.average != "geometric" and explosion_time(model) <= contract.maturity


def paths_to_see_tail(model: Model, contract: Contract) -> float:
    """A lognormal's kurtosis: with fewer paths, the sample variance is usually far too small."""
    if not _is_unbounded(contract):
        return 0.0
    share = {None: 1, "arithmetic": 1 / 2, "geometric": 1 / 3}[contract.average]
    return math.exp(min(4 * share * _log_variance(model, contract.maturity), 100))
