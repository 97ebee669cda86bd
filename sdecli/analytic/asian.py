"""Options on the geometric average, under GBM and Heston. Prices are undiscounted."""

import math

import numpy as np

from sdecli.analytic.black import black_scholes
from sdecli.analytic.contour import Complexes, Contour
from sdecli.analytic.inversion import mean_payoffs
from sdecli.analytic.transform import has_no_variance, log_transform
from sdecli.compiled.jit import Floats
from sdecli.models.builtin import Gbm, Heston
from sdecli.models.contract import is_digital

_INTEGRAL_TOLERANCE = 1e-9
_EXTRAPOLATION_TOLERANCE = 3e-8
_PERIODS = tuple(2**n for n in range(4, 13))


def gbm_geometric(
    model: Gbm, maturity: float, dates: int | None, strikes: Floats, type: str
) -> Floats:
    """The average is lognormal (Kemna and Vorst, 1990)."""
    spacing = 1 / dates if dates else 0.0
    mean_time = maturity * (1 + spacing) / 2
    variance = model.sigma**2 * mean_time * (2 + spacing) / 3
    growth = (model.drift - model.sigma**2 / 2) * mean_time + variance / 2
    return black_scholes(model.s0 * math.exp(growth), strikes, variance, type)


def heston_geometric(
    model: Heston, maturity: float, dates: int | None, strikes: Floats, type: str
) -> Floats:
    """Good to 1e-7 of the spot, and NaN where that is not reached.

    The log average weights each period's log return by the share of dates still to come.
    """
    if has_no_variance(model):
        return gbm_geometric(Gbm(model.s0, 0.0, model.drift), maturity, dates, strikes, type)
    if dates:
        return _weighted_returns(model, maturity, np.arange(dates, 0, -1) / dates, strikes, type)
    return _continuous_limit(model, maturity, strikes, type)


def _weighted_returns(
    model: Heston, maturity: float, exposures: Floats, strikes: Floats, type: str
) -> Floats:
    # A single return is a martingale's, and its transform can be 0/0 at z = 1.
    convexity = 0.0
    if exposures.size > 1:
        convexity = log_transform(model, maturity, np.ones(1, complex), exposures)[0][0].real
    forward = model.s0 * math.exp(model.drift * maturity * exposures.mean() + convexity)

    def centred(contour: Contour) -> Complexes:
        logs, _ = log_transform(model, maturity, contour.nodes, exposures)
        return logs - convexity * contour.nodes

    return mean_payoffs(centred, forward, strikes, type, _INTEGRAL_TOLERANCE)


def _continuous_limit(model: Heston, maturity: float, strikes: Floats, type: str) -> Floats:
    """Extrapolates trapezoidal averages, whose error falls as the square of the period."""
    tolerance = _EXTRAPOLATION_TOLERANCE * (1.0 if is_digital(type) else model.s0)
    results, coarse, previous, last_change = np.full((4, strikes.size), np.nan)
    waiting = np.arange(strikes.size)
    for periods in _PERIODS:
        exposures = (np.arange(periods, 0, -1) - 0.5) / periods
        fine = _weighted_returns(model, maturity, exposures, strikes[waiting], type)
        limit = fine + (fine - coarse[waiting]) / 3
        change = np.abs(limit - previous[waiting])
        # One small change can be chance, so the one before must fit fourth order too.
        settled = (change <= tolerance) & (last_change[waiting] <= 16 * tolerance)
        results[waiting[settled]] = limit[settled]
        coarse[waiting], previous[waiting], last_change[waiting] = fine, limit, change
        waiting = waiting[~settled & ~np.isnan(fine)]
        if not waiting.size:
            break
    return np.clip(results, 0.0, 1.0 if is_digital(type) else np.inf)
