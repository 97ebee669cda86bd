import numpy as np
import pytest

import sdecli
from sdecli.experiments import pricing
from tests.support import FIVE_SETS, GBM, run_with_tables


def assert_reached(config):
    frame = sdecli.run(config | {"replications": 20, "budget": 600})
    assert (frame.status == "ok").all(), frame.note.tolist()
    assert (frame.rmse <= 1.25 * frame.tolerance).all(), frame[["strike", "rmse", "tolerance"]]


@pytest.mark.parametrize("name", FIVE_SETS)
def test_the_rmse_on_the_named_sets(name):
    assert_reached({"parameters": name, "payoff": {"strike": [100, 160]}, "tolerance": 2e-3})
    digitals = {"type": "digital-put", "strike": [60, 100]}
    assert_reached({"parameters": name, "payoff": digitals, "tolerance": 1e-3})


@pytest.mark.parametrize("seed", range(100, 112))
def test_the_rmse_on_random_parameters(seed):
    random = np.random.default_rng(seed)
    v0, kappa, theta, xi, maturity = 10 ** random.uniform(
        [-2, -1, -2, -1, -1], [-0.7, 1, -0.7, 0, 0.5]
    )
    parameters = {"s0": 100, "v0": v0, "kappa": kappa, "theta": theta, "xi": xi}
    parameters["rho"] = random.uniform(-0.95, 0.3)
    strike = 100 * np.exp(0.3 * maturity**0.5 * random.normal())
    problem = {"model": "heston", "parameters": parameters, "maturity": maturity}
    assert_reached(problem | {"payoff": {"type": "put", "strike": strike}, "tolerance": 0.01})
    assert_reached(
        problem | {"payoff": {"type": "digital-call", "strike": strike}, "tolerance": 1e-3}
    )


def test_the_rmse_of_every_estimator_on_a_biased_scheme():
    estimators = ["plain", "antithetic", "control", "conditional", "sobol", "mlmc", "sparse-grid"]
    config = {"parameters": "set1", "schemes": "kahl-jackel", "estimators": estimators}
    assert_reached(config | {"tolerance": 0.08})


def test_the_reference_is_never_read(monkeypatch):
    config = {"parameters": "set1", "tolerance": 0.01}
    honest = sdecli.run(config).iloc[0]
    monkeypatch.setattr(pricing, "references", lambda model, contracts: [1000.0])
    misled = sdecli.run(config).iloc[0]
    assert misled.reference == 1000
    assert (misled.price, misled.steps, misled.paths) == (honest.price, honest.steps, honest.paths)


def test_a_hopeless_row_says_what_it_reached():
    config = {"parameters": "set4", "schemes": "absorption", "tolerance": 1e-3, "budget": 0.5}
    row = sdecli.run(config).iloc[0]
    assert row.status == "diverged"
    assert "tolerance not met" in row.note
    assert row.error_estimate > abs(row.bias) / 2 > 0.1


def test_a_bias_that_stands_still_is_not_taken_for_convergence():
    config = {"parameters": "set4", "schemes": "reflection", "tolerance": [2, 0.5], "budget": 0.5}
    frame = sdecli.run(config)
    assert ((frame.status == "diverged") | (frame.bias.abs() < 1.25 * frame.tolerance)).all()


def test_multilevel_cost_grows_as_the_inverse_square():
    tolerances = [0.08, 0.04, 0.02, 0.01]
    config = GBM | {"schemes": "milstein", "estimators": "mlmc", "tolerance": tolerances}
    rows, tables = run_with_tables(config | {"budget": 600})
    levels = tables["levels"]
    costs = (levels.level_paths * levels.cost).groupby(levels.row).sum()
    assert np.polyfit(np.log(tolerances), np.log(costs), 1)[0] == pytest.approx(-2, abs=0.2)
    assert (rows.bias.abs() < 3 * rows.tolerance).all()
    corrections = levels[(levels.row == 3) & (levels.level > 0)].variance.to_numpy()
    assert corrections[:-1] / corrections[1:] == pytest.approx(4, rel=0.35)


EXPLODING = {"parameters": {"base": "set3", "rho": 0.8, "xi": 1.5, "kappa": 0.5}, "maturity": 5}
VOLATILE = {"model": "gbm", "parameters": {"s0": 100, "sigma": 1, "r": 0.05}, "maturity": 10}


@pytest.mark.parametrize("problem", [EXPLODING, VOLATILE])
def test_heavy_tails_do_not_spoil_the_picked_method(problem):
    assert_reached(problem | {"payoff": ["call", "put"], "tolerance": 0.1})
    assert_reached(problem | {"payoff": "digital-put", "tolerance": 2e-3})
    average = {"type": "put", "average": "geometric", "monitoring": 5}
    assert_reached(problem | {"payoff": average, "tolerance": 0.2})


@pytest.mark.parametrize("problem", [EXPLODING, VOLATILE])
def test_a_tail_that_the_paths_cannot_see_is_no_tolerance_met(problem):
    row = sdecli.run(problem | {"estimators": "plain", "tolerance": 10, "budget": 1}).iloc[0]
    assert row.status == "diverged"
    assert "add the control" in row.note


def test_a_brief_event_in_time_is_not_stepped_over():
    drift = "-s*0.05*exp(-((t-0.3)/0.01)^2)/(0.01*sqrt(pi))"
    model = {"state": {"s": 100}, "drift": {"s": drift}, "diffusion": {"s": "0.2*s"}}
    dividend = GBM | {"parameters": {"s0": 100, "sigma": 0.2, "q": 0.05}, "experiment": "analytic"}
    price = sdecli.run({"model": model, "maturity": 1, "tolerance": 0.05}).price[0]
    assert price == pytest.approx(sdecli.run(dividend).price[0], abs=0.15)
