"""Biases that halvings hide: sharp changes in time off the grid, and a bias that stands still."""

import math

import numpy as np
import pytest

import sdecli
from sdecli.estimators.base import Estimate, Goal
from sdecli.estimators.cross_checks import gap_to_better_scheme, placement_error, shifted
from sdecli.execution.blocks import Context
from sdecli.products.timeline import Timeline
from tests.estimators.test_search import MadeUp, problem_of

PULSE = "exp(-((t - 0.29)/0.005)^2)/(0.005*sqrt(pi))"  # Its integral is 1.
REFLECTED = {"parameters": "set4", "schemes": "reflection"}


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


@pytest.mark.parametrize(
    ("part", "dates"),
    [(part, {}) for part in (0.05, 0.3, 0.5, 0.7, 0.95)]
    + [(part, {"monitoring": 16}) for part in (0.05, 0.3, 0.55)],
)
def test_a_switchs_error_is_about_the_most_that_rounding_it_to_a_step_costs(part, dates):
    """A drift of 16 starts within one of 16 steps, so Euler is off by 1 - part."""
    model = {"state": {"x": 0, "c": 0}, "equations": ["dx = 16*(c > a)*dt", "dc = dt"]}
    config = {"model": model, "parameters": {"a": (8 + part) / 16}, "maturity": 1}
    problem = problem_of(config | {"schemes": "euler", "payoff": {"pays": "x"} | dates})
    claim = Estimate(0.0, 0.0, problem.timeline.grid(16), 4096, error_estimate=0.0)
    assert 0.999 < placement_error(problem, claim, Goal(10, 600, Context())) < 1.62


@pytest.mark.parametrize(("steps", "its_steps"), [(8, 128), (4096, 1024)])
def test_a_second_opinion_has_steps_enough_to_bring_no_bias_and_no_more(steps, its_steps):
    problem, context = problem_of(REFLECTED | {"payoff": {"upper": 130}}), MadeUp(lambda n: 32 / n)
    claim = Estimate(0.0, 0.01, problem.timeline.grid(steps), 4096, error_estimate=0.05)
    assert gap_to_better_scheme(problem, claim, Goal(1, 600, context)) == 0
    assert context.looks == [(its_steps, 1024)]


@pytest.mark.parametrize(("bias", "least"), [(0.0, 0.8), (0.9, 1.2)])
@pytest.mark.parametrize("beyond", [-0.02, 0.02])
def test_a_gap_counts_three_errors_past_the_bias_that_is_stated_or_allowed(bias, least, beyond):
    problem, gap = problem_of(REFLECTED), least + beyond
    claim = Estimate(gap, 0.1, problem.timeline.grid(8), 4096, error_estimate=np.hypot(0.1, bias))
    found = gap_to_better_scheme(problem, claim, Goal(1, 600, MadeUp()))
    assert found == pytest.approx(gap * (beyond > 0))


@pytest.mark.parametrize(
    ("deviation", "work", "paths"), [(30, 2**30, 2**16), (30, 2**16, 2**14), (30, 0, 4096)]
)
def test_a_check_takes_the_paths_that_it_needs_up_to_a_quarter_of_the_work(deviation, work, paths):
    """`work` is the search's own, in paths of the check."""
    problem, context = problem_of(REFLECTED), MadeUp(deviation=lambda paths: deviation)
    claim = Estimate(0.0, 0.01, problem.timeline.grid(8), 4096, error_estimate=0.05)
    gap_to_better_scheme(problem, claim, goal := Goal(1, 600, context))
    goal.spend(1.01 * work * context.planned / 4096 * 1e9)
    gap_to_better_scheme(problem, claim, goal)
    assert context.looks[-1] == (1, paths)


@pytest.mark.parametrize(
    ("equation", "level", "truth"),
    [
        # x is (0.2 + W)², and the bias of its touch rises up to about 32 steps.
        ("dx = dt + 2*sqrt(x)*dW", {"lower": 0}, math.erfc(0.2 / math.sqrt(2))),
        # x stops at 1, though a step overshoots that.
        ("dx = if(x < 1, 1, 0)*dW", {"upper": 1.06}, 0.0),
    ],
)
def test_a_barriers_bias_that_stands_still_on_coarse_grids_is_seen(equation, level, truth):
    model = {"state": {"x": 0.04}, "equations": equation}
    config = {"model": model, "maturity": 1, "payoff": {"type": "one-touch", **level}}
    row = sdecli.run(config | {"tolerance": 0.05, "budget": 600}, threads=1).iloc[0]
    assert row.status == "ok"
    assert row.error_estimate <= 0.05
    assert abs(row.price - truth) < 2 * row.error_estimate
