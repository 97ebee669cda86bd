"""The figures of the analytic experiment: price, implied volatility and Greeks."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from sdecli.analytic.black import implied_volatility, log_moneyness, normal_density
from sdecli.analytic.differences import derivatives
from sdecli.analytic.fourier import heston_values
from sdecli.analytic.laws import exact_moments
from sdecli.analytic.reference import reference_prices, strike_batches
from sdecli.compiled.jit import Floats
from sdecli.models.builtin import Brownian, Builtin, Cir, Gbm, Heston, Ou
from sdecli.models.contract import Contract

Columns = dict[str, Floats]

# The Fourier price's accuracy. A price nearer than this to a bound fixes no volatility.
_RESOLUTION = 1e-10


def analytic_values(model: Builtin, contracts: Sequence[Contract]) -> list[dict[str, float] | None]:
    """Each contract's price, implied_vol, delta, gamma and vega, or None without a closed form.

    A figure that does not exist or cannot be trusted is left out. Vega is the derivative in v0
    for Heston, and in sigma for the other models.
    """
    rows: list[dict[str, float] | None] = [None] * len(contracts)
    for terms, indices, strikes in strike_batches(contracts):
        if isinstance(model, Heston) and terms.is_vanilla:
            columns = _heston_columns(model, terms, strikes)
        else:
            batch = [contracts[index] for index in indices]
            columns = {"price": _prices(model, batch)}
            if isinstance(model, Gbm) and terms.is_vanilla:
                columns |= _black_scholes_columns(model, terms, strikes)
            elif not isinstance(model, Heston):
                columns |= _differenced_columns(model, batch)
        # Adding zero turns -0.0 into 0.0.
        table = np.column_stack([*columns.values()]) + 0.0
        is_whole = np.isfinite(table).min(axis=1).tolist()
        for index, line, whole in zip(indices, table.tolist(), is_whole, strict=True):
            figures = dict(zip(columns, line, strict=True))
            if whole:
                rows[index] = figures
            elif math.isfinite(figures["price"]):
                rows[index] = {name: x for name, x in figures.items() if math.isfinite(x)}
    return rows


def _prices(model: Builtin, contracts: Sequence[Contract]) -> Floats:
    return np.array(reference_prices(model, contracts), dtype=float)


def _heston_columns(model: Heston, terms: Contract, strikes: Floats) -> Columns:
    values = heston_values(model, terms.maturity, strikes, terms.type)
    columns = {"price": values.price}
    if not terms.is_digital:
        forward = model.s0 * math.exp(model.drift * terms.maturity)
        payoffs = values.price * math.exp(model.r * terms.maturity)
        time_value = payoffs - np.maximum(terms.sign * (forward - strikes), 0.0)
        margin = np.minimum(time_value, np.minimum(forward, strikes) - time_value)
        resolved = np.where(margin > _RESOLUTION * np.maximum(forward, strikes), payoffs, np.nan)
        columns["implied_vol"] = implied_volatility(
            resolved, forward, strikes, terms.maturity, terms.type
        )
    return columns | {"delta": values.delta, "gamma": values.gamma, "vega": values.vega}


def _black_scholes_columns(model: Gbm, terms: Contract, strikes: Floats) -> Columns:
    root_time = math.sqrt(terms.maturity)
    deviation = model.sigma * root_time
    growth = math.exp(model.drift * terms.maturity)
    discount = math.exp(-model.r * terms.maturity)
    with np.errstate(all="ignore"):
        # NaN exactly at the kink or jump of a payoff that has no variance to smooth it.
        centre = -log_moneyness(model.s0 * growth, strikes) / deviation
        d1 = centre + deviation / 2
        weight = normal_density(d1 - deviation if terms.is_digital else d1)

        def weighted(figure: Floats | float) -> Floats:
            return np.where(weight == 0, 0.0, discount * weight * figure)

        per_spot = np.float64(1.0) / (model.s0 * deviation)
        if terms.is_digital:
            return {
                "delta": terms.sign * weighted(per_spot),
                "gamma": -terms.sign * weighted(d1 * per_spot**2),
                "vega": -terms.sign * weighted(d1 / model.sigma),
            }
        return {
            "implied_vol": np.where(strikes * model.s0 > 0, model.sigma, np.nan),
            "delta": terms.sign * discount * growth * ndtr(terms.sign * d1),
            "gamma": weighted(growth * per_spot),
            "vega": weighted(growth * model.s0 * root_time),
        }


def _differenced_columns(model: Brownian | Gbm | Ou | Cir, batch: list[Contract]) -> Columns:
    def from_start(start: float) -> Floats:
        moved = replace(model, s0=start) if isinstance(model, Gbm) else replace(model, x0=start)
        return _prices(moved, batch)

    scale = abs(model.initial)
    if isinstance(model, Brownian | Ou):
        scale = max(scale, math.sqrt(exact_moments(model, batch[0].maturity)[1])) or 1.0
    delta, gamma = derivatives(from_start, model.initial, scale)
    vega, _ = derivatives(
        lambda sigma: _prices(replace(model, sigma=sigma), batch), model.sigma, model.sigma
    )
    return {"delta": delta, "gamma": gamma, "vega": vega}
