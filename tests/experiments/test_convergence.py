import functools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import sdecli
from sdecli.experiments.orders import Point, fit_order

bundled = functools.cache(sdecli.run)


@pytest.mark.parametrize(
    ("study", "scheme", "strong", "weak"),
    [("gbm", "euler", 0.5, 1), ("gbm", "milstein", 1, 1), ("ou", "euler", 1, 1)],
)
def test_the_bundled_studies_give_the_orders_of_theory(study, scheme, strong, weak):
    row = bundled(f"convergence_{study}").query("scheme == @scheme").iloc[0]
    assert (row.strong_order, row.weak_order) == pytest.approx((strong, weak), abs=0.1)
    assert row.strong_order_low <= strong <= row.strong_order_high
    assert row.weak_order_low <= weak <= row.weak_order_high


def test_the_weak_error_of_euler_on_gbm_is_the_known_one():
    frame = bundled("convergence_gbm").query("scheme == 'euler'")
    known = np.e - (1 + frame.dt) ** frame.steps
    assert ((frame.weak_error - known).abs() < 4 * frame.weak_se).all()
    assert (frame.weak_se < 0.05 * known).all()


def test_with_few_paths_the_interval_holds_the_order_or_there_is_none():
    config = {"experiment": "convergence", "model": "gbm", "maturity": 10, "schemes": "euler"}
    config |= {"parameters": {"s0": 1, "mu": 0.1, "sigma": 0.15}, "paths": 1e4}
    ladder = {"steps": [8, 16, 32, 64, 128, 256]}
    rows = [sdecli.run(config | ladder | {"seed": seed}).iloc[0] for seed in range(40)]
    assert sum(row.weak_order_low <= 1 <= row.weak_order_high for row in rows) >= 36


def test_noise_that_hides_the_order_is_owned_up_to():
    config = {"experiment": "convergence", "parameters": "thesis", "schemes": "almost-exact"}
    row = sdecli.run(config | {"steps": [8, 16, 32], "paths": 1000, "payoff": "call"}).iloc[0]
    assert np.isnan([row.weak_order, row.strong_error]).all()
    assert "weak error only" in row.note
    assert "noise hides it" in row.note


@given(st.floats(0.3, 2.5), st.floats(1e-6, 1e3), st.sampled_from([-1, 1]))
def test_a_power_law_gives_its_exponent(order, size, sign):
    errors = {steps: sign * size * steps**-order for steps in (4, 8, 16, 32)}
    fitted, low, high = fit_order([Point(n, e, abs(e) / 50) for n, e in errors.items()])
    assert fitted == pytest.approx(order)
    assert order - 0.1 < low < order < high < order + 0.1


def test_points_in_the_noise_are_left_out():
    points = [Point(2, 0.8, 0.01), Point(4, 0.4, 0.01), Point(8, 0.015, 0.01), Point(16, 0.1, 0.01)]
    assert fit_order(points) is None


@pytest.fixture(scope="module")
def repeated():
    """Euler on dx = -x dt + dW from 1, typed so that the study has to find its own truth."""
    model = {"state": {"x": 1}, "equations": "dx = -x*dt + dW"}
    config = {"experiment": "convergence", "model": model, "maturity": 1, "schemes": "euler"}
    config |= {"steps": [8, 16, 32, 64], "paths": 512}
    return pd.concat(sdecli.run(config | {"seed": seed}, threads=1) for seed in range(50))


def euler_errors(steps):
    """The error is normal, and each instant's noise adds the gap between the two decays."""
    times = (np.arange(200 * steps) + 0.5) / (200 * steps)
    weights = (1 - 1 / steps) ** (steps - 1 - np.floor(times * steps)) - np.exp(times - 1)
    mean, deviation = np.exp(-1) - (1 - 1 / steps) ** steps, np.sqrt(np.mean(weights**2))
    return {"weak": mean, "strong": stats.foldnorm.mean(mean / deviation, scale=deviation)}


@pytest.mark.parametrize("kind", ["strong", "weak"])
def test_the_standard_errors_are_the_real_ones(repeated, kind):
    truth = repeated.steps.map({n: euler_errors(n)[kind] for n in set(repeated.steps)})
    distances = (repeated[f"{kind}_error"] - truth) / repeated[f"{kind}_se"]
    assert 0.75 < np.sqrt(np.mean(distances**2)) < 1.25


@pytest.mark.parametrize("kind", ["strong", "weak"])
def test_the_intervals_hold_the_order_and_are_not_idly_wide(repeated, kind):
    rows = repeated.query("steps == 8")
    order, low, high = (rows[f"{kind}_order{end}"] for end in ("", "_low", "_high"))
    assert ((low <= 1) & (high >= 1)).sum() >= 46
    real_width = 2 * 1.96 * np.sqrt(np.mean((order - 1) ** 2))
    assert 0.8 * real_width < (high - low).mean() < 2.2 * real_width
