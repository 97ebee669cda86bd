import mpmath as mp
import numpy as np
import pytest

from sdecli.analytic.jumps import WithJumps
from sdecli.analytic.smile import implied_vols
from sdecli.analytic.transform import BlackTransform
from tests.analytic.cases import heston


def out_of_the_money(forward, k, variance):
    sign, deviation = mp.sign(k), mp.sqrt(variance)
    d1 = (mp.log(forward) - k) / deviation + deviation / 2
    return sign * (forward * mp.ncdf(sign * d1) - mp.exp(k) * mp.ncdf(sign * (d1 - deviation)))


def assert_price(transform, maturity, k, price):
    (vol,) = implied_vols(transform, maturity, np.array([k]))
    assert float(out_of_the_money(1, k, vol**2 * maturity) / price) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("transform", [BlackTransform(0.2), heston(0.04, 1, 0.04, 0, 0)])
@pytest.mark.parametrize("maturity", [1 / 365, 0.1, 10])
def test_a_flat_smile_is_flat_even_where_prices_underflow(transform, maturity):
    assert implied_vols(transform, maturity, np.linspace(-3, 3, 121)) == pytest.approx(
        0.2, abs=1e-9
    )


@pytest.mark.parametrize("k", [-2.5, -0.3, 0.35, 1.0])
@pytest.mark.parametrize("vol", [0, 0.1])
@mp.workdps(40)
def test_mertons_wings_match_its_series(vol, k):
    jump = mp.exp(mp.mpf(-0.1) + vol**2 / 2)
    price = sum(
        mp.exp(-0.1)
        * mp.mpf(0.1) ** n
        / mp.factorial(n)
        * out_of_the_money(jump**n * mp.exp(0.1 * (1 - jump)), k, 0.004 + n * vol**2)
        for n in range(60)
    )
    assert_price(WithJumps(BlackTransform(0.2), 1, -0.1, vol), 0.1, k, price)


@pytest.mark.parametrize("k", [0.3, 1.0, 3.0])
@mp.workdps(40)
def test_hestons_wing_matches_a_gamma_law(k):
    # At rho = 1, kappa = xi/2 and v0 = 0, the log price is a shifted gamma variable.
    scale, shift = -mp.expm1(-0.01), 0.04 * 0.5 * 0.02

    def tail(level):
        return mp.gammainc(0.04, level, regularized=True)

    level = (k + shift) / scale
    price = tail(level * (1 - scale)) - mp.exp(k) * tail(level)
    assert price < 1e-14
    assert_price(heston(0, 0.5, 0.04, 1, 1), 0.02, k, price)
