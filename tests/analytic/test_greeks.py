"""The Greeks that the analytic experiment gives, and those that it leaves out."""

import mpmath as mp
import pytest

import sdecli

GBM = "gbm", {"s0": 100, "sigma": 0.3, "r": 0.05, "q": 0.01}
STILL = "brownian", {"x0": 1, "mu": 0, "sigma": 0}


def values(model, maturity, type, strike=None, **terms):
    """The figures in the row that are not empty."""
    terms |= {"type": type} | ({} if strike is None else {"strike": strike})
    config = {"model": model[0], "parameters": model[1], "maturity": maturity, "payoff": terms}
    row = sdecli.run({"experiment": "analytic"} | config).iloc[0]
    return row.reindex(["price", "implied_vol", "delta", "gamma", "vega"]).dropna().to_dict()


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
    averaged = values(GBM, 2, type, 110, average="geometric", monitoring=1)
    assert averaged == pytest.approx(expected, rel=1e-6)
    expected |= {} if "digital" in type else {"implied_vol": 0.3}
    assert values(GBM, 2, type, 110) == pytest.approx(expected, rel=1e-11)


def test_brownian_digital_greeks():
    expected = differentiated(lambda x, sigma: mp.ncdf((x + 0.5 - 1) / sigma), 0, 2)
    model = "brownian", {"x0": 0, "mu": 0.5, "sigma": 2}
    assert values(model, 1, "digital-call", 1) == pytest.approx(expected, rel=1e-6)


def test_bond_greeks():
    expected = differentiated(lambda x, sigma: mp.exp(sigma**2 * 1000 / 6 - 10 * x), 0.05, 0.01)
    model = "ou", {"x0": 0.05, "kappa": 0, "theta": 0, "sigma": 0.01}
    assert values(model, 10, "bond") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("type", ["call", "put"])
def test_heston_implied_volatility_is_given_only_where_the_price_fixes_it(type):
    still = {
        "s0": 100,
        "v0": 0.04,
        "kappa": 1,
        "theta": 0.04,
        "xi": 0,
        "rho": 0,
        "r": 0.03,
        "q": 0.01,
    }
    rows = [values(("heston", still), 1, type, strike) for strike in (5, 45, 100, 250, 1000)]
    near = pytest.approx(0.2, abs=1e-7)
    assert [row.get("implied_vol") for row in rows] == [None, near, near, near, None]


@pytest.mark.parametrize(
    ("model", "terms", "missing"),
    [
        (
            ("gbm", {"s0": 100, "sigma": 0, "r": 0}),
            {"type": "call", "strike": 100},
            {"delta", "gamma"},
        ),
        (STILL, {"type": "call", "strike": 1}, {"delta", "gamma"}),
        (STILL, {"type": "digital-call", "strike": 1}, {"delta", "gamma"}),
    ],
)
def test_greeks_are_left_out_at_kinks(model, terms, missing):
    row = values(model, 1, **terms)
    assert "price" in row
    assert not missing & row.keys()


def test_an_option_that_starts_on_its_barrier_is_dead():
    assert values(GBM, 1, "call", 100, lower=100) == {"price": 0, "delta": 0, "gamma": 0, "vega": 0}


def test_a_greek_below_rounding_is_right_or_left_out():
    row = values(("cir", {"x0": 1e-12, "kappa": 1, "theta": 0.05, "sigma": 1e-12}), 1, "bond")
    life, price = float(1 - mp.exp(-1)), float(mp.exp(-0.05 * mp.exp(-1)))
    truth = {"price": price, "delta": -life * price, "gamma": life**2 * price, "vega": 0}
    assert row == pytest.approx({name: truth[name] for name in {"price", *row}}, abs=1e-8)


def test_no_closed_form_gives_no_figures():
    assert values(GBM, 1, "put", 100, exercise="american") == {}
