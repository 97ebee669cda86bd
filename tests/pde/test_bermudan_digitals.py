"""Bermudan digitals whose jump lies off the nodes, for a dividend or a barrier on their date."""

import math

import pytest
from scipy.integrate import quad
from scipy.stats import norm

import sdecli

SIGMA, RATE, DIVIDEND, QUARTER = 0.15, 0.03, 3.4, 0.25


def by_quadrature(strike, sign, dividend=DIVIDEND, lower=1.0, rate=RATE):
    drift, deviation = (rate - SIGMA**2 / 2) * QUARTER, SIGMA * QUARTER**0.5
    discount = math.exp(-rate * QUARTER)

    def value(z):
        spot = 100 * math.exp(drift + deviation * z) - dividend
        held = discount * norm.cdf(sign * (math.log(spot / strike) + drift) / deviation)
        return max(held, sign * (spot - strike) > 0) * norm.pdf(z)

    low, jump = ((math.log((x + dividend) / 100) - drift) / deviation for x in (lower, strike))
    return discount * (quad(value, max(low, -9), jump)[0] + quad(value, jump, 9)[0])


@pytest.mark.parametrize(("kind", "strike"), [("digital-call", 106.1), ("digital-put", 95.3)])
def test_the_stated_error_holds(kind, strike):
    parameters = {"s0": 100, "sigma": SIGMA, "r": RATE, "cash_dividends": {"3m": DIVIDEND}}
    payoff = {"type": kind, "strike": strike, "exercise": "bermudan", "dates": ["3m"]}
    config = {"experiment": "pde", "model": "gbm", "parameters": parameters, "payoff": payoff}
    row = sdecli.run(config | {"maturity": "6m", "tolerance": 1e-3}).iloc[0]
    truth = by_quadrature(strike, 1 if kind == "digital-call" else -1)
    assert abs(row.price - truth) <= row.error_estimate <= 1e-3


@pytest.mark.parametrize("strike", [97.3, 99.1, 101.1, 102.6, 104.9])
def test_the_stated_errors_hold_beside_a_barrier(strike):
    payoff = {"type": "digital-put", "strike": strike, "exercise": "bermudan", "lower": 93.4}
    config = {"experiment": "pde", "model": "gbm", "payoff": payoff | {"dates": ["3m"]}}
    config |= {"parameters": {"s0": 100, "sigma": SIGMA, "r": RATE}, "greeks": "d_r"}
    row = sdecli.run(config | {"maturity": "6m", "tolerance": 1e-3}).iloc[0]
    down, truth, up = (by_quadrature(strike, -1, 0, 93.4, RATE + x) for x in (-1e-4, 0, 1e-4))
    assert abs(row.price - truth) <= row.error_estimate <= 1e-3
    assert abs(row.d_r - (up - down) / 2e-4) <= row.d_r_error_estimate <= 0.02
