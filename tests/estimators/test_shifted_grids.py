"""Sharp changes in time that are not on the grid."""

import numpy as np
import pytest

import sdecli
from sdecli.estimators.cross_checks import shifted
from sdecli.products.timeline import Timeline

PULSE = "exp(-((t - 0.29)/0.005)^2)/(0.005*sqrt(pi))"  # Its integral is 1.


def row_of(drift, tolerance, **more):
    model = {"state": {"x": 0, "c": 0}, "equations": [f"dx = {drift}*dt + 0.01*dW", "dc = dt"]}
    config = {"model": model, "maturity": 1, "payoff": {"pays": "x"}, "budget": 100} | more
    return sdecli.run(config | {"tolerance": tolerance}, threads=1).iloc[0]


@pytest.mark.parametrize("dates", [None, 4, (0.1, 0.7)])
def test_a_shifted_grid_keeps_its_dates_and_events_and_moves_all_else(dates):
    timeline = Timeline(1.0, dates).with_events([0.33])
    grid = timeline.grid(4).refined(3)
    before, after = (
        np.array([*map(each.time_after, range(1, grid.steps + 1))])
        for each in (grid, shifted(grid, 0.2, 0.4))
    )
    is_fixed = np.isclose(before[:, None], [*timeline.times, 0.33, 1]).any(axis=1)
    assert after[is_fixed] == pytest.approx(before[is_fixed])
    shares = ((after - before) / np.diff(before, prepend=0))[~is_fixed]
    assert (shares.min(), shares.max()) == pytest.approx((0.2, 0.4))
    assert shifted(grid, 0.2, 0.4).date_times() == pytest.approx(timeline.times or after)


@pytest.mark.parametrize(
    ("drift", "truth"),
    [
        ("5*(1 + tanh(1e6*(t - 0.835)))", 1.65),
        ("if(c < 0.835, 0, 10)", 1.65),
        ("(0.26 < c < 0.3)*5", 0.2),
        ("(1e4*t - floor(1e4*t) < 0.3)", 0.3),
    ],
)
def test_the_search_refines_until_the_place_of_the_steps_no_longer_matters(drift, truth):
    row = row_of(drift, 0.01)
    assert row.status == "ok"
    assert abs(row.price - truth) <= 2 * row.error_estimate <= 0.02


@pytest.mark.parametrize(
    "pulse",
    [
        {"payoff": {"coupon": f"{PULSE}*dt", "pays": "x"}},
        {"payoff": {"pays": "x"}, "schemes": {"update": f"x' = x + {PULSE}*dt + dW"}},
    ],
)
def test_a_pulse_between_a_few_long_steps_is_seen(pulse):
    model = {"state": {"x": 0}, "equations": "dx = dW"}
    row = row_of("", 0.02, model=model, **pulse)
    assert row.status == "ok"
    assert abs(row.price - 1) <= 3 * row.error_estimate <= 0.06


def test_a_rounded_switch_within_the_tolerance_is_in_the_stated_error():
    row = row_of("5*(1 + tanh(1e6*(t - 0.835)))", 0.2)
    assert abs(row.price - 1.65) <= row.error_estimate <= 10 * abs(row.price - 1.65)


def test_a_row_that_cannot_be_refined_enough_says_why():
    row = row_of("5*(1 + tanh(1e6*(t - 0.835)))", 1e-3, budget=1e-3)
    assert (row.status, row.doubts) == ("diverged", "tolerance-missed")
    assert "where the steps fall" in row.note
    assert abs(row.price - 1.65) <= row.error_estimate
