import math
from dataclasses import astuple, replace

import pytest

from sdecli.errors import Skipped
from sdecli.pde.pricing import on_grid, to_tolerance
from sdecli.pde.problem import Conditions
from sdecli.pde.uniform.grid import UniformGrid
from sdecli.pde.uniform.pricing import coarseness_warning, price_at_spot
from tests.pde.problems import at_the_money, fourier, gbm, heston

CALL = Conditions(1.5, "call", 105.0)


def model_with(**changes):
    usual = {"v0": 0.17, "kappa": 1.5, "theta": 0.2, "xi": 0.3, "rho": -0.5, "r": 0.06, "q": 0.025}
    return heston(**usual | changes, s0=93)


MODEL = model_with()


@pytest.mark.parametrize("type", ["call", "put"])
@pytest.mark.parametrize("method", ["splitting", "finite-difference"])
def test_price_and_greeks_between_nodes_match_fourier(method, type):
    contract, grid = replace(CALL, type=type), UniformGrid(80, 60, 40, variance_max=1.5)
    value = price_at_spot(MODEL, contract, method, "mapabc2", grid)
    exact = fourier(MODEL, contract)
    assert value[:2] == pytest.approx(exact[:2], rel=5e-3)
    assert value[2:] == pytest.approx(exact[2:], rel=3e-2)


@pytest.mark.parametrize(
    ("model", "contract", "reason"),
    [
        (MODEL, replace(CALL, type="digital-call"), "European calls and puts"),
        (MODEL, replace(CALL, exercise="american"), "European calls and puts"),
        (MODEL, replace(CALL, upper=150.0), "European calls and puts"),
        (gbm(93, 0.4), CALL, "a variance that moves"),
        (MODEL, replace(CALL, strike=0.0), "must be positive"),
        (MODEL, replace(CALL, strike=20.0), "times the strike"),
        (model_with(v0=4.5), CALL, "ends at a variance"),
        (model_with(r=1000.0), CALL, "overflows"),
    ],
)
def test_what_the_grid_cannot_price_is_skipped(model, contract, reason):
    with pytest.raises(Skipped, match=reason):
        on_grid(model, contract, (10, 10, 4), "splitting")


def warning_for(name, h):
    dynamics, conditions = at_the_money(name)
    sizes = astuple(UniformGrid.from_step(h, conditions.maturity))[:3]
    return " ".join(map(str, on_grid(dynamics, conditions, sizes, "splitting", "mapabc1").notes))


@pytest.mark.parametrize("h", [0.1, 0.05, 0.025])
def test_set4_is_too_hard_for_the_papers_grids(h):
    assert "Fourier price is 4.403" in warning_for("set4", h)


@pytest.mark.parametrize("name", ["splitting-a", "splitting-b", "splitting-c"])
def test_the_papers_sets_need_no_warning(name):
    assert not warning_for(name, 0.05)


def test_a_given_price_is_the_one_judged():
    exact = fourier(MODEL, CALL)[0]
    assert coarseness_warning(105, (10, 10, 4), exact * 1.009, exact) is None
    assert "too coarse" in coarseness_warning(105, (10, 10, 4), exact * 0.989, exact)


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
    model, contract = model_with(**changes), replace(CALL, maturity=maturity)
    value = price_at_spot(model, contract, method, "mapabc1", UniformGrid(40, 40, 40, 4, 2))
    assert value.price == pytest.approx(fourier(model, contract)[0], rel=tolerance)


@pytest.mark.parametrize("method", ["splitting", "finite-difference"])
@pytest.mark.parametrize("type", ["call", "put"])
def test_one_day_is_roughly_right_and_warned_of_where_it_is_not(method, type):
    for strike in (81.0, 89.0, 94.0, 98.0, 109.0):
        contract = Conditions(1 / 365, type, strike)
        found = on_grid(MODEL, contract, (40, 40, 1), method, "mapabc2")
        price, delta = fourier(MODEL, contract)[:2]
        miss = abs(found.value.price - price)
        assert miss < (0.5 if strike == 94 else 0.12)
        assert found.value.delta == pytest.approx(delta, abs=0.1)
        assert any("too coarse or too narrow" in str(note) for note in found.notes) == (
            miss > 0.01 * price
        )
        assert not found.doubt


@pytest.mark.parametrize("strike", [89.0, 98.0])
def test_a_price_that_admits_arbitrage_is_moved_onto_the_bound(strike):
    contract = Conditions(1 / 365, "call", strike)
    bound = max(93 * math.exp(-0.025 / 365) - strike * math.exp(-0.06 / 365), 0)
    raw = price_at_spot(MODEL, contract, "splitting", "mapabc2", UniformGrid(40, 40, 1))
    assert raw.price < bound - 0.2
    moved = on_grid(MODEL, contract, (40, 40, 1), "splitting", "mapabc2").value
    assert moved.price == pytest.approx(bound, abs=1e-12)


def test_a_boundary_whose_error_stays_does_not_meet_a_tolerance():
    problem = heston(0.5, 1, 0.5, 0.3, -0.5, s0=350), Conditions(2, "call", 100)
    found = to_tolerance(*problem, 1, math.inf, "finite-difference", "original", most_work=3e5)
    assert not found.met
    assert found.error_estimate >= abs(found.value.price - fourier(*problem)[0]) > 1
