"""Early exercise against prices that were found another way."""

import pytest

import sdecli
from tests.support import published

ROWS = [row.dropna().to_dict() for _, row in published("exercise").iterrows()]
_OTHER_KEYS = {"model", "maturity", "type", "strike", "exercise", "monitoring", "value"}


def config_of(row):
    payoff = {key: row[key] for key in ("type", "strike", "exercise", "monitoring") if key in row}
    parameters = {k: x for k, x in row.items() if k not in {*_OTHER_KEYS, "accuracy", "source"}}
    problem = {"model": row["model"], "parameters": parameters, "maturity": row["maturity"]}
    return problem | {"payoff": payoff}


def name_of(row):
    return f"{row['model']}-{row['exercise']}-{row['value']}"


@pytest.fixture(autouse=True)
def no_pde_references(monkeypatch):
    monkeypatch.setattr("sdecli.experiments.pricing.PDE_WORK", 0)


@pytest.mark.parametrize("row", [row for row in ROWS if row["model"] != "bates"], ids=name_of)
def test_the_pde_meets_its_tolerance(row):
    tolerance = 1e-4 * row["value"]
    found = sdecli.run(config_of(row) | {"experiment": "pde", "tolerance": tolerance}).iloc[0]
    assert found.status == "ok"
    assert abs(found.price - row["value"]) <= tolerance + row["accuracy"]


@pytest.mark.parametrize("row", ROWS, ids=name_of)
def test_simulation_is_within_three_thousandths_and_the_dual_within_a_hundredth(row):
    is_bermudan, truth = row["exercise"] == "bermudan", row["value"]
    method = {"schemes": "exact" if row["model"] == "gbm" else "qe-m", "estimators": "sobol"}
    steps = 64 if row["maturity"] > 0.5 else 32
    sizes = {"steps": steps, "paths": 1 << 16, "dual": is_bermudan}
    found = sdecli.run(config_of(row) | method | sizes, threads=1).iloc[0]
    assert found.status == "ok"
    assert found.std_error < 0.0015 * truth
    assert -0.003 * truth - found.std_error < found.price - truth < 3 * found.std_error
    if is_bermudan:
        assert found.ci_low < found.price <= found.dual_price < found.ci_high < 1.01 * truth
        assert found.dual_price > truth - 3 * found.dual_se


def test_a_call_on_the_larger_of_two_assets():
    """Andersen and Broadie (2004) give 13.902, from a lattice. The states are log returns."""
    equations = ["dx = -0.07*dt + 0.2*dW1", "dy = -0.07*dt + 0.2*dW2"]
    config = {
        "model": {"state": {"x": 0, "y": 0}, "equations": equations, "discount": 0.05},
        "maturity": 3,
        "payoff": {
            "pays": "max(100*exp(max(x, y)) - 100, 0)",
            "exercise": "bermudan",
            "monitoring": 9,
        },
    }
    found = sdecli.run(config | {"schemes": "euler", "steps": 9, "paths": 2e5, "dual": True})
    assert found.std_error[0] < 0.006
    assert found.price[0] == pytest.approx(13.902, abs=0.02)
    assert 13.902 - 3 * found.dual_se[0] < found.dual_price[0] < 13.93


@pytest.mark.parametrize(
    ("parameters", "maturity", "payoff", "truth", "within"),
    [
        # Those with no reason to exercise early have Black and Scholes's price.
        ({"s0": 322, "sigma": 0.25, "r": 0.01}, 5, ("call", 290, 50), 91.3118092, 0.1),
        ({"s0": 100, "sigma": 0.2, "r": 0}, 1, ("call", 100, None), 7.965567455, 0.005),
        ({"s0": 36, "sigma": 0.2, "r": -0.012}, 1, ("put", 40, None), 5.795075696, 0.005),
        # Early exercise pays in these. The PDE agrees with the first two.
        ({"s0": 322, "sigma": 0.25, "r": 0.01}, 5, ("put", 100, 50), 0.4931231674, 0.0015),
        ({"s0": 100, "sigma": 0.2, "r": -0.05}, 1, ("call", 100, 12), 6.222957406, 0.005),
        ({"s0": 90, "sigma": 0, "r": 0.05}, 1, ("put", 100, None), 10, 1e-12),
    ],
    ids=["large spot", "no rate", "negative rate", "far out", "call below zero", "no volatility"],
)
def test_cases_that_trip_a_plain_regression(parameters, maturity, payoff, truth, within):
    type, strike, dates = payoff
    style = {"exercise": "bermudan", "monitoring": dates} if dates else {"exercise": "american"}
    config = {"model": "gbm", "parameters": parameters, "maturity": maturity, "schemes": "exact"}
    config |= {"payoff": {"type": type, "strike": strike, **style}, "steps": 48, "paths": 2e5}
    found = sdecli.run(config, threads=1).iloc[0]
    assert found.std_error <= within
    assert abs(found.price - truth) <= within + 2 * found.std_error
