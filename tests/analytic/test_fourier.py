import csv
import math
from dataclasses import astuple, replace
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from scipy.special import gammainc, spherical_jn

from sdecli.analytic.black import black_scholes
from sdecli.analytic.fourier import heston_prices, heston_values
from sdecli.errors import RowError
from sdecli.models.builtin import Heston, decay_time
from sdecli.models.sets import SETS

TYPES = ("call", "put", "digital-call", "digital-put")
ROWS = list(csv.DictReader((Path(__file__).parents[1] / "data/european.csv").open()))
SET4 = SETS["set4"].model


def ranged(low, high, *edges):
    return st.floats(low, high) | st.sampled_from(edges)


MODELS = st.builds(
    Heston,
    s0=st.just(100.0),
    v0=ranged(1e-4, 1, 0.0, 4.0),
    kappa=ranged(0.01, 10, 0.0, 1e-9, 100.0),
    theta=ranged(1e-4, 1, 0.0),
    xi=ranged(0.01, 3, 0.0, 1e-9, 20.0),
    rho=ranged(-1, 1, -1.0, 1.0),
    r=st.floats(-0.05, 0.1),
    q=st.floats(-0.02, 0.05),
)
MATURITIES = ranged(0.01, 10, 1 / 365, 30.0)


def mean_variance(model, maturity):
    return model.theta * maturity + (model.v0 - model.theta) * decay_time(model.kappa, maturity)


@pytest.mark.parametrize("row", ROWS, ids=[row["case"] for row in ROWS])
def test_published_prices(row):
    names = "s0", "v0", "kappa", "theta", "xi", "rho", "r", "q"
    model = Heston(*(float(row[name]) for name in names))
    (price,) = heston_prices(model, float(row["maturity"]), [float(row["strike"])], row["type"])
    assert price >= 0
    assert price == pytest.approx(float(row["price"]), abs=1e-10 * model.s0)


@mp.workdps(40)
def textbook_log_transform(model, maturity, u):
    """Gatheral's form, which 40 digits keep accurate at a small xi."""
    _, v0, kappa, theta, xi, rho, _, _ = map(mp.mpf, astuple(model))
    z = mp.mpc(0.5, u)
    b = kappa - rho * xi * z
    d = mp.sqrt(b**2 + xi**2 * z * (1 - z))
    g, decay = (b - d) / (b + d), mp.exp(-d * maturity)
    drift = (b - d) * maturity - 2 * mp.log((1 - g * decay) / (1 - g))
    return complex((kappa * theta * drift + v0 * (b - d) * (1 - decay) / (1 - g * decay)) / xi**2)


def vertical_integral_call(model, maturity, strike):
    """Lewis's integral by Filon's rule, which needs no decay and so no change of contour."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    orders = np.arange(16)
    to_series = np.polynomial.legendre.legvander(nodes, 15).T * weights * (orders[:, None] + 0.5)
    forward = model.s0 * math.exp(model.drift * maturity)
    total, low, high = 0.0, 0.0, 0.25
    while high < 1e13:
        half = (high - low) / 2
        u = low + half * (1 + nodes)
        logs = np.array([textbook_log_transform(model, maturity, x) for x in u])
        logs -= 1j * u * math.log(strike / forward)
        spin = (logs[-1] - logs[0]).imag / (nodes[-1] - nodes[0])
        smooth = np.exp(logs - 1j * spin * nodes) / (u * u + 0.25)
        moments = 2 * (1j * np.sign(spin)) ** orders * spherical_jn(orders, abs(spin))
        total += half * (moments @ to_series @ smooth).real
        if abs(smooth[-1]) * high < 1e-15:
            break
        low, high = high, 1.6 * high
    return math.exp(-model.r * maturity) * (forward - math.sqrt(forward * strike) * total / math.pi)


@settings(max_examples=40)
@given(MODELS, MATURITIES, st.floats(-3, 3))
@example(Heston(100, 0.04, 0.5, 0.04, 1, 1), 1 / 365, 2)
@example(Heston(100, 0.001, 0, 0, 3, -1), 30, 0.001)
@example(Heston(100, 0, 0.1, 0.04, 20, 0.9), 30, 3)
def test_mpmath_integral(model, maturity, score):
    assume(model.xi > 0 and model.v0 + model.kappa * model.theta > 0)
    strike = 100 * math.exp(score * min(abs(mean_variance(model, maturity)), 4) ** 0.5)
    (price,) = heston_prices(model, maturity, [strike], "call")
    assert price == pytest.approx(vertical_integral_call(model, maturity, strike), abs=1e-8)


@settings(max_examples=200)
@given(MODELS, MATURITIES)
def test_parity_bounds_and_spreads(model, maturity):
    strikes = np.array([0, 1e-9, 1e-3, 10, 60, 95, 100.1, 105, 150, 1e3, 1e6, 1e12])
    call, put, above, below = (heston_prices(model, maturity, strikes, type) for type in TYPES)
    discount, asset = math.exp(-model.r * maturity), 100 * math.exp(-model.q * maturity)
    assert call - put == pytest.approx(asset - discount * strikes, rel=1e-13, abs=1e-10)
    assert above + below == pytest.approx(discount, abs=1e-12)
    assert min(call.min(), put.min(), above.min(), below.min()) >= 0
    assert (call <= asset + 1e-10).all()
    # A call spread lies between the digitals at its two strikes, which also implies convexity.
    spreads, widths = -np.diff(call), np.diff(strikes)
    assert (spreads <= (above[:-1] + 1e-12) * widths + 1e-8).all()
    assert (spreads >= (above[1:] - 1e-12) * widths - 1e-8).all()


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize(("v0", "kappa"), [(0.04, 0), (0.04, 2), (0, 1e-9), (0, 0), (1e-12, 0)])
def test_without_volatility_of_variance_it_is_black_scholes(v0, kappa, type):
    model, strikes = Heston(100, v0, kappa, 0.09, 0, -0.5), np.array([1, 80, 100, 100.001, 130])
    variance = 0.09 * kappa / 2 if kappa == 1e-9 else mean_variance(model, 1) * (v0 + kappa > 0)
    expected = black_scholes(100, strikes, variance, type)
    assert heston_prices(model, 1, strikes, type) == pytest.approx(expected, abs=1e-9)


def test_a_faint_tail_that_turns_once_a_node_is_not_missed():
    model = Heston(100, 0.00516814, 2.1427683, 0, 0.275302, -0.936199, 0.109765, 0.075392)
    strikes = np.linspace(100.3, 100.4, 20_001)
    # Calls are so smooth here that any jump between contours shows in their fourth differences.
    assert np.abs(np.diff(heston_prices(model, 1 / 365, strikes, "call"), 4)).max() < 1e-9


def test_a_transform_that_barely_decays():
    # At rho = 1, kappa = xi/2 and v0 = 0, the log price is a shifted gamma variable.
    model, strikes = Heston(100, 0, 0.5, 0.04, 1, 1), np.array([98.1, 100, 150, 1e4])
    levels = (np.log(strikes / 100) + 0.02) / (decay_time(0.5, 1) / 2)
    below = heston_prices(model, 1, strikes, "digital-put")
    assert below == pytest.approx(gammainc(0.04, levels), abs=1e-11)


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize(
    "model",
    [SET4, Heston(100, 0.09, 2, 0.04, 0.3, 1, 0.05, 0.02), Heston(100, 0.04, 0, 0, 0, 0, -0.01)],
)
def test_greeks_match_differences(model, type):
    strikes = np.array([85.0, 101, 130])

    def moved(**change):
        return heston_prices(replace(model, **change), 2, strikes, type)

    values = heston_values(model, 2, strikes, type)
    up, down = moved(s0=100.005), moved(s0=99.995)
    assert values.delta == pytest.approx((up - down) / 0.01, rel=1e-5)
    assert values.gamma == pytest.approx((up - 2 * moved() + down) / 0.005**2, rel=1e-4, abs=1e-8)
    vega = (moved(v0=model.v0 + 1e-6) - moved(v0=model.v0 - 1e-6)) / 2e-6
    assert values.vega == pytest.approx(vega, rel=1e-6)


def test_without_variance_greeks_are_missing_only_at_the_kink():
    values = heston_values(Heston(100, 0, 1, 0, 0.5, -0.5), 1, [90, 100, 110], "call")
    assert values.price.tolist() == [10, 0, 0]
    np.testing.assert_allclose(values.delta, [1, np.nan, 0], atol=1e-12)
    np.testing.assert_allclose(values.gamma, [0, np.nan, 0], atol=1e-12)
    assert np.isnan(values.vega).tolist() == [False, True, False]


def test_a_spot_of_zero():
    values = heston_values(replace(SET4, s0=0), 1, [90], "put")
    assert np.concatenate(astuple(values)).tolist() == [90, -1, 0, 0]


@pytest.mark.parametrize("type", ["call", "digital-put"])
def test_a_price_keeps_its_bits_among_other_strikes(type):
    strikes = np.concatenate([np.linspace(50, 150, 41), [1e-6, 1e9]])
    alone = [heston_prices(SET4, 1, [strike], type)[0] for strike in strikes]
    assert heston_prices(SET4, 1, strikes, type).tolist() == alone
    assert heston_values(SET4, 1, strikes, type).price.tolist() == alone


def test_an_integral_that_does_not_converge_is_an_error():
    with pytest.raises(RowError, match="does not converge at strike 100"):
        heston_prices(Heston(100, 1e-80, 0, 0, 1, 0), 1, [100], "digital-call")
