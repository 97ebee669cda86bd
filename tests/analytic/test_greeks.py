import math

import mpmath as mp
import pytest

from sdecli.analytic.greeks import analytic_values
from sdecli.models.builtin import Brownian, Cir, Gbm, Heston, Ou
from sdecli.models.contract import Contract

GBM = Gbm(100, 0.3, r=0.05, q=0.01)


def values(model, *terms, **options):
    return analytic_values(model, [Contract(*terms, **options)])[0]


def differentiated(price, spot, sigma):
    orders = {"price": (0, 0), "delta": (1, 0), "gamma": (2, 0), "vega": (0, 1)}
    return {name: float(mp.diff(price, (spot, sigma), order)) for name, order in orders.items()}


def black_scholes(type, spot, sigma):
    sign, deviation = -1 if type.endswith("put") else 1, sigma * mp.sqrt(2)
    forward = spot * mp.exp(0.08)
    d2 = mp.log(forward / 110) / deviation - deviation / 2
    cash, asset = mp.ncdf(sign * d2), mp.ncdf(sign * (d2 + deviation))
    return mp.exp(-0.1) * (cash if "digital" in type else sign * (forward * asset - 110 * cash))


@pytest.mark.parametrize("type", ["call", "put", "digital-call", "digital-put"])
def test_gbm_greeks_match_mpmath_derivatives(type):
    expected = differentiated(lambda spot, sigma: black_scholes(type, spot, sigma), 100, 0.3)
    # An average of one date is the vanilla, but its Greeks come from differences.
    averaged = values(GBM, 2, type, 110, average="geometric", dates=1)
    assert averaged == pytest.approx(expected, rel=1e-6)
    expected |= {} if "digital" in type else {"implied_vol": 0.3}
    assert values(GBM, 2, type, 110) == pytest.approx(expected, rel=1e-11)


def test_brownian_digital_greeks():
    expected = differentiated(lambda x, sigma: mp.ncdf((x + 0.5 - 1) / sigma), 0, 2)
    assert values(Brownian(0, 0.5, 2), 1, "digital-call", 1) == pytest.approx(expected, rel=1e-6)


def test_bond_greeks():
    expected = differentiated(lambda x, sigma: mp.exp(sigma**2 * 1000 / 6 - 10 * x), 0.05, 0.01)
    assert values(Ou(0.05, 0, 0, 0.01), 10, "bond") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("type", ["call", "put"])
def test_heston_implied_volatility_is_given_only_where_the_price_fixes_it(type):
    model = Heston(100, 0.04, 1, 0.04, 0, 0, 0.03, 0.01)
    rows = analytic_values(model, [Contract(1, type, k) for k in (5, 45, 100, 250, 1000)])
    near = pytest.approx(0.2, abs=1e-7)
    assert [row.get("implied_vol") for row in rows] == [None, near, near, near, None]


@pytest.mark.parametrize(
    ("model", "contract", "missing"),
    [
        (Gbm(100, 0), Contract(1, "call", 100), {"delta", "gamma"}),
        (Brownian(1, 0, 0), Contract(1, "call", 1), {"delta", "gamma"}),
        (Brownian(1, 0, 0), Contract(1, "digital-call", 1), {"delta", "gamma"}),
        (GBM, Contract(1, "call", 100, lower=100), {"delta", "gamma"}),
        (Cir(1e-12, 1, 0.05, 1e-12), Contract(1, "bond"), {"delta", "gamma", "vega"}),
    ],
)
def test_greeks_are_left_out_at_kinks_and_below_rounding(model, contract, missing):
    (row,) = analytic_values(model, [contract])
    assert math.isfinite(row["price"])
    assert not missing & row.keys()


def test_no_closed_form_gives_none():
    assert values(GBM, 1, "put", 100, exercise="american") is None
