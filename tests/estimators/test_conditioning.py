"""Conditioning keeps a payoff's mean, cuts its noise, and leaves it continuous."""

import numpy as np
import pytest
from scipy import integrate

import sdecli
from sdecli.analytic.square_root import SquareRoot
from sdecli.estimators.variance_controls import laplace_transform
from sdecli.experiments import pricing
from sdecli.products import conditioned_average
from tests.support import assert_same_bits, assert_within_noise, heston_of, published

TYPES = ["call", "put", "digital-call", "digital-put"]
AVERAGES = ["arithmetic", "geometric"]
PAYOFFS = {
    "barrier": {"type": TYPES, "upper": 130, "monitoring": 12},
    "corridor": {
        "type": TYPES,
        "lower": 80,
        "upper": 125,
        "dates": [0.1, 0.35, 0.8],
        "knock": ["in", "out"],
    },
    "continuous": {"type": TYPES, "lower": 85, "knock": ["in", "out"]},
    "forward start": {"type": TYPES, "start": 0.3, "strike": 1.05},
    "average": {"type": TYPES, "average": AVERAGES, "monitoring": [6, "continuous"]},
    "average and barrier": {
        "average": AVERAGES,
        "monitoring": 6,
        "lower": 90,
        "knock": ["in", "out"],
    },
}
METHOD = {"schemes": "qe-m", "steps": 12, "paths": 2**15}


@pytest.fixture(autouse=True)
def _no_pde_references(monkeypatch):
    monkeypatch.setattr(pricing, "PDE_WORK", 0.0)


def both_ways(config):
    return (sdecli.run(config | {"estimators": name}) for name in ("sobol", "conditional-sobol"))


@pytest.mark.parametrize("rho", [-0.3, 0.8, -1])
@pytest.mark.parametrize("name", PAYOFFS)
def test_the_mean_is_kept(name, rho):
    parameters = {"base": "set3", "rho": rho, "r": 0.03}
    whole, conditioned = both_ways(METHOD | {"parameters": parameters, "payoff": PAYOFFS[name]})
    errors = np.hypot(whole.std_error, conditioned.std_error)
    assert (errors < 0.01 * whole.price.max()).all()
    assert ((whole.price - conditioned.price).abs() <= 4.5 * errors).all()
    if rho == -0.3:
        assert (whole.std_error / conditioned.std_error).median() > 2


@pytest.mark.parametrize("type", ["call", "digital-put"])
def test_a_poor_root_leaves_no_bias(type, monkeypatch):
    monkeypatch.setattr(conditioned_average, "_ROUNDS", 1)
    payoff = {"type": type, "strike": 170, "average": "arithmetic", "monitoring": 8}
    parameters = {"base": "thesis", "v0": 1, "theta": 1}
    whole, conditioned = both_ways(
        METHOD | {"parameters": parameters, "payoff": payoff, "paths": 2**18}
    )
    assert_within_noise(conditioned, 0.002 * whole.price[0], whole.price, 4 * whole.std_error[0])


@pytest.mark.parametrize("monitoring", [12, "continuous"])
def test_a_barrier_is_smooth_in_the_spot(monitoring):
    spots = {"base": "set3", "s0": [99.999, 100, 100.001]}
    payoff = {"type": "digital-call", "upper": 130, "monitoring": monitoring}
    config = METHOD | {"parameters": spots, "payoff": payoff, "estimators": "conditional"}
    below, above = np.diff(sdecli.run(config).price)
    assert abs(above) > 1e-7
    assert below == pytest.approx(above, rel=2e-3)


def test_threads_change_no_bits():
    config = METHOD | {"parameters": "set3", "payoff": PAYOFFS["average and barrier"]}
    config |= {"estimators": {"name": "conditional-sobol", "control": True}, "paths": 2**17}
    assert_same_bits(sdecli.run(config, threads=1), sdecli.run(config, threads=2))


def test_an_average_of_too_many_values_is_skipped():
    config = {
        "parameters": "set3",
        "payoff": {"average": "arithmetic"},
        "estimators": "conditional",
    }
    row = sdecli.run(config | METHOD | {"steps": 10_000}).iloc[0]
    assert row.status == "skipped"
    assert "at most 8,192" in row.note


@pytest.mark.parametrize(
    "row", published("barriers").to_dict("records")[3::4], ids=lambda row: row["value"]
)
def test_a_tolerance_on_barriers(row):
    levels = {key: row[key] for key in ("lower", "upper") if row[key] > 0}
    payoff = {key: row[key] for key in ("type", "strike", "monitoring")} | levels
    config = heston_of(row) | {"payoff": payoff, "tolerance": 0.01, "budget": 600}
    rows = [sdecli.run(config | {"seed": seed}).iloc[0] for seed in range(10)]
    assert all(each.estimator.startswith("conditional") for each in rows)
    assert np.sqrt(np.mean([(each.price - row["value"]) ** 2 for each in rows])) < 0.01


@pytest.mark.parametrize(("a", "b"), [(0, 25), (25, 0), (6, 6), (300, 1)])
@pytest.mark.parametrize(("kappa", "xi"), [(0.5, 1), (0, 1), (3, 0), (0, 0), (0, 1e-6)])
def test_the_laplace_transform_solves_its_equation(kappa, xi, a, b):
    def slopes(_, y):
        return b - kappa * y[0] - xi**2 * y[0] ** 2 / 2, y[0]

    final, area = integrate.solve_ivp(slopes, (0, 2), (a, 0), "DOP853", rtol=1e-12, atol=1e-12).y[
        :, -1
    ]
    ours = laplace_transform(SquareRoot(0.04, kappa, 0.06, xi), 2, a, b)
    assert ours == pytest.approx(np.exp(-0.06 * kappa * area - 0.04 * final), rel=1e-8)


def test_the_variance_controls_an_exact_scheme():
    estimators = {"name": "conditional", "control": [False, True]}
    config = {"parameters": "set4", "schemes": "poisson-exact", "steps": 1, "paths": 2**18}
    frame = sdecli.run(config | {"estimators": estimators})
    assert_within_noise(frame, 0.01)
    assert frame.std_error[1] < frame.std_error[0] / 10
