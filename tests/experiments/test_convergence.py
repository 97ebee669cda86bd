import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sdecli
from sdecli.experiments.orders import Point, fit_order


@pytest.mark.parametrize(
    ("study", "scheme", "strong", "weak"),
    [("gbm", "euler", 0.5, 1), ("gbm", "milstein", 1, 1), ("ou", "euler", 1, 1)],
)
def test_the_bundled_studies_give_the_orders_of_theory(study, scheme, strong, weak):
    row = sdecli.run(f"convergence_{study}").query("scheme == @scheme").iloc[0]
    assert (row.strong_order, row.weak_order) == pytest.approx((strong, weak), abs=0.1)
    assert row.strong_order_low <= strong <= row.strong_order_high
    assert row.weak_order_low <= weak <= row.weak_order_high


def test_the_weak_error_of_euler_on_gbm_is_the_known_one():
    frame = sdecli.run("convergence_gbm").query("scheme == 'euler'")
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
