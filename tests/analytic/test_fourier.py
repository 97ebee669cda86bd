import math
from dataclasses import astuple, replace

import mpmath as mp
import numpy as np
import pytest
from hypothesis import assume, example, given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import gammainc, spherical_jn

from sdecli.analytic.black import black_greeks, black_scholes
from sdecli.analytic.fourier import european, european_greeks, forward_start
from sdecli.analytic.square_root import SquareRoot, decay_time
from sdecli.analytic.transform import BlackTransform, HestonTransform
from tests.analytic.cases import TYPES, cases, heston

SET4 = SquareRoot(0.04, 0.5, 0.04, 1, -0.9)


def ranged(low, high, *edges):
    return st.floats(low, high) | st.sampled_from(edges)


VARIANCES = st.builds(
    SquareRoot,
    v0=ranged(1e-4, 1, 0.0, 4.0),
    kappa=ranged(0.01, 10, 0.0, 1e-9, 100.0),
    theta=ranged(1e-4, 1, 0.0),
    xi=ranged(0.01, 3, 0.0, 1e-9, 20.0),
    rho=ranged(-1, 1, -1.0, 1.0),
)
MATURITIES = ranged(0.01, 10, 1 / 365, 30.0)


def prices(variance, maturity, strikes, type, forward=100.0):
    return european(HestonTransform(variance), forward, maturity, strikes, type)


@pytest.mark.parametrize("case", cases("european"), ids=lambda case: case.case)
def test_published_prices(case):
    (price,) = european(case.transform, case.forward, case.maturity, [case.strike], case.type)
    assert price >= 0
    assert case.discount * price == pytest.approx(case.price, abs=1e-10 * case.s0)


@pytest.mark.parametrize("case", [case for case in cases("greeks") if not case.average])
def test_reference_greeks(case):
    figures = european_greeks(case.transform, case.forward, case.maturity, [case.strike], case.type)
    growth = case.forward / case.s0
    found = case.discount * np.concatenate(figures) * [1, growth, growth**2, 1]
    assert found == pytest.approx(
        [case.value, case.delta, case.gamma, case.vega], abs=case.accuracy
    )


@pytest.mark.parametrize("type", TYPES)
def test_blacks_transform_gives_blacks_greeks(type):
    strikes = np.array([0, 60, 100, 150.0])
    found = european_greeks(BlackTransform(0.3), 104, 2, strikes, type)
    np.testing.assert_allclose(found, black_greeks(104, strikes, 0.3, 2, type), atol=1e-11)


@mp.workdps(40)
def textbook_log_transform(variance, maturity, u):
    """Gatheral's form, which 40 digits keep accurate at a small xi."""
    v0, kappa, theta, xi, rho = map(mp.mpf, astuple(variance))
    z = mp.mpc(0.5, u)
    b = kappa - rho * xi * z
    d = mp.sqrt(b**2 + xi**2 * z * (1 - z))
    g, decay = (b - d) / (b + d), mp.exp(-d * maturity)
    drift = (b - d) * maturity - 2 * mp.log((1 - g * decay) / (1 - g))
    return complex((kappa * theta * drift + v0 * (b - d) * (1 - decay) / (1 - g * decay)) / xi**2)


def vertical_integral_call(variance, maturity, strike):
    """Lewis's integral by Filon's rule, which needs no decay and so no change of contour."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    orders = np.arange(16)
    to_series = np.polynomial.legendre.legvander(nodes, 15).T * weights * (orders[:, None] + 0.5)
    forward = 100
    total, low, high = 0.0, 0.0, 0.25
    while high < 1e13:
        half = (high - low) / 2
        u = low + half * (1 + nodes)
        logs = np.array([textbook_log_transform(variance, maturity, x) for x in u])
        logs -= 1j * u * math.log(strike / forward)
        spin = (logs[-1] - logs[0]).imag / (nodes[-1] - nodes[0])
        smooth = np.exp(logs - 1j * spin * nodes) / (u * u + 0.25)
        moments = 2 * (1j * np.sign(spin)) ** orders * spherical_jn(orders, abs(spin))
        total += half * (moments @ to_series @ smooth).real
        if abs(smooth[-1]) * high < 1e-15:
            break
        low, high = high, 1.6 * high
    return forward - math.sqrt(forward * strike) * total / math.pi


@settings(max_examples=40)
@given(VARIANCES, MATURITIES, st.floats(-3, 3))
@example(SquareRoot(0.04, 0.5, 0.04, 1, 1), 1 / 365, 2)
@example(SquareRoot(0.001, 0, 0, 3, -1), 30, 0.001)
@example(SquareRoot(0, 0.1, 0.04, 20, 0.9), 30, 3)
def test_mpmath_integral(variance, maturity, score):
    assume(variance.xi > 0 and variance.v0 + variance.kappa * variance.theta > 0)
    strike = 100 * math.exp(score * min(abs(variance.mean_integral(maturity)), 4) ** 0.5)
    (price,) = prices(variance, maturity, [strike], "call")
    assert price == pytest.approx(vertical_integral_call(variance, maturity, strike), abs=1e-8)


@settings(max_examples=200)
@given(VARIANCES, MATURITIES)
def test_parity_bounds_and_spreads(variance, maturity):
    strikes = np.array([0, 1e-9, 1e-3, 10, 60, 95, 100.1, 105, 150, 1e3, 1e6, 1e12])
    call, put, above, below = (prices(variance, maturity, strikes, type) for type in TYPES)
    assert call - put == pytest.approx(100 - strikes, rel=1e-13, abs=1e-10)
    assert above + below == pytest.approx(1, abs=1e-12)
    assert min(call.min(), put.min(), above.min(), below.min()) >= 0
    assert (call <= 100 + 1e-10).all()
    # A call spread lies between the digitals at its two strikes, which also implies convexity.
    spreads, widths = -np.diff(call), np.diff(strikes)
    assert (spreads <= (above[:-1] + 1e-12) * widths + 1e-8).all()
    assert (spreads >= (above[1:] - 1e-12) * widths - 1e-8).all()


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize(("v0", "kappa"), [(0.04, 0), (0.04, 2), (0, 1e-9), (0, 0), (1e-12, 0)])
def test_without_volatility_of_variance_it_is_black_scholes(v0, kappa, type):
    variance, strikes = SquareRoot(v0, kappa, 0.09, 0, -0.5), np.array([1, 80, 100, 100.001, 130])
    total = 0.09 * kappa / 2 if kappa == 1e-9 else variance.mean_integral(1) * (v0 + kappa > 0)
    expected = black_scholes(100, strikes, total, type)
    assert prices(variance, 1, strikes, type) == pytest.approx(expected, abs=1e-9)


def test_a_faint_tail_that_turns_once_a_node_is_not_missed():
    variance = SquareRoot(0.00516814, 2.1427683, 0, 0.275302, -0.936199)
    strikes = np.linspace(100.3, 100.4, 20_001)
    calls = prices(variance, 1 / 365, strikes, "call", 100 * math.exp(0.034373 / 365))
    # Calls are so smooth here that any jump between contours shows in their fourth differences.
    assert np.abs(np.diff(calls, 4)).max() < 1e-9


def test_a_transform_that_barely_decays():
    # At rho = 1, kappa = xi/2 and v0 = 0, the log price is a shifted gamma variable.
    variance, strikes = SquareRoot(0, 0.5, 0.04, 1, 1), np.array([98.1, 100, 150, 1e4])
    levels = (np.log(strikes / 100) + 0.02) / (decay_time(0.5, 1) / 2)
    below = prices(variance, 1, strikes, "digital-put")
    assert below == pytest.approx(gammainc(0.04, levels), abs=1e-11)


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize(
    "variance", [SET4, SquareRoot(0.09, 2, 0.04, 0.3, 1), SquareRoot(0.04, 0, 0, 0)]
)
def test_greeks_match_differences(variance, type):
    strikes = np.array([85.0, 101, 130])

    def moved(forward=100, **change):
        return prices(replace(variance, **change), 2, strikes, type, forward)

    _, delta, gamma, vega = european_greeks(HestonTransform(variance), 100, 2, strikes, type)
    up, down = moved(100.005), moved(99.995)
    assert delta == pytest.approx((up - down) / 0.01, rel=1e-5)
    assert gamma == pytest.approx((up - 2 * moved() + down) / 0.005**2, rel=1e-4, abs=1e-8)
    change = moved(v0=variance.v0 + 1e-6) - moved(v0=variance.v0 - 1e-6)
    assert vega == pytest.approx(change / 2e-6, rel=1e-6)


def test_without_variance_greeks_are_missing_only_at_the_kink():
    price, delta, gamma, vega = european_greeks(
        heston(0, 1, 0, 0.5, -0.5), 100, 1, [90, 100, 110], "call"
    )
    assert price.tolist() == [10, 0, 0]
    np.testing.assert_allclose(delta, [1, np.nan, 0], atol=1e-12)
    np.testing.assert_allclose(gamma, [0, np.nan, 0], atol=1e-12)
    assert np.isnan(vega).tolist() == [False, True, False]


def test_a_forward_of_zero():
    figures = european_greeks(HestonTransform(SET4), 0, 1, [90], "put")
    assert np.concatenate(figures).tolist() == [90, -1, 0, 0]


@pytest.mark.parametrize("type", ["call", "digital-put"])
def test_a_price_keeps_its_bits_among_other_strikes(type):
    strikes = np.concatenate([np.linspace(50, 150, 41), [1e-6, 1e9]])
    alone = [prices(SET4, 1, [strike], type)[0] for strike in strikes]
    assert prices(SET4, 1, strikes, type).tolist() == alone
    assert european_greeks(HestonTransform(SET4), 100, 1, strikes, type)[0].tolist() == alone


def test_an_integral_that_does_not_converge_gives_nan():
    assert np.isnan(prices(SquareRoot(1e-80, 0, 0, 1), 1, [100], "digital-call")).all()


@pytest.mark.parametrize(
    "case", [c for c in cases("path_payoffs") if c.contract == "forward-start"]
)
def test_reference_forward_starts(case):
    level = case.forward_at(case.start)
    terms = case.start, case.maturity, [case.k], case.type
    (price,) = forward_start(case.transform, level, case.forward / level, *terms)
    assert case.discount * price == pytest.approx(case.value, abs=case.accuracy)


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("rho", [-0.7, 0.9])
def test_a_forward_start_is_a_vanilla_averaged_over_the_variance(rho, type):
    """With the asset as numeraire the variance reverts at kappa - rho xi, which may be negative."""
    variance, is_digital = SquareRoot(0.09, 0.4, 0.5, 0.5, rho), "digital" in type
    speed = 0.4 - (0 if is_digital else rho * 0.5)
    scale = 0.25 * decay_time(speed, 1.5) / 4
    law = stats.ncx2(3.2, 0.09 * math.exp(-1.5 * speed) / scale, scale=scale)
    nodes, weights = np.polynomial.legendre.leggauss(80)
    roots = 1.5 * (nodes + 1)
    each = [prices(replace(variance, v0=root**2), 0.5, [1.05], type, 1.02)[0] for root in roots]
    expected = (3 * roots * weights * law.pdf(roots**2)) @ each * (1 if is_digital else 100)
    found = forward_start(HestonTransform(variance), 100, 1.02, 1.5, 2, [1.05], type)
    assert found == pytest.approx([expected], rel=1e-8)
