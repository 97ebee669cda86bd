import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from sdecli.analytic.asian import geometric
from sdecli.analytic.black import black_scholes
from sdecli.analytic.fourier import european, european_greeks, forward_start
from sdecli.analytic.jumps import WithJumps
from sdecli.analytic.transform import BlackTransform
from tests.analytic.cases import TYPES, cases, heston

STRIKES = 100 * np.exp([-3, -1, -0.2, -0.05, -0.003, 0.001, 0.04, 0.2, 0.6, 2])


def poisson_series(sigma, rate, mean, vol, maturity, strikes, type):
    """Merton (1976), on a forward of 100."""
    n = np.arange(int(3 * rate * maturity) + 60)[:, None]
    growths = n * (mean + vol**2 / 2) - rate * maturity * math.expm1(mean + vol**2 / 2)
    each = black_scholes(100 * np.exp(growths), strikes, sigma**2 * maturity + n * vol**2, type)
    return (stats.poisson.pmf(n, rate * maturity) * each).sum(axis=0)


@pytest.mark.parametrize("case", cases("jumps"))
def test_reference_prices(case):
    (price,) = european(case.transform, case.forward, case.maturity, [case.strike], case.type)
    assert case.discount * price == pytest.approx(case.value, abs=1e-9)


@given(
    st.just(0.0) | st.floats(1e-3, 1),
    st.floats(0.01, 30),
    st.floats(-1, -0.001) | st.floats(0.001, 0.4),
    st.just(0.0) | st.floats(1e-3, 0.5),
    st.just(7 / 365) | st.floats(1e-3, 5),
    st.sampled_from(TYPES),
)
# The transform dips below rounding, and then rises again.
@example(0.0, 2.5525239432714675, 0.017162344, 0.011453004, 5.2802754771, "digital-call")
@example(0.005, 30, -0.1, 0.0, 1, "digital-put")
def test_merton_matches_its_series(sigma, rate, mean, vol, maturity, type):
    transform = WithJumps(BlackTransform(sigma), rate, mean, vol)
    expected = poisson_series(sigma, rate, mean, vol, maturity, STRIKES, type)
    accuracy = 1e-11 if "digital" in type else 1e-9
    assert european(transform, 100, maturity, STRIKES, type) == pytest.approx(
        expected, abs=accuracy
    )


def test_an_average_does_not_miss_a_transform_that_rises_again():
    transform, strikes = WithJumps(BlackTransform(0.04), 30, -0.1, 0), np.array([90.0, 100, 110])
    found = geometric(transform, lambda _: 100, 1, (1,), strikes, "digital-put")
    assert found == pytest.approx(
        poisson_series(0.04, 30, -0.1, 0, 1, strikes, "digital-put"), abs=1e-9
    )


@pytest.mark.parametrize("vol", [0, 0.01, 0.3])
def test_bates_over_a_week_matches_an_upright_integral(vol):
    diffusion, week = heston(0.04, 1.5, 0.04, 0.8, -0.7), 7 / 365

    def integrand(u):
        z = 0.5 + 1j * u
        jumps = np.expm1(-0.2 * z + (vol * z) ** 2 / 2) - z * math.expm1(-0.2 + vol**2 / 2)
        smooth = diffusion(np.array([z]), np.array([week]), np.ones(1))[0][0]
        return np.exp(smooth + 2 * week * jumps - 1j * u * math.log(0.9)).real / (u * u + 0.25)

    total = quad(integrand, 0, 1500, points=[1, 10, 100], limit=500, epsabs=1e-13, epsrel=1e-13)[0]
    found = european(WithJumps(diffusion, 2, -0.2, vol), 100, week, [90], "put")
    assert found == pytest.approx([90 - math.sqrt(9000) * total / math.pi], abs=1e-9)


@pytest.mark.parametrize("type", ["put", "digital-call"])
@pytest.mark.parametrize("vol", [0, 0.3])
def test_greeks_match_differences_of_the_series(vol, type):
    strikes = np.array([80.0, 101])

    def moved(growth=1.0, sigma=0.2):
        units = 1 if "digital" in type else growth
        return units * poisson_series(sigma, 2, -0.2, vol, 0.5, strikes / growth, type)

    _, *found = european_greeks(
        WithJumps(BlackTransform(0.2), 2, -0.2, vol), 100, 0.5, strikes, type
    )
    up, down, vega = (
        moved(1.0001),
        moved(0.9999),
        (moved(sigma=0.20001) - moved(sigma=0.19999)) / 2e-5,
    )
    np.testing.assert_allclose(
        found, [(up - down) / 0.02, (up - 2 * moved() + down) / 1e-4, vega], rtol=1e-5
    )


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("vol", [0, 0.3])
def test_mertons_forward_start_forgets_the_wait(vol, type):
    found = forward_start(
        WithJumps(BlackTransform(0.2), 2, -0.2, vol), 100, 1, 3, 3.5, STRIKES / 100, type
    )
    assert found == pytest.approx(poisson_series(0.2, 2, -0.2, vol, 0.5, STRIKES, type), abs=1e-9)
