import csv
import math
from dataclasses import replace
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad, solve_ivp

from sdecli.analytic.reference import closed_form_name, reference_prices
from sdecli.errors import RowError
from sdecli.models.builtin import Brownian, Cir, Gbm, Heston, Ou
from sdecli.models.contract import Contract
from sdecli.models.sets import SETS

TYPES = ("call", "put", "digital-call", "digital-put")
EXOTIC = list(csv.DictReader((Path(__file__).parents[1] / "data/exotic.csv").open()))
GBM = Gbm(100, 0.3, r=0.05, q=0.01)
HESTON = SETS["broadie-kaya-2"].model


def price(model, *terms, **options):
    return reference_prices(model, [Contract(*terms, **options)])[0]


def payoff(type, level, strike):
    gain = (level - strike) * (-1 if type.endswith("put") else 1)
    return 1.0 * (gain > 0) if type.startswith("digital") else np.maximum(gain, 0)


def mean_payoff(law, type, strike):
    low, high = (law.ppf(1e-15), strike) if type.endswith("put") else (strike, law.isf(1e-15))
    tail = law.cdf if type.endswith("put") else law.sf
    return tail(strike) if type.startswith("digital") else quad(tail, low, high, epsabs=1e-12)[0]


def cir_law(x0, kappa, theta, sigma):
    scale = sigma**2 * -math.expm1(-kappa) / (4 * kappa)
    return stats.ncx2(4 * kappa * theta / sigma**2, x0 * math.exp(-kappa) / scale, scale=scale)


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize(
    ("model", "law"),
    [
        (Brownian(1, -0.5, 2), stats.norm(0.5, 2)),
        (Ou(1, 1, 0, 2), stats.norm(1 / math.e, math.sqrt(2 - 2 / math.e**2))),
        (Gbm(2, 0.4, mu=0.18), stats.lognorm(0.4, scale=2 * math.exp(0.1))),
        *[(Cir(0.1, 0.5, 0.2, s), cir_law(0.1, 0.5, 0.2, s)) for s in (1, 0.1, 0.012, 0.011)],
    ],
)
def test_vanillas_match_scipy_distributions(model, law, type):
    strike = law.ppf(0.7)
    assert price(model, 1, type, strike) == pytest.approx(mean_payoff(law, type, strike), abs=1e-10)


def test_cir_without_inflow_has_a_mass_at_zero():
    model = Cir(0.1, 0, 0.3, 0.5)
    assert price(model, 1, "digital-call", 0) == pytest.approx(-math.expm1(-0.8))
    assert price(model, 1, "digital-put", 1e-14) == pytest.approx(math.exp(-0.8))
    assert price(model, 1, "call", -1) == pytest.approx(1.1)


@pytest.mark.parametrize("sigma", [0, 1e-160, 1e-10, 1e-5])
def test_cir_tends_to_a_normal_law(sigma):
    expected = sigma * math.sqrt(0.1 / (2 * math.pi))
    assert price(Cir(0.1, 0, 0, sigma), 1, "call", 0.1) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (Cir(0.03, 0.1, 0.05, 1e-10), 0.688268752814),
        (Cir(0.03, 0.1, 0.05, 0), 0.688268752814),
        (Cir(0.02, 0.1, 0.042, 0.3), 0.830955995331),
        (Cir(0.03, 0, 0.05, 0), math.exp(-0.3)),
        (Ou(0.05, 1e-8, 0.03, 0.01), 0.616724219765),
        (Ou(0.05, 0, 0.03, 0.01), math.exp(-0.5 + 0.1 / 6)),
    ],
)
def test_ten_year_bonds(model, expected):
    assert price(model, 10, "bond") == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("kappa", [0.049, 0.051, 3])
def test_ou_bond_matches_its_integral(kappa):
    def exponent(t):
        duration = -mp.expm1(-kappa * t) / kappa
        return (0.02 * duration) ** 2 / 2 - 0.03 - 0.02 * mp.exp(-kappa * t)

    expected = float(mp.exp(mp.quad(exponent, [0, 1, 10])))
    assert price(Ou(0.05, kappa, 0.03, 0.02), 10, "bond") == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("strike", [70, 100, 130])
@pytest.mark.parametrize(("lower", "upper"), [(80, None), (None, 125), (80, 125), (60, 160)])
def test_barriers_match_a_sine_series(lower, upper, strike, type):
    """Expands the surviving density in the corridor's modes; a missing barrier is far away."""
    low, high = math.log((lower or 6) / 100), math.log((upper or 1700) / 100)
    modes = np.arange(1, 80) * math.pi / (high - low)
    drift, variance = 0.04 - 0.045, 0.09

    def paid(x):
        waves = np.sin(-modes * low) * np.sin(modes * (x - low)) @ np.exp(-variance * modes**2 / 2)
        tilt = math.exp(drift * (x - drift / 2) / variance)
        return payoff(type, 100 * math.exp(x), strike) * tilt * waves * 2 / (high - low)

    kink = np.clip(math.log(strike / 100), low, high)
    out = math.exp(-0.05) * (quad(paid, low, kink)[0] + quad(paid, kink, high)[0])
    barriers = {"lower": lower, "upper": upper}
    assert price(GBM, 1, type, strike, **barriers) == pytest.approx(out, abs=1e-9)
    knocked_in = price(GBM, 1, type, strike, **barriers, knock="in")
    assert knocked_in == pytest.approx(price(GBM, 1, type, strike) - out, abs=1e-9)


@pytest.mark.parametrize("sigma", [0, 1e-12, 1e-3])
def test_barriers_on_a_nearly_certain_path(sigma):
    model = Gbm(100, sigma, mu=0.1)
    assert price(model, 1, "call", 100, upper=105) == 0
    gain = 100 * math.expm1(0.1)
    assert price(model, 1, "call", 100, lower=99, upper=115) == pytest.approx(gain)


@pytest.mark.parametrize("model", [GBM, HESTON, Ou(100, 1, 100, 5)])
@pytest.mark.parametrize("barrier", [{"lower": 100}, {"upper": 90}])
def test_a_spot_already_past_a_barrier(model, barrier):
    assert price(model, 1, "put", 100, **barrier) == 0
    assert price(model, 1, "put", 100, **barrier, knock="in") == price(model, 1, "put", 100) > 0
    assert price(model, 1, "put", 100, **barrier, dates=4) is None


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("dates", [1, 5, None])
def test_geometric_asians_match_the_covariance_of_the_path(dates, type):
    times = 2 * (np.arange(1, dates + 1) / dates if dates else (np.arange(1000) + 0.5) / 1000)
    deviation = 0.3 * math.sqrt(np.minimum.outer(times, times).mean())
    law = stats.lognorm(deviation, scale=100 * math.exp(-0.005 * times.mean()))
    expected = pytest.approx(math.exp(-0.1) * mean_payoff(law, type, 105), rel=1e-6)
    for model in GBM, Heston(100, 0.09, 1, 0.09, 0, 0.5, 0.05, 0.01):
        assert price(model, 2, type, 105, average="geometric", dates=dates) == expected


@pytest.mark.parametrize("row", [row for row in EXOTIC if row["product"] == "geometric-asian"])
def test_kim_and_wee_prices(row):
    value = price(HESTON, float(row["maturity"]), "call", float(row["strike"]), average="geometric")
    assert value == pytest.approx(float(row["price"]), abs=float(row["tolerance"]))


@pytest.mark.parametrize("dates", [3, None])
def test_heston_geometric_asian_matches_a_riccati_solver(dates):
    m = HESTON
    nodes, weights = np.polynomial.legendre.leggauss(300)
    t = 3.5 * (nodes + 1)
    z, du = 0.5 + 0.5j * np.sinh(t), 1.75 * np.cosh(t) * weights

    def slopes(time, state, period):
        exposure, b = z * (period / dates if dates else time), state[: z.size]
        riccati = (m.xi * b) ** 2 / 2 + (m.rho * m.xi * exposure - m.kappa) * b
        riccati += exposure * (exposure - 1) / 2
        return np.concatenate([riccati, m.kappa * m.theta * b + m.drift * exposure])

    state, periods = np.zeros(2 * z.size, complex), dates or 1
    for n in range(1, periods + 1):
        span = (n - 1) / periods, n / periods
        state = solve_ivp(slopes, span, state, "DOP853", args=[n], rtol=1e-11, atol=1e-12).y[:, -1]
    transform = np.exp(m.v0 * state[: z.size] + state[z.size :] + (1 - z) * math.log(1.05))
    put = math.exp(-m.r) * (105 - 100 * (transform / (z * (1 - z))).real @ du / math.pi)
    assert price(m, 1, "put", 105, average="geometric", dates=dates) == pytest.approx(put, abs=1e-5)


@pytest.mark.parametrize("type", TYPES)
def test_forward_starts_match_a_simulation(type):
    first, second = np.random.default_rng(1).standard_normal((2, 400_000))
    start = 100 * np.exp(-0.005 * 1.5 + 0.3 * math.sqrt(1.5) * first)
    end = start * np.exp(-0.005 * 0.5 + 0.3 * math.sqrt(0.5) * second)
    paid = math.exp(-0.1) * payoff(type, end, 1.05 * start)
    assert stats.sem(paid) < 0.004 * paid.mean()
    assert price(GBM, 2, type, 1.05, start=1.5) == pytest.approx(
        paid.mean(), abs=4 * stats.sem(paid)
    )


def test_a_mixed_list_keeps_its_order_and_its_gaps():
    contracts = [
        Contract(1, "call", 90),
        Contract(1, "put", 90, exercise="american"),
        Contract(2, "put", 90),
        Contract(1, "call", 90, average="arithmetic"),
        Contract(1, "call", 110),
        Contract(1, "call", 90, upper=120),
        Contract(1, "call", 90, average="geometric", upper=120),
    ]
    prices = reference_prices(HESTON, contracts)
    assert prices == [reference_prices(HESTON, [contract])[0] for contract in contracts]
    assert [i for i, value in enumerate(prices) if value is not None] == [0, 2, 4]
    names = [closed_form_name(HESTON, contract) for contract in contracts]
    assert names == ["" if value is None else "Fourier integral" for value in prices]


@pytest.mark.parametrize("model", [GBM, HESTON])
def test_overflow_is_an_error(model):
    with pytest.raises(RowError, match="overflows"):
        price(replace(model, r=1000), 1, "call", 100)
