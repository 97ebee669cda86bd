"""What each constant of the basis, the effort and the boundary guards against."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from sdecli.estimators.base import Estimate
from sdecli.exercise import fit, pricing
from sdecli.exercise.basis import Basis, scaling_of
from sdecli.exercise.dual import dual_paths
from sdecli.exercise.history import History, boundary_at
from tests.exercise.test_exercise_rules import GBM, HESTON, MONTHLY, PUT, TWICE, problem_of

AMERICAN = PUT | {"exercise": "american"}


def normals(*shape):
    return np.random.default_rng(1).normal(size=shape)


def misfit(variables, function):
    """The share of a function of normal variables that a regression on the basis leaves."""
    values = np.vstack([normals(variables, 3000), np.zeros(3000)])
    side = fit._fit_side(Basis(variables, False, 0, 0), values, values[:0], function(*values[:-1]))
    return np.std(side.continuation - function(*values[:-1])) / np.std(function(*values[:-1]))


def test_the_basis_follows_a_continuation_value_in_one_two_or_many_states():
    assert misfit(1, lambda x: norm.pdf(3 * x) - 3 * x * norm.cdf(-3 * x)) < 0.02
    assert misfit(2, lambda x, y: norm.cdf(1.5 * (x + y))) < 0.1
    assert misfit(5, lambda x, y, z, *_: np.tanh(x / 2) * np.tanh(y / 2) * np.tanh(z / 2)) < 0.2
    assert misfit(9, lambda *x: np.sin(1.5 * x[-1])) < 0.4


@pytest.mark.parametrize(("states", "most"), [(1, 25), (2, 100), (3, 75), (5, 100), (7, 105)])
def test_the_terms_stay_few_enough_for_a_first_fit(states, most):
    basis = Basis(states, False, states, states)
    assert basis.size + sum(basis.hedging_sizes) <= most


def test_no_power_runs_away_on_a_path_beyond_those_of_the_fit():
    scaling = scaling_of(normals(2, 1000))
    assert max(map(abs, Basis(1, False, 0, 0).terms([1e3, 0.0], scaling, math.sqrt))) <= 1


def test_a_variable_that_varies_only_by_rounding_is_left_out():
    assert scaling_of(100 + 1e-13 * normals(1, 1000))[1] == 0


def test_a_fit_on_few_paths_takes_too_few_terms_to_follow_their_noise():
    x, z, noise = normals(3, 48)
    side = fit._fit_side(Basis(1, False, 1, 1), np.array([x, x]), z[None], noise)
    assert np.var(side.continuation + side.gains) < 0.15 * np.var(noise)


def test_two_jumps_are_too_few_to_hedge():
    x, noise = normals(2, 2000)
    jumps = np.where(np.arange(2000) < 2, 30.0, -0.03)
    assert not fit._fit_side(
        Basis(1, False, 1, 0), np.array([x, x]), jumps[None], noise
    ).gains.any()


@functools.cache
def fitted():
    problem = problem_of(GBM | {"payoff": PUT | TWICE})
    return problem, fit.with_fitted_rule(problem, problem.timeline.grid(), 4096)


def rule_with(noise=0.03, dates=2, **changes):
    """A made-up rule worth 1, whose hedged paths have this deviation."""
    rule = fitted()[1].rule
    table = bytes(len(rule.table) // 2 * dates)
    return replace(rule, value=1.0, deviation=noise, table=table, **changes)


def test_the_offer_is_a_variable_only_where_it_is_not_linear_in_the_others():
    problem = problem_of(GBM | {"payoff": {"pays": "max(105 - s, 0)**1.01"} | TWICE})
    assert fit.with_fitted_rule(problem, problem.timeline.grid(), 1024).rule.basis.bends_with_offer
    assert not fitted()[1].rule.basis.bends_with_offer


@pytest.mark.parametrize(
    ("noise", "dates", "paths", "least", "most"),
    [
        (0.2, 2, 10**5, 30_000, 60_000),
        (0.001, 2, 10**6, 50_000, 80_000),
        (5, 2, 10**8, 100_000, 200_000),
        (5, 2, 20_000, 20_000, 20_000),
        (5, 2000, None, 6000, 12_000),
    ],
    ids=["noisy", "precise price", "capped", "rough price", "within seconds"],
)
def test_the_paths_of_a_fit(noise, dates, paths, least, most):
    assert least <= fit.paths_wanted(fitted()[0], rule_with(noise, dates), paths) <= most


def test_a_price_on_few_paths_gets_a_quick_fit_but_not_a_worthless_one():
    problem, product = fitted()
    fits = (fit.exercised(problem, product.rule.grid, n).rule for n in (100, 3072, 6000))
    assert [rule.paths for rule in fits] == [2048, 3072, 4096]


def heston(**changes):
    parameters = {"s0": 100, "v0": 0.04, "kappa": 1, "theta": 0.04, "xi": 0.2, "rho": 0} | changes
    problem = {"model": "heston", "parameters": parameters, "maturity": 10}
    return HESTON | problem | {"payoff": PUT | TWICE}


@pytest.mark.parametrize(
    ("config", "least", "most"),
    [
        (GBM | {"payoff": AMERICAN}, 250, 300),
        (HESTON | {"payoff": AMERICAN}, 100, 150),
        (GBM | {"payoff": MONTHLY}, 12, 12),
        (GBM | {"payoff": PUT | TWICE, "schemes": "euler"}, 50, 100),
        (heston(kappa=20), 400, 2000),
        (heston(kappa=1000), 2000, 5000),
    ],
    ids=["American", "two states", "exact", "biased", "stiff", "very stiff"],
)
def test_the_steps_of_a_fit_for_a_tolerance(config, least, most):
    assert least <= fit.grid_for_a_tolerance(problem_of(config)).steps <= most


@pytest.mark.parametrize(
    ("noise", "dates", "paths", "nanoseconds", "wanted"),
    [
        (0.016, 2, 10**6, 100, (8192, 256)),
        (0.001, 2, 10**8, 100, (16384, 32)),
        (1, 2, 100, 100, (512, 256)),
        (1, 2, 10**8, 100, (16384, 8192)),
        (0.016, 64, 10**6, 100, (2048, 256)),
        (0.016, 16, 10**6, 80_000, (2048, 256)),
        (0.016, 16, 10**6, 1e9, (512, 32)),
    ],
    ids=["usual", "quiet", "rough price", "noisy", "many dates", "dear", "too dear"],
)
def test_the_outer_and_inner_paths_of_the_dual(noise, dates, paths, nanoseconds, wanted):
    assert dual_paths(rule_with(noise, dates), paths, nanoseconds) == wanted


def estimate_with(error):
    return Estimate(1.0, 0.3, fitted()[1].rule.grid, 1000, error_estimate=error)


@pytest.mark.parametrize(
    ("gain", "error", "stated"), [(0.005, 1e-4, 1e-4), (0.02, 0.01, 0.01), (0.02, 0.005, 0.02)]
)
def test_a_gain_from_more_dates_is_the_error_where_it_is_large(gain, error, stated):
    problem, product = fitted()
    product = replace(product, rule=rule_with(gain=gain))
    pricing.duals(
        replace(problem, products=(product,)), [found := estimate_with(error)], False, None
    )
    assert (found.error_estimate, found.missed) == (stated, stated > error)


@pytest.mark.parametrize(("gain", "counted"), [(0.002, 0), (0.004, 0.004)])
def test_a_gain_from_more_dates_must_stand_out_from_the_noise(monkeypatch, gain, counted):
    """The difference has a standard error of 0.00066."""
    problem, product = fitted()
    monkeypatch.setattr(fit, "with_fitted_rule", lambda *_: replace(product, rule=rule_with()))
    fine = replace(rule_with(), value=1 + gain)
    assert fit._gain_from_more_dates(problem, fine) == pytest.approx(counted)


def test_a_thin_fit_is_compared_with_one_on_as_many_paths(monkeypatch):
    def refit(problem, grid, paths):
        seen = replace(rule_with(paths=paths, most_in_the_money=paths // 500), value=paths / 25_000)
        return replace(fitted()[1], rule=seen)

    problem = fitted()[0]
    monkeypatch.setattr(fit, "with_fitted_rule", refit)
    assert fit._gain_from_more_dates(problem, rule_with(paths=25_000)) == 0


@pytest.mark.parametrize(
    ("shortfall", "error", "tolerance", "stated"),
    [
        (0.015, 1e-4, 1e-3, 1e-4),
        (0.05, 0.02, 0.02, 0.02),
        (0.05, 0.01, 0.1, 0.01),
        (0.04, 0.01, 0.02, 0.04),
    ],
    ids=["usual", "within the noise", "within the tolerance", "large"],
)
def test_a_shortfall_from_a_reference_is_the_error_where_it_is_large(
    shortfall, error, tolerance, stated
):
    pricing.count_shortfall(found := estimate_with(error), 1 + shortfall, tolerance)
    assert (found.error_estimate, found.missed) == (pytest.approx(stated), stated > error)


def test_the_duals_error_counts_the_noise_of_both_the_price_and_the_gap(monkeypatch):
    monkeypatch.setattr("sdecli.exercise.dual.dual_gap", lambda *_: (0.25, 0.4))
    (problem, product), found = fitted(), estimate_with(None)
    rows = pricing.duals(replace(problem, products=(product,)), [found], True, None)
    assert rows == [{"dual_price": 1.25, "dual_se": pytest.approx(0.5)}]


def edges(is_taken, *variables, date=1, dates=2):
    """The boundary that these paths show. The second state, if any, starts at zero."""
    states = np.array([[0 * x] + [x] * (dates - 1) for x in variables])
    ones = np.ones(states.shape[1:])
    history = History([*range(dates)], (), ones, ones, ones, states, states[:0], ones[0], False)
    return [spot for _, spot in boundary_at(history, date, np.flatnonzero(is_taken))]


def test_stray_paths_make_no_edge():
    x = np.arange(1000.0)
    assert edges((x > 200) & (x < 500), x) == [200.5, 499.5]
    assert edges((x > 20) & (x < 500), x) == [499.5]
    assert edges((x > 200) & (x < 205), x) == []
    assert edges(x > 3, x) == []


def test_with_two_states_the_boundary_is_read_near_the_start_of_the_second():
    x, y = normals(2, 4000)
    assert edges(x < -y * y, x, y) == pytest.approx([0], abs=0.05)


def test_the_boundary_is_read_at_about_fifty_times():
    x = np.arange(100.0)
    assert 25 < sum(len(edges(x < 50, x, date=date, dates=200)) for date in range(200)) <= 50
