"""A Bermudan digital whose exercise date has a dividend, which moves its jump off the nodes."""

import math

import pytest
from scipy.integrate import quad
from scipy.stats import norm

import sdecli

SIGMA, RATE, DIVIDEND, QUARTER = 0.15, 0.03, 3.4, 0.25


def by_quadrature(strike, sign):
    drift, deviation = (RATE - SIGMA**2 / 2) * QUARTER, SIGMA * QUARTER**0.5
    discount = math.exp(-RATE * QUARTER)

    def value(z):
        spot = 100 * math.exp(drift + deviation * z) - DIVIDEND
        held = discount * norm.cdf(sign * (math.log(spot / strike) + drift) / deviation)
        return max(held, sign * (spot - strike) > 0) * norm.pdf(z)

    jump = (math.log((strike + DIVIDEND) / 100) - drift) / deviation
    return discount * (quad(value, -9, jump)[0] + quad(value, jump, 9)[0])


@pytest.mark.parametrize(("kind", "strike"), [("digital-call", 106.1), ("digital-put", 95.3)])
def test_the_stated_error_holds(kind, strike):
    parameters = {"s0": 100, "sigma": SIGMA, "r": RATE, "cash_dividends": {"3m": DIVIDEND}}
    payoff = {"type": kind, "strike": strike, "exercise": "bermudan", "dates": ["3m"]}
    config = {"experiment": "pde", "model": "gbm", "parameters": parameters, "payoff": payoff}
    row = sdecli.run(config | {"maturity": "6m", "tolerance": 1e-3}).iloc[0]
    truth = by_quadrature(strike, 1 if kind == "digital-call" else -1)
    assert abs(row.price - truth) <= row.error_estimate <= 1e-3
