import math
from dataclasses import astuple, replace

import numpy as np
import pytest

from sdecli.analytic.fourier import heston_values
from sdecli.errors import Skipped
from sdecli.models.builtin import Heston
from sdecli.models.contract import Contract
from sdecli.models.sets import SETS
from sdecli.pde.uniform.pricing import coarseness_warning, price_at_spot
from sdecli.pde.uniform.solve import UniformGrid

MODEL = Heston(s0=93, v0=0.17, kappa=1.5, theta=0.2, xi=0.3, rho=-0.5, r=0.06, q=0.025)
CALL = Contract(1.5, "call", 105.0)
COARSE = UniformGrid.from_step(0.4, 1.5)


def fourier(model, contract):
    values = heston_values(model, contract.maturity, np.array([contract.strike]), contract.type)
    return values.price[0], values.delta[0], values.gamma[0], values.vega[0]


@pytest.mark.parametrize("type", ["call", "put"])
@pytest.mark.parametrize("method", ["splitting", "finite-difference"])
def test_price_and_greeks_between_nodes_match_fourier(method, type):
    contract, grid = replace(CALL, type=type), UniformGrid(80, 60, 40, variance_max=1.5)
    value = astuple(price_at_spot(MODEL, contract, method, "mapabc2", grid))
    exact = fourier(MODEL, contract)
    assert value[:2] == pytest.approx(exact[:2], rel=5e-3)
    assert value[2:] == pytest.approx(exact[2:], rel=3e-2)


@pytest.mark.parametrize(
    ("model", "contract", "reason"),
    [
        (MODEL, replace(CALL, type="digital-call"), "European calls and puts"),
        (MODEL, replace(CALL, exercise="american"), "European calls and puts"),
        (MODEL, replace(CALL, upper=150.0), "European calls and puts"),
        (MODEL, replace(CALL, strike=0.0), "must be positive"),
        (MODEL, replace(CALL, strike=20.0), "times the strike"),
        (replace(MODEL, v0=4.5), CALL, "ends at a variance"),
        (replace(MODEL, r=1000.0), CALL, "overflows"),
    ],
)
def test_what_the_grid_cannot_price_is_skipped(model, contract, reason):
    with pytest.raises(Skipped, match=reason):
        price_at_spot(model, contract, "splitting", "mapabc2", COARSE)


def warning_for(name, h):
    case = SETS[name]
    contract = Contract(case.maturity, "call", case.strike)
    grid = UniformGrid.from_step(h, case.maturity)
    price = price_at_spot(case.model, contract, "splitting", "mapabc1", grid).price
    return coarseness_warning(contract, grid, price, fourier(case.model, contract)[0])


@pytest.mark.parametrize("h", [0.1, 0.05, 0.025])
def test_set4_is_too_hard_for_the_papers_grids(h):
    assert "Fourier price is 4.403" in warning_for("set4", h)


@pytest.mark.parametrize("name", ["splitting-a", "splitting-b", "splitting-c"])
def test_the_papers_sets_need_no_warning(name):
    assert warning_for(name, 0.05) is None


def test_a_given_price_is_the_one_judged():
    exact = fourier(MODEL, CALL)[0]
    assert coarseness_warning(CALL, COARSE, exact * 1.009, exact) is None
    assert "too coarse" in coarseness_warning(CALL, COARSE, exact * 0.989, exact)


@pytest.mark.parametrize("method", ["splitting", "finite-difference"])
@pytest.mark.parametrize(
    ("changes", "maturity", "tolerance"),
    [
        ({"xi": 0}, 1, 0.02),
        ({"kappa": 0}, 1, 0.02),
        ({"kappa": 0, "xi": 0}, 1, 0.02),
        ({"v0": 0}, 1, 0.05),
        ({"theta": 0}, 1, 0.05),
        ({"rho": 1}, 1, 0.02),
        ({"rho": -1}, 1, 0.02),
        ({"r": -0.03}, 1, 0.02),
        ({"r": 0.03}, 30, 0.02),
    ],
)
def test_edges_of_the_parameters_match_fourier(method, changes, maturity, tolerance):
    model, contract = replace(MODEL, **changes), replace(CALL, maturity=maturity)
    value = price_at_spot(model, contract, method, "mapabc1", UniformGrid(40, 40, 40, 4, 2))
    assert value.price == pytest.approx(fourier(model, contract)[0], rel=tolerance)


@pytest.mark.parametrize("method", ["splitting", "finite-difference"])
@pytest.mark.parametrize("type", ["call", "put"])
def test_one_day_admits_no_arbitrage_and_is_warned_of(method, type):
    grid = UniformGrid.from_step(0.1, 1 / 365)
    for strike in (81.0, 89.0, 98.0, 109.0):
        contract = Contract(1 / 365, type, strike)
        value = price_at_spot(MODEL, contract, method, "mapabc2", grid)
        forward_gain = MODEL.s0 * math.exp(-MODEL.q / 365) - strike * math.exp(-MODEL.r / 365)
        assert value.price >= max(contract.sign * forward_gain - 1e-12, 0)
        assert 0 <= contract.sign * value.delta <= 1
        assert value.gamma >= 0
    contract = Contract(1 / 365, type, 94.0)
    price = price_at_spot(MODEL, contract, method, "mapabc2", grid).price
    assert "too coarse" in coarseness_warning(contract, grid, price, fourier(MODEL, contract)[0])
