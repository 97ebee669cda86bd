import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from sdecli.analytic.black import bachelier, black_greeks, black_scholes, implied_volatility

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


@given(st.floats(1e-3, 4), st.floats(0, 30))
def test_implied_volatility_inverts_any_price(deviation, score):
    strike = math.exp(score * deviation)
    price = black_scholes(1, strike, deviation**2, "call")
    assert implied_volatility(price, 1, strike, 1, "call") == pytest.approx(deviation, rel=1e-10)


def test_a_volatility_keeps_its_bits_among_others():
    strikes = np.linspace(50, 200, 75)
    prices = black_scholes(100, strikes, np.linspace(0.3, 0.01, 75), "put")
    alone = [
        float(implied_volatility(p, 100, k, 1, "put")) for p, k in zip(prices, strikes, strict=True)
    ]
    assert implied_volatility(prices, 100, strikes, 1, "put").tolist() == alone


@pytest.mark.parametrize("type", PAYOFFS)
def test_greeks_match_mpmath_derivatives(type):
    def price(forward, sigma):
        sign, deviation = -1 if type.endswith("put") else 1, sigma * mp.sqrt(2)
        d2 = mp.log(forward / 110) / deviation - deviation / 2
        cash, asset = mp.ncdf(sign * d2), mp.ncdf(sign * (d2 + deviation))
        return cash if "digital" in type else sign * (forward * asset - 110 * cash)

    expected = [float(mp.diff(price, (104, 0.3), n)) for n in ((0, 0), (1, 0), (2, 0), (0, 1))]
    found = black_greeks(104, np.array([110.0]), 0.3, 2, type)
    assert np.concatenate(found) == pytest.approx(expected, rel=1e-11)


def test_without_variance_greeks_are_missing_only_at_the_kink():
    found = black_greeks(100, np.array([90.0, 100, 110]), 0, 1, "call")
    np.testing.assert_array_equal(found, [[10, 0, 0], [1, np.nan, 0], *[[0, np.nan, 0]] * 2])
