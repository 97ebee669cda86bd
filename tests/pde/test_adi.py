import math

import numpy as np
import pytest

import sdecli
from tests.support import FIVE_SETS

PDE = {"experiment": "pde", "budget": 600}


@pytest.mark.parametrize("name", [*FIVE_SETS, "andersen-1"])
def test_a_tolerance_is_met_against_the_fourier_price(name):
    problem = {"parameters": name, "payoff": ["call", "put", "digital-call"]}
    solved = sdecli.run(problem | PDE | {"tolerance": 1e-3})
    exact = sdecli.run(problem | {"experiment": "analytic"})
    assert (solved.status == "ok").all()
    np.testing.assert_allclose(solved.price, exact.price, rtol=0, atol=1e-3)
    np.testing.assert_allclose(solved.delta[:2], exact.delta[:2], rtol=0, atol=5e-4)
    np.testing.assert_allclose(solved.gamma[:2], exact.gamma[:2], rtol=5e-3)
    np.testing.assert_allclose(solved.vega[:2], exact.vega[:2], rtol=5e-3)


@pytest.mark.parametrize("name", ["set1", "set4", "thesis"])
def test_second_order_and_an_estimate_that_covers_the_error(name):
    grids = [{"spot": 8 * n, "variance": 4 * n, "time": 3 * n} for n in (48, 96)]
    frame = sdecli.run({"experiment": "pde", "parameters": name, "grid": grids})
    assert math.log2(frame.error[0] / frame.error[1]) == pytest.approx(2, abs=0.2)
    assert (frame.error_estimate / frame.error.abs()).between(1, 10).all()


@pytest.mark.parametrize("steps", [5, 10])
def test_gamma_does_not_oscillate_with_few_time_steps(steps):
    spots = np.linspace(100, 120, 41)
    parameters = {"v0": 0.005, "theta": 0.005, "kappa": 1, "xi": 0.4, "rho": -0.75, "q": 0.1}
    problem = {"model": "heston", "parameters": parameters | {"s0": spots}, "maturity": 1}
    problem["payoff"] = {"strike": 100}
    gamma = sdecli.run(problem | {"experiment": "pde", "grid": [200, 50, steps]}).gamma
    exact = sdecli.run(problem | {"experiment": "analytic"}).gamma
    assert (gamma > 0).all()
    assert np.count_nonzero(np.diff(np.sign(np.diff(gamma)))) == 1
    assert (gamma - exact).abs().max() < 0.1 * exact.max()


def binomial_american(sign, spot, r, q, sigma, steps=2000):
    """Cox, Ross and Rubinstein (1979), at the money over one year."""
    up = math.exp(sigma / math.sqrt(steps))
    odds = (math.exp((r - q) / steps) - 1 / up) / (up - 1 / up)
    values = np.zeros(steps + 2)
    for step in range(steps, -1, -1):
        held = math.exp(-r / steps) * (odds * values[1:] + (1 - odds) * values[:-1])
        values = np.maximum(held, sign * spot * (up ** np.arange(-step, step + 1.0, 2) - 1))
    return values[0]


@pytest.mark.parametrize(("kind", "r", "q"), [("call", 0.02, 0.08), ("put", 0.08, 0.02)])
def test_early_exercise_at_constant_variance_matches_a_tree(kind, r, q):
    parameters = {"base": "thesis", "xi": 0, "r": r, "q": q}
    payoff = {"type": kind, "exercise": ["american", "european"]}
    frame = sdecli.run(PDE | {"parameters": parameters, "payoff": payoff, "tolerance": 2e-3})
    tree = binomial_american(1 if kind == "call" else -1, 100, r, q, 0.3)
    assert frame.price[0] == pytest.approx(tree, abs=3e-3)
    assert frame.price[0] > frame.price[1] + 0.3


def test_a_tolerance_out_of_reach_says_what_it_reached():
    row = sdecli.run(PDE | {"parameters": "set4", "tolerance": 1e-10, "budget": 0.3}).iloc[0]
    assert row.status == "diverged"
    assert "tolerance not met" in row.note


@pytest.mark.parametrize("payoff", [{"average": "arithmetic"}, {"upper": 120, "monitoring": 4}])
def test_contracts_without_a_pde_are_skipped(payoff):
    row = sdecli.run(PDE | {"parameters": "set3", "payoff": payoff, "tolerance": 0.1}).iloc[0]
    assert row.status == "skipped"
    assert "simulate" in row.note


def test_a_coarse_splitting_grid_is_warned_of():
    config = {"experiment": "pde", "parameters": "set4", "methods": "splitting"}
    assert "too coarse" in sdecli.run(config | {"grid": [40, 40, 10]}).note[0]
