"""Each error that an estimator states, against the real scatter or the real error, both ways."""

import math

import numpy as np
import pytest
from scipy import stats

import sdecli
from tests.support import GBM, run_with_tables

SEEDS = 200
DIGITAL = {"payoff": "digital-call"}
HESTON = {"parameters": "set3", "schemes": "qe-m", "steps": 4}


@pytest.mark.parametrize(
    ("problem", "estimator"),
    [
        # Here the finer levels hold most of the variance.
        (HESTON | DIGITAL | {"schemes": "full-truncation", "steps": 32}, "mlmc"),
        (HESTON | {"steps": 16}, {"name": "mlmc", "conditional": True}),
        (HESTON, {"name": "antithetic", "richardson": 1}),
        (HESTON, {"name": "control", "richardson": 1}),
        (HESTON | DIGITAL, "sobol"),
    ],
)
def test_a_standard_error_is_the_scatter_over_seeds(problem, estimator):
    config = problem | {"estimators": estimator, "paths": 1024, "replications": SEEDS}
    row = sdecli.run(config).iloc[0]
    ratio = row.sd / (row.std_error * math.sqrt(SEEDS))
    assert ratio == pytest.approx(1, abs=3.3 / math.sqrt(2 * SEEDS))


def test_a_pooled_row_has_the_errors_of_its_replicates_mean():
    config = GBM | {"schemes": "exact", "steps": 1, "estimators": "sobol", "paths": 256}
    rows, tables = run_with_tables(config | {"replications": 4})
    row, runs = rows.iloc[0], tables["replicates"]
    assert row.std_error == pytest.approx(np.linalg.norm(runs.std_error) / 4)
    expected = stats.t.interval(0.95, 4 * 15, runs.price.mean(), row.std_error)
    assert (row.ci_low, row.ci_high) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("problem", "estimator", "tolerance", "least"),
    [
        (GBM | {"schemes": "exact"}, "plain", 0.3, 0.75),
        (GBM | {"schemes": "euler"}, "mlmc", 0.3, 0.65),
        (HESTON | {"schemes": "full-truncation"}, "sobol", 0.3, 0.3),
    ],
)
def test_a_searchs_error_estimate_is_its_real_rmse(problem, estimator, tolerance, least):
    config = {key: value for key, value in problem.items() if key != "steps"}
    search = {"estimators": estimator, "tolerance": tolerance, "budget": 600}
    row = sdecli.run(config | search | {"replications": 60}).iloc[0]
    assert least < row.rmse / row.error_estimate < 1.25


@pytest.mark.parametrize("estimator", ["plain", "sobol", "mlmc"])
def test_without_noise_the_error_estimate_is_the_bias(estimator):
    config = GBM | {"parameters": {"s0": 100, "mu": 0.5, "sigma": 1e-6}, "schemes": "euler"}
    row = sdecli.run(config | {"estimators": estimator, "tolerance": 0.2, "budget": 600}).iloc[0]
    assert 1 <= row.error_estimate / abs(row.bias) < 1.5


def test_a_sparse_grids_error_estimate_covers_its_bias_and_its_quadrature():
    config = {"parameters": ["set1", "thesis"], "schemes": "abr", "estimators": "sparse-grid"}
    frame = sdecli.run(config | {"tolerance": 0.3, "budget": 600})
    assert (frame.bias.abs() / frame.error_estimate).between(0.4, 1).all()


def test_a_payoff_that_most_samples_never_meet_is_within_the_error_estimate():
    config = GBM | {"payoff": {"type": "digital-call", "strike": 340}, "estimators": "plain"}
    rows, tables = run_with_tables(config | {"tolerance": 0.01, "replications": 8, "budget": 600})
    assert (tables["replicates"].price == 0).sum() >= 4
    assert 0.02 < rows.rmse[0] / rows.error_estimate[0] < 1


def test_where_no_path_pays_the_error_is_a_price_that_one_sample_in_seven_would_miss():
    config = GBM | {"payoff": {"type": "digital-call", "strike": 1000}, "estimators": "plain"}
    row = sdecli.run(config | {"tolerance": 0.01, "budget": 600}).iloc[0]
    assert row.price == 0
    assert 0.1 < stats.binom.pmf(0, row.paths, row.error_estimate) < 0.2


def test_jumps_that_most_samples_never_meet_are_the_error_estimate():
    """The diffusion's scatter hides that the price lacks them. Each pays nearly the spot."""
    jumps = {"r": 0, "jump_rate": 1e-5, "jump_mean": -3, "jump_vol": 0.1}
    config = {"model": "merton", "parameters": {"s0": 100, "sigma": 1e-4} | jumps, "maturity": 1}
    config |= {"payoff": {"type": "put", "strike": 101}, "estimators": "plain", "tolerance": 0.1}
    rows = [sdecli.run(config | {"seed": seed, "budget": 600}).iloc[0] for seed in range(5)]
    assert 0.8 < np.median([abs(row.bias) / row.error_estimate for row in rows]) < 1.2


def test_a_pooled_greek_has_the_error_of_its_replicates_mean():
    config = GBM | {"schemes": "exact", "steps": 1, "paths": 1024, "greeks": "delta"}
    rows, tables = run_with_tables(config | {"replications": 40})
    assert 0.7 < tables["replicates"].delta.sem() / rows.delta_se[0] < 1.3


def test_a_cut_series_counts_in_the_error_estimate():
    config = {"parameters": "set4", "schemes": {"name": "poisson-exact", "terms": 1}}
    config["estimators"] = {"name": "conditional", "control": True}
    real = sdecli.run(config | {"steps": 1, "paths": 2**17}).iloc[0]
    row = sdecli.run(config | {"tolerance": 0.3, "budget": 600}).iloc[0]
    stated = math.sqrt(row.error_estimate**2 - row.std_error**2)
    # The bound is for the worst strike, and is twenty times the bias at this one.
    assert 3 * real.std_error < abs(real.bias) < stated < 30 * abs(real.bias)


def test_controls_that_leave_only_rare_paths_do_not_pass_for_exact():
    """Parity makes this call a put that one path in 3,000 reaches."""
    config = GBM | {"payoff": {"strike": 36}, "estimators": "control", "tolerance": 0.1}
    rows = [sdecli.run(config | {"seed": seed, "budget": 600}).iloc[0] for seed in range(36)]
    # The estimate is a root mean square. With many paths it is one standard error and no more.
    ratios = [abs(row.bias) / row.error_estimate for row in rows]
    assert 0.3 < math.hypot(*ratios) / math.sqrt(len(rows)) < 1
    assert max(ratios) < 3
