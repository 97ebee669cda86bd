"""A transform's implied volatilities, also in wings where the price is below rounding.

There the integral passes through the saddle point beyond the poles, so that it is the small price
itself and no difference of large ones (Lord and Kahl, 2007).
"""

import math

import numpy as np

from sdecli.analytic.contour import Contour, invert
from sdecli.analytic.fourier import european
from sdecli.analytic.implied import deviations_from_logs
from sdecli.analytic.transform import Transform
from sdecli.compiled.jit import Complexes, Floats

# Prices, over the greater of forward and strike, that the plain integral gives to many digits,
# and to a few.
_SOUND, _ROUGH = 1e-7, 1e-11
# The saddle is sought on a ladder, whose rungs crowd towards the pole and the exploding moment.
_RUNGS = np.exp(np.arange(-24.0, 9.0, 0.1))
_FARTHEST = 1e7
_GROUP_WIDTHS = 3
_TOLERANCE = 1e-10


def implied_vols(transform: Transform, maturity: float, moneyness: Floats) -> Floats:
    """The volatility at each ln(strike/forward), or NaN where no integral can be trusted."""
    strikes = np.exp(moneyness)
    prices = european(transform, 1.0, maturity, strikes, "call") - np.maximum(1 - strikes, 0.0)
    sizes = prices / np.maximum(strikes, 1.0)
    log_prices = np.log(np.where(sizes > _ROUGH, prices, np.nan))
    for side in (1, -1):
        wing = np.flatnonzero((sizes < _SOUND) & (side * moneyness > 0))
        if wing.size and not transform.is_certain:
            found = _log_wing_prices(transform, maturity, moneyness[wing], side)
            with np.errstate(over="ignore"):
                gaps = np.abs(np.exp(found) - prices[wing]) / np.maximum(strikes[wing], 1.0)
            log_prices[wing] = np.where(gaps < _ROUGH, found, log_prices[wing])
    log_shares = log_prices - np.minimum(moneyness, 0.0)
    return deviations_from_logs(log_shares, np.abs(moneyness)) / math.sqrt(maturity)


def _log_wing_prices(transform: Transform, maturity: float, moneyness: Floats, side: int) -> Floats:
    """The log prices of calls if `side` is 1, and of puts if it is -1, on a forward of 1."""
    pole = (1 + side) / 2
    room = _room(transform, maturity, pole, side)
    gaps = room * _RUNGS / (1 + _RUNGS)
    gaps = gaps[gaps > 1e-3]

    def heights_at(gaps: Floats) -> Floats:
        orders = pole + side * gaps
        moments = transform.marginals(orders.astype(complex)[None], np.array([maturity], float))
        return moments[0].real - np.log(orders * (orders - 1))

    results, outward = np.full(moneyness.size, np.nan), side * moneyness
    with np.errstate(all="ignore"):
        # The heights are convex, and the saddle is where their slope equals the moneyness.
        slopes = np.diff(heights_at(gaps)) / np.diff(gaps)
        slopes = np.maximum.accumulate(slopes[np.logical_and.accumulate(np.isfinite(slopes))])
        if slopes.size < 2:
            return results
        gaps = (gaps[1:] + gaps[:-1])[: slopes.size] / 2
        bends = np.diff(slopes) / np.diff(gaps)
        # Strikes share a contour if their saddles are within a few widths of the peak.
        scores = np.cumsum(np.append(0.0, np.sqrt(bends) * np.diff(gaps)))
        groups = np.interp(outward, slopes, scores) // _GROUP_WIDTHS
        members = [groups == group for group in np.unique(groups)]
        middles = [(outward[own].min() + outward[own].max()) / 2 for own in members]
        saddles = np.interp(middles, slopes, gaps)
        peak_widths = 1 / np.sqrt(np.interp(middles, slopes[1:], bends))
        widths = 2 * np.min([saddles, room - saddles, 1.5 * peak_widths], axis=0)
        heights = heights_at(saddles)
    for own, order, height, width in zip(
        members, pole + side * saddles, heights, widths, strict=True
    ):
        integrals = _through_saddle(transform, maturity, moneyness[own], order, height, width)
        results[own] = height + (1 - order) * moneyness[own] + np.log(integrals)
    return results


def _through_saddle(
    transform: Transform,
    maturity: float,
    moneyness: Floats,
    order: float,
    height: float,
    width: float,
) -> Floats:
    """The price's integral through `order`, divided by the integrand's height there.

    The strip of this width about `order` is mapped onto the one from 0 to 1.
    """
    middle, peak = (moneyness.min() + moneyness.max()) / 2, order * (order - 1)

    def integrand(contour: Contour) -> tuple[Complexes, list[Complexes]]:
        z = order + width * (contour.nodes - 0.5)
        with np.errstate(all="ignore"):
            logs = transform.marginals(z[None], np.array([maturity], float))[0]
            return logs - height - math.log(peak) - middle * (z - order), [peak / (z * (z - 1))]

    shifts = width * (moneyness - middle)
    (integrals,) = invert(integrand, shifts, 0.5, (_TOLERANCE,), transform.ripple(maturity, order))
    return width * np.where(integrals > 1e3 * _TOLERANCE, integrals, np.nan)


def _room(transform: Transform, maturity: float, pole: float, side: int) -> float:
    """How far beyond the pole the moments stay finite."""
    finite, exploded = 1e-9, _FARTHEST
    for _ in range(30):
        gap = math.sqrt(finite * exploded)
        if transform.explosion_time(pole + side * gap) > maturity:
            finite = gap
        else:
            exploded = gap
    return finite
