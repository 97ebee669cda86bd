"""Local volatility, against Heston's prices and a separate solution of Dupire's equation."""

import numpy as np
import pytest

import sdecli
from sdecli.analytic.dupire import LocalVariance
from sdecli.analytic.square_root import SquareRoot
from sdecli.models.heston import Heston
from tests.models.configs import having, run

PARAMETERS = {"s0": 100, "v0": 0.04, "kappa": 1.5, "theta": 0.05, "xi": 0.6, "rho": -0.7}
LOCAL = {"model": "local-vol", "parameters": PARAMETERS | {"r": 0.04, "q": 0.01}, "maturity": 1}
PDE = {"experiment": "pde", "tolerance": 2e-3, "budget": 600}
CALL, UP_AND_OUT = {"strike": 102}, {"strike": 102, "upper": 120}
DOWN_AND_OUT = {"type": "put", "strike": 102, "lower": 75}


@pytest.mark.parametrize("time", [0.05, 0.6])
def test_the_surface_is_dupires_formula_on_hestons_calls(time):
    model, strikes = Heston(**PARAMETERS), 100 * np.exp(np.array([-0.5, 0, 0.2]) * time**0.5)

    def calls(later=0.0, higher=0.0):
        return model.law(time + later).mean_payoffs(strikes + higher, "call")

    slopes = (calls(1e-4) - calls(-1e-4)) / 2e-4
    bends = (calls(0, 0.05) - 2 * calls() + calls(0, -0.05)) / 0.05**2
    surface = LocalVariance(model.variance, 1.0)
    found = surface(np.array([time]), np.log(strikes / 100)[None, :, None]).ravel()
    assert found == pytest.approx(2 * slopes / (strikes**2 * bends), rel=2e-3)


def test_with_no_xi_the_variance_is_its_mean():
    surface = LocalVariance(SquareRoot(0.04, 2, 0.09, 0), 1.0)
    found = surface(np.array([0.5]), np.array([[[-9.0, 0.0, 0.3]]]))
    assert found == pytest.approx(0.09 - 0.05 * np.exp(-1), rel=1e-3)


@pytest.mark.parametrize(
    "config",
    [
        LOCAL | {"greeks": "time_decay"},
        having(LOCAL, xi={0.3: 0.3, 1: 0.8}, r={0.5: 0.01, 1: 0.05}),
        LOCAL | {"parameters": "andersen-1", "maturity": 10},
    ],
)
def test_the_pde_gives_hestons_call_and_greeks(config):
    row = run(config, PDE, tolerance=0.01, payoff=CALL).iloc[0]
    exact = run(config, model="heston", experiment="analytic", payoff=CALL).iloc[0]
    assert row.status == "ok" and row.reference == exact.price
    assert abs(row.error) <= row.error_estimate <= 0.01
    for name in ("delta", "gamma", "vega", config.get("greeks", "price")):
        assert row[name] == pytest.approx(exact[name], rel=0.02)


def test_barriers_by_the_pde_and_by_simulation():
    config = LOCAL | {"payoff": [UP_AND_OUT, DOWN_AND_OUT]}
    solved = run(config, PDE)
    assert [*solved.price] == pytest.approx([2.160631, 1.7466089], abs=3e-3)  # on other grids
    rows = run(config, schemes="platen", steps=64, paths=2**16, estimators="sobol")
    assert rows.std_error.max() < 0.015
    assert ((rows.price - solved.price).abs() < 4 * rows.std_error).all()


def test_a_simulated_call_has_hestons_price_and_greeks_as_references():
    config = having(LOCAL, r={0.5: 0.01, 1: 0.05}) | {"payoff": CALL, "greeks": "delta, vega"}
    row = run(config, schemes="platen", steps=32, paths=2**14, estimators="sobol").iloc[0]
    assert abs(row.bias) < 4 * row.std_error < 0.08
    assert abs(row.delta - row.delta_reference) < 4 * row.delta_se < 0.01
    assert abs(row.vega - row.vega_reference) < 4 * row.vega_se < 1.5


def test_hestons_formulas_for_a_path_are_not_offered():
    payoffs = [{"start": 0.5, "strike": 1}, {"strike": 100, "average": "geometric"}]
    assert {*run(LOCAL, experiment="analytic", payoff=payoffs).status} == {"skipped"}


def test_a_density_too_sharp_for_the_table_is_skipped():
    row = run(having(LOCAL, v0=0.001, kappa=0.3, theta=0.02, xi=2), PDE, maturity=2).iloc[0]
    assert row.status == "skipped" and "spike" in row.note


def test_a_step_longer_than_the_first_stretch_of_a_curve_keeps_its_length():
    curve = {"parameters": LOCAL["parameters"] | {"xi": {"1w": 0.02, "1y": 0.03}}}
    sizes = {"schemes": "euler", "steps": 8, "estimators": "sobol", "paths": 2**14}
    row = sdecli.run(LOCAL | curve | sizes).iloc[0]
    assert abs(row.bias) < 4 * row.std_error + 0.01 < 0.03
