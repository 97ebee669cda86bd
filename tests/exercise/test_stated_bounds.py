"""The errors and bounds of simulated early exercise against the real ones, from both sides."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import sdecli
from sdecli.execution.blocks import Context
from sdecli.exercise.dual import dual_gap
from sdecli.exercise.fit import with_fitted_rule
from sdecli.exercise.rule import line_length
from sdecli.pde.problem import Conditions
from sdecli.simulation.window import Window
from tests.exercise.test_exercise_rules import GBM, PUT, S0, SIGMA, R, priced, problem_of
from tests.pde.problems import by_quadrature, even_dates, gbm


def bermudan(dates):
    return PUT | {"exercise": "bermudan", "monitoring": dates}


@functools.cache
def true_price(dates):
    conditions = Conditions(1, "put", 105, exercise="bermudan", dates=even_dates(dates))
    return by_quadrature(gbm(S0, SIGMA, R), conditions)


def eager_gap(dates, seed=1):
    """The dual's gap for a rule that exercises as soon as the put is in the money."""
    problem = problem_of(GBM | {"payoff": bermudan(dates)}).labelled(seed)
    fitted = with_fitted_rule(problem, grid := problem.timeline.grid(), 4096)
    basis = fitted.rule.basis
    table = np.frombuffer(fitted.rule.table).reshape(dates, line_length(basis)).copy()
    table[1:, : 1 + basis.size] = 0.0  # The floor, and the continuation value.
    eager = replace(fitted, rule=replace(fitted.rule, table=table.tobytes()))
    return dual_gap(problem, eager, grid, 1, Context())


def eager_price(dates):
    z = np.random.default_rng(5).normal(size=(dates, 200_000))
    moves = (R - SIGMA**2 / 2) / dates + SIGMA * np.hstack([z, -z]) / math.sqrt(dates)
    gains = np.maximum(105 - S0 * np.exp(moves.cumsum(axis=0)), 0)
    first = (gains > 0).argmax(axis=0)
    return (np.exp(-R * (first + 1) / dates) * gains[first, np.arange(first.size)]).mean()


@pytest.mark.parametrize(("dates", "most"), [(2, 1.05), (4, 1.4)])
def test_the_dual_makes_up_what_a_rule_loses_by_exercising_too_soon(dates, most):
    """All of this gap is the running sum. With two dates the bound is tight for any rule."""
    gap, noise = eager_gap(dates)
    shortfall = true_price(dates) - eager_price(dates)
    assert noise < 0.1 * shortfall
    assert shortfall - 3 * noise < gap < most * shortfall + 3 * noise


def test_the_duals_standard_error_is_its_scatter():
    gaps, errors = np.transpose([eager_gap(2, seed) for seed in range(30)])
    assert 0.7 < gaps.std(ddof=1) / errors.mean() < 1.4


def test_the_errors_of_the_price_and_the_dual_are_their_distances_from_the_truth():
    rows = [priced(payoff=bermudan(3), paths=8000, seed=seed, dual=True) for seed in range(30)]
    for figure, error in (("price", "std_error"), ("dual_price", "dual_se")):
        scores = np.array([(row[figure] - true_price(3)) / row[error] for row in rows])
        assert 0.7 < math.sqrt(np.mean(scores**2)) < 1.4


def test_the_error_of_exercising_too_seldom_is_near_the_real_one():
    """An American digital is a one-touch, whose price is that of Reiner and Rubinstein (1991)."""
    drift, distance = R / SIGMA**2 - 0.5, math.log(85 / S0)
    root = math.sqrt(drift**2 + 2 * R / SIGMA**2)
    truth = sum(
        math.exp(distance * (drift + x)) * norm.cdf(distance / SIGMA + x * SIGMA)
        for x in (root, -root)
    )
    config = {key: GBM[key] for key in ("model", "parameters", "maturity")}
    touch = {"type": "digital-put", "strike": 85, "exercise": "american"}
    found = sdecli.run(config | {"payoff": touch, "tolerance": 0.001, "budget": 600}).iloc[0]
    assert found.status == "diverged"
    assert 0.6 < (truth - found.price) / found.error_estimate < 1.6


def test_without_noise_the_dual_is_the_best_exercise_whatever_the_rule():
    """The rule takes 5 on the first date. It would take 1 on the second, and pass up 8 and 4."""
    pays = "if(t < 0.3, 5, if(t < 0.5, 1, if(t < 0.7, 8, if(t < 0.9, 4, 3))))"
    payoff = {"pays": pays, "exercise": "bermudan", "monitoring": 5}
    problem = problem_of(GBM | {"parameters": {"s0": 100, "sigma": 0, "r": 0}, "payoff": payoff})
    fitted = with_fitted_rule(problem, grid := problem.timeline.grid(), 1024)
    table = np.zeros((5, line_length(fitted.rule.basis)))
    table[0, 0], table[3:, 1] = np.inf, np.inf
    poor = replace(fitted, rule=replace(fitted.rule, table=table.tobytes()))
    assert dual_gap(problem, poor, grid, 1, Context()) == pytest.approx((8 - 5, 0))


def test_no_two_inner_paths_of_the_dual_share_their_noise(monkeypatch):
    """Shared noise would move all outer paths together, unseen by the standard error."""
    run, seen = Window.run, []

    def spy(window, first, count, starts, copies=1):
        seen.extend((id(window), first + path) for path in range(count * copies))
        return run(window, first, count, starts, copies)

    monkeypatch.setattr(Window, "run", spy)
    eager_gap(2)
    assert len(set(seen)) == len(seen) > 10_000
