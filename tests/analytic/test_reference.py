"""Each model and contract gets the right closed form, or none."""

import math

import numpy as np
import pytest
from scipy import stats

import sdecli
from sdecli.analytic.barrier import knock_out
from tests.analytic.cases import TYPES, mean_payoff, payoff

GBM = {"model": "gbm", "parameters": {"s0": 100, "sigma": 0.3, "r": 0.05, "q": 0.01}}
HESTON = {"model": "heston", "parameters": "broadie-kaya-2"}


def model(name, **parameters):
    return {"model": name, "parameters": parameters}


def rows(model, maturity, payoffs):
    return sdecli.run({"experiment": "analytic", "maturity": maturity, "payoff": payoffs} | model)


def price(model, maturity, type, strike=None, **terms):
    """None if there is no closed form."""
    terms |= {"type": type} | ({} if strike is None else {"strike": float(strike)})
    row = rows(model, maturity, terms).iloc[0]
    assert row.status in ("ok", "skipped"), row.note
    return row.price if row.status == "ok" else None


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize(
    ("model", "law"),
    [
        (model("brownian", x0=1, mu=-0.5, sigma=2), stats.norm(0.5, 2)),
        (
            model("ou", x0=1, kappa=1, theta=0, sigma=2),
            stats.norm(1 / math.e, math.sqrt(2 - 2 / math.e**2)),
        ),
        (model("ou", x0=1, kappa=0, theta=-1, sigma=2), stats.norm(1, 2)),
        (model("gbm", s0=2, sigma=0.4, mu=0.18), stats.lognorm(0.4, scale=2 * math.exp(0.1))),
        (
            model("cir", x0=0.1, kappa=1, theta=0.2, sigma=2),
            stats.ncx2(0.2, 0.1 / math.expm1(1), scale=1 - 1 / math.e),
        ),
    ],
)
def test_vanillas_match_scipy_distributions(model, law, type):
    strike = law.ppf(0.7)
    assert price(model, 1, type, strike) == pytest.approx(mean_payoff(law, type, strike), abs=1e-10)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (model("cir", x0=0.02, kappa=0.1, theta=0.042, sigma=0.3), 0.830955995331),
        (model("ou", x0=0.05, kappa=1e-8, theta=0.03, sigma=0.01), 0.616724219765),
    ],
)
def test_ten_year_bonds(model, expected):
    assert price(model, 10, "bond") == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("barriers", [{"lower": 80}, {"upper": 125}, {"lower": 80, "upper": 125}])
def test_barriers_are_discounted_and_add_up_to_the_vanilla(barriers, type):
    levels = barriers.get("lower"), barriers.get("upper")
    out = math.exp(-0.05) * knock_out(100, 0.04, 0.09, *levels, 100, type)
    assert price(GBM, 1, type, 100, **barriers) == pytest.approx(out, abs=1e-9)
    knocked_in = price(GBM, 1, type, 100, **barriers, knock="in")
    assert knocked_in == pytest.approx(price(GBM, 1, type, 100) - out, abs=1e-9)


@pytest.mark.parametrize("sigma", [0, 1e-12, 1e-3])
def test_barriers_on_a_nearly_certain_path(sigma):
    gbm = model("gbm", s0=100, sigma=sigma, mu=0.1)
    assert price(gbm, 1, "call", 100, upper=105) == 0
    assert price(gbm, 1, "call", 100, lower=99, upper=115) == pytest.approx(100 * math.expm1(0.1))


@pytest.mark.parametrize("model", [GBM, HESTON, model("ou", x0=100, kappa=1, theta=100, sigma=5)])
@pytest.mark.parametrize("barrier", [{"lower": 100}, {"upper": 90}])
def test_a_spot_already_past_a_barrier(model, barrier):
    assert price(model, 1, "put", 100, **barrier) == 0
    assert price(model, 1, "put", 100, **barrier, knock="in") == price(model, 1, "put", 100) > 0
    assert price(model, 1, "put", 100, **barrier, monitoring=4) is None


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("dates", [1, 5, None])
def test_geometric_asians_match_the_covariance_of_the_path(dates, type):
    times = 2 * (np.arange(1, dates + 1) / dates if dates else (np.arange(1000) + 0.5) / 1000)
    deviation = 0.3 * math.sqrt(np.minimum.outer(times, times).mean())
    law = stats.lognorm(deviation, scale=100 * math.exp(-0.005 * times.mean()))
    expected = pytest.approx(math.exp(-0.1) * mean_payoff(law, type, 105), rel=1e-6)
    still = model("heston", s0=100, v0=0.09, kappa=1, theta=0.09, xi=0, rho=0.5, r=0.05, q=0.01)
    terms = {"average": "geometric", "monitoring": dates or "continuous"}
    assert price(GBM, 2, type, 105, **terms) == expected
    assert price(still, 2, type, 105, **terms) == expected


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
    payoffs = [
        {"type": "call", "strike": 90},
        {"type": "put", "strike": 90, "exercise": "american"},
        {"type": "put", "strike": 90},
        {"type": "call", "strike": 90, "average": "arithmetic"},
        {"type": "call", "strike": 110},
        {"type": "call", "strike": 90, "upper": 120},
    ]
    frame = rows(HESTON, 1, payoffs)
    assert frame.status.tolist() == ["ok", "skipped"] * 3
    assert frame.price[::2].tolist() == [price(HESTON, 1, **terms) for terms in payoffs[::2]]
    assert frame.formula.fillna("").tolist() == ["Fourier integral", ""] * 3


@pytest.mark.parametrize(
    "model",
    [
        model("gbm", s0=100, sigma=0.3, r=10),
        model("heston", s0=100, v0=0.09, kappa=2, theta=0.09, xi=1, rho=-0.3, r=10),
    ],
)
def test_overflow_fails_the_row(model):
    row = rows(model, 100, {"type": "call", "strike": 100}).iloc[0]
    assert row.status == "failed"
    assert "overflows" in row.note


def test_an_integral_that_does_not_converge_fails_its_row_alone():
    nearly_certain = model("heston", s0=100, v0=1e-80, kappa=0, theta=0, xi=1, rho=0)
    frame = rows(nearly_certain, 1, {"type": "digital-call", "strike": [90, 100]})
    assert frame.status.tolist() == ["ok", "failed"]
    assert "does not converge at strike 100" in frame.note[1]
