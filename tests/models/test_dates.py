"""Grids that are built on a contract's dates, and the random numbers that rows share."""

import numpy as np
import pytest

from tests.models.configs import GBM, HESTON, JUMPS, having, run
from tests.support import assert_within_noise

ROUGH = HESTON | {"kappa": 1.5, "theta": 0.04, "xi": 0.8, "rho": -0.7}
FORWARD_START = {"model": "heston", "parameters": ROUGH, "maturity": 1, "payoff": {"start": 0.0833}}
UNEVEN = {"average": "geometric", "dates": [0.07, 0.3, 0.71]}
BLACK = {"model": "gbm", "parameters": GBM, "maturity": 1}


def test_a_start_that_no_even_grid_meets():
    assert run(FORWARD_START, experiment="analytic").price[0] == pytest.approx(7.510839, abs=5e-7)
    frame = run(FORWARD_START, payoff={"start": [0.0833, 0.0821918]}, tolerance=0.01)
    assert_within_noise(frame, 0.01, slack=0.005)
    assert frame.steps.max() <= 64


@pytest.mark.parametrize(
    ("maturity", "payoff", "steps", "found"),
    [
        (1, {"dates": [0.25, 0.6]}, [1, 2, 3, 4, 10], [3, 5, 11]),
        (1, {"dates": [0.1, 0.2, 0.3, 1]}, [10, 20], [10, 20]),
        (1, {"monitoring": 12}, [1, 5, 12, 13, 24], [12, 24]),
        ("6m", {"monitoring": "daily"}, [1, 126], [126]),
        ("1d", {"monitoring": "monthly"}, [1, 3], [1, 3]),
    ],
)
def test_steps_are_a_minimum_and_rows_on_one_grid_are_merged(maturity, payoff, steps, found):
    sizes = {"schemes": "exact", "steps": steps, "paths": 2}
    frame = run(BLACK, sizes, maturity=maturity, payoff={"upper": 130} | payoff)
    assert frame.steps.tolist() == found
    assert (frame.monitoring == (len(payoff["dates"]) if "dates" in payoff else found[0])).all()


def test_a_daily_barrier():
    config = having(BLACK, s0=105, sigma=0.28, r=0.0025)
    payoff = {"strike": 100, "lower": 101, "monitoring": "daily"}
    frame = run(config, payoff=payoff, schemes="exact", steps=1, paths=2**16, estimators="sobol")
    assert_within_noise(frame, 0.04, 5.086473079)


def test_maturity_is_a_date_only_if_it_is_listed():
    """The barrier is the strike, so a path that is watched at the end pays nothing."""
    payoff = {"type": "digital-call", "strike": 100, "upper": 100, "dates": [[0.5], [0.5, 1]]}
    frame = run(BLACK, payoff=payoff, schemes="exact", steps=1, paths=4096)
    assert frame.price[0] > 0.1 > frame.price[1] == 0


@pytest.mark.parametrize("model", ["heston", "bates"])
def test_estimators_on_an_uneven_grid(model):
    config = {"model": model, "parameters": HESTON | JUMPS if model == "bates" else HESTON}
    config |= {"maturity": 1, "payoff": UNEVEN}
    estimators = ["sobol", "mlmc", {"name": "sobol", "richardson": 1}, "conditional-sobol"]
    frame = run(config, schemes="qe-m", steps=21, paths=2**15, estimators=estimators)
    assert_within_noise(frame, 0.06, slack=0.002)
    frame = run(config, schemes="full-truncation", tolerance=0.02, estimators=estimators)
    assert_within_noise(frame, 0.02, slack=0.01)


def test_richardson_removes_the_bias_on_an_uneven_grid():
    estimators = ["sobol", {"name": "sobol", "richardson": 1}]
    config = having(BLACK, r=0.3) | {"payoff": UNEVEN}
    plain, better = run(
        config, schemes="milstein", steps=3, paths=2**15, estimators=estimators
    ).bias
    assert abs(better) < abs(plain) / 10 > 0.01


def test_a_convergence_study_halves_its_coarsest_grid():
    study = {"experiment": "convergence", "schemes": "milstein", "paths": 4096}
    frame = run(BLACK, study, payoff=UNEVEN, steps={"from": 8, "to": 64, "times": 2})
    assert frame.steps.tolist() == [10, 20, 40, 80]
    assert frame.strong_order[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("scheme", ["qe-m", "poisson-exact"])
@pytest.mark.parametrize(
    "sweep",
    [
        {"parameters": HESTON | JUMPS | {"v0": [0.04, 0.0401]}},
        {"parameters": HESTON | JUMPS | {"jump_vol": [0.12, 0.1201]}},
        {"parameters": HESTON | JUMPS | {"r": [0.03, {"6m": 0.0301, "1y": 0.03}]}},
        {"payoff": [{"type": "call"}, {"upper": 1e4}]},
        {"payoff": {"start": [0.5, 0.5 - 1e-12]}},
        {"payoff": {"average": "arithmetic", "dates": [[0.4, 1], [0.4001, 1]]}},
        {"maturity": [1, 1.0001]},
    ],
    ids=["v0", "jump_vol", "curve", "payoff", "start", "dates", "maturity"],
)
def test_rows_with_as_many_steps_share_their_random_numbers(scheme, sweep):
    config = {"model": "bates", "parameters": HESTON | JUMPS, "maturity": 1} | sweep
    frame = run(config, schemes=scheme, steps=4, paths=1024)
    gap = frame.price.diff()[1] - np.nan_to_num(frame.reference.diff()[1])
    assert abs(gap) < frame.std_error[0] / 100


def test_replications_are_independent():
    config = {"model": "merton", "parameters": GBM | JUMPS | {"sigma": 0}, "maturity": 1}
    row = run(config, schemes="exact", steps=1, paths=256, replications=50).iloc[0]
    single = run(config, schemes="exact", steps=1, paths=256 * 50).std_error[0] * np.sqrt(50)
    assert row.sd == pytest.approx(single, rel=0.35)
