import pytest
from scipy import stats

import sdecli
from tests.support import GBM, assert_within_noise, run_with_tables

SEEDS = 600
EXACT_HESTON = {"parameters": "set3", "schemes": "poisson-exact", "steps": 1}
# At 16 steps QE's bias on this set is 5e-4, far below the noise of these runs.
FINE_HESTON = {"parameters": "thesis", "schemes": "qe-m", "steps": 16}


@pytest.mark.parametrize(
    ("problem", "estimator", "paths"),
    [
        (EXACT_HESTON, "plain", 2000),
        (EXACT_HESTON, "control", 2000),
        (EXACT_HESTON, {"name": "conditional", "control": True}, 2000),
        (FINE_HESTON, "plain", 2000),
        (FINE_HESTON, "antithetic", 2000),
        (FINE_HESTON, "conditional", 2000),
        (FINE_HESTON, "sobol", 2048),
        (FINE_HESTON, "conditional-sobol", 512),
        (FINE_HESTON, "mlmc", 4096),
        (GBM | {"schemes": "euler", "steps": 8}, {"name": "plain", "richardson": 1}, 2000),
    ],
)
def test_intervals_cover_at_their_stated_rate(problem, estimator, paths):
    config = problem | {"estimators": estimator, "paths": paths, "replications": SEEDS}
    runs = run_with_tables(config)[1]["replicates"]
    degrees = 15 if "sobol" in estimator else paths
    covered = runs.bias.abs() <= stats.t.ppf(0.975, degrees) * runs.std_error
    assert covered.mean() == pytest.approx(0.95, abs=3.3 * (0.95 * 0.05 / SEEDS) ** 0.5)
    assert runs.price.nunique() == SEEDS


@pytest.mark.parametrize(("estimator", "degrees"), [("plain", 1023), ("sobol", 15)])
def test_the_interval_is_students(estimator, degrees):
    row = sdecli.run(FINE_HESTON | {"estimators": estimator, "paths": 1024}).iloc[0]
    expected = stats.t.interval(0.95, degrees, row.price, row.std_error)
    assert (row.ci_low, row.ci_high) == pytest.approx(expected)


def test_each_estimator_has_less_noise_than_the_last():
    ladder = ["plain", "antithetic", "control", "conditional", "sobol", "conditional-sobol"]
    frame = sdecli.run(FINE_HESTON | {"estimators": ladder, "paths": 2**16})
    assert_within_noise(frame, cap=0.09, slack=6e-4)
    assert frame.std_error.is_monotonic_decreasing
    assert frame.std_error.iloc[-1] < 2e-4


def test_richardson_removes_the_first_order_bias():
    estimators = {"name": "conditional-sobol", "richardson": [0, 1, 2]}
    config = {"parameters": "set1", "schemes": "abr", "estimators": estimators, "steps": 4}
    plain, once, twice = sdecli.run(config | {"paths": 2**18}).bias.abs()
    assert once < plain / 20
    assert twice < plain / 200


@pytest.mark.parametrize(
    ("problem", "estimator", "reason"),
    [
        (EXACT_HESTON, "sobol", "rejection"),
        (EXACT_HESTON, "antithetic", "rejection"),
        (EXACT_HESTON, {"name": "plain", "richardson": 1}, "no bias"),
        (FINE_HESTON | {"payoff": {"upper": 150}}, "sparse-grid", "too rough"),
        (FINE_HESTON | {"schemes": {"name": "absorption", "space": "price"}}, "conditional", "log"),
        (FINE_HESTON | {"steps": 7}, "mlmc", "halved"),
        (FINE_HESTON | {"payoff": {"exercise": "american"}}, "conditional", "early exercise"),
        (GBM | {"schemes": "euler", "steps": 4}, "sparse-grid", "Heston"),
    ],
)
def test_a_senseless_combination_is_skipped_with_its_reason(problem, estimator, reason):
    row = sdecli.run(problem | {"estimators": estimator, "paths": 512}).iloc[0]
    assert row.status == "skipped"
    assert reason in row.note


def test_a_payoff_that_no_path_reached_is_flagged():
    row = sdecli.run(FINE_HESTON | {"payoff": {"strike": 1000}, "paths": 1000}).iloc[0]
    assert row.price == 0
    assert "says nothing of rarer paths" in row.note
