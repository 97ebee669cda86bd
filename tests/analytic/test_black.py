import math

import numpy as np
import pytest
from scipy.integrate import quad

from sdecli.analytic.black import bachelier, black_scholes, implied_volatility

PAYOFFS = {
    "call": lambda x, k: max(x - k, 0),
    "put": lambda x, k: max(k - x, 0),
    "digital-call": lambda x, k: float(x > k),
    "digital-put": lambda x, k: float(x < k),
}


def normal_mean(function, kink):
    total = quad(lambda z: function(z) * math.exp(-z * z / 2), -12, 12, points=[kink])[0]
    return total / math.sqrt(2 * math.pi)


@pytest.mark.parametrize("type", PAYOFFS)
def test_formulas_match_quadrature(type):
    pays = PAYOFFS[type]
    kink = (math.log(1.1) + 0.045) / 0.3
    lognormal = normal_mean(lambda z: pays(100 * math.exp(0.3 * z - 0.045), 110), kink)
    assert black_scholes(100, 110, 0.09, type) == pytest.approx(lognormal, abs=1e-10)
    normal = normal_mean(lambda z: pays(-1 + 2 * z, 0.5), 0.75)
    assert bachelier(-1, 0.5, 4, type) == pytest.approx(normal, abs=1e-10)


@pytest.mark.parametrize("type", PAYOFFS)
@pytest.mark.parametrize("formula", [black_scholes, bachelier])
def test_zero_variance_gives_the_payoff(formula, type):
    strikes = [-5, 0, 90, 100, 110]
    assert formula(100, strikes, 0, type).tolist() == [PAYOFFS[type](100, k) for k in strikes]


@pytest.mark.parametrize("volatility", [0.001, 0.2, 3.0])
def test_implied_volatility_inverts_prices_far_out_of_the_money(volatility):
    for type, sign in ("call", 1), ("put", -1):
        strikes = 100 * np.exp(sign * volatility * np.array([-1, 0, 1, 5, 20]))
        prices = black_scholes(100, strikes, 2 * volatility**2, type)
        implied = implied_volatility(prices, 100, strikes, 2, type)
        assert implied == pytest.approx(volatility, rel=1e-9)


def test_no_volatility_at_or_outside_the_bounds():
    assert np.isnan(implied_volatility([9, 10, 100, 101], 100, 90, 1, "call")).all()
