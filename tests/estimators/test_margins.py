"""The thresholds and limits that steer the estimators, each at the case that it is there for."""

import math

import numpy as np
import pytest
from scipy import stats

import sdecli
from sdecli.estimators import sparse_grid
from sdecli.estimators.bias import expected_convergence
from sdecli.estimators.control import pilot_size
from sdecli.estimators.defaults import pick_estimator
from sdecli.estimators.design import Design, Sampling
from sdecli.estimators.quadrature import Quadrature
from sdecli.estimators.sampler import scatter_doubts
from sdecli.estimators.tails import paths_to_see_tail
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Walk
from tests.estimators.test_search import problem_of
from tests.support import GBM

SMALL_XI = {"parameters": {"base": "thesis", "v0": 0.2, "xi": 0.002}}
SPARSE = {"parameters": "set3", "schemes": "abr", "estimators": "sparse-grid"}


@pytest.mark.parametrize(("paying", "doubts"), [(0, ["no-scatter"]), (7, ["few-paths"]), (9, [])])
def test_a_variance_needs_eight_paths_behind_it(paying, doubts):
    moments = Moments.of(4096, [(np.arange(4096) < paying).astype(float)])
    assert [doubt.code for doubt in scatter_doubts(moments, 0)] == doubts


@pytest.mark.parametrize("sigma", [1.2, 2])
def test_a_lognormal_tail_needs_about_as_many_paths_as_its_kurtosis(sigma):
    problem = problem_of(GBM | {"parameters": {"s0": 100, "sigma": sigma, "r": 0}})
    kurtosis = 3 + stats.lognorm(sigma).stats("k")
    assert 0.5 < paths_to_see_tail(problem.model, problem.product) / kurtosis < 1


def test_a_conditioned_price_far_below_the_tolerance_needs_no_more_paths():
    config = {"parameters": "set1", "payoff": {"strike": 200}, "estimators": "conditional"}
    row = sdecli.run(config | {"schemes": "qe-m", "tolerance": 0.1, "budget": 600}).iloc[0]
    assert (row.status, row.paths) == ("ok", 4096)
    assert abs(row.bias) < 1e-9


def test_the_ratio_assumed_of_qe_at_zero_is_just_under_the_real_one():
    config = {"parameters": "set4", "schemes": "qe-m"}
    fixed = {"estimators": "conditional-sobol", "steps": [8, 32], "paths": 2**19}
    coarse, fine = sdecli.run(config | fixed).bias
    problem = problem_of(config)
    assumed = expected_convergence(
        Sampling(problem, Design()), problem.timeline.grid(8)
    ).usual_ratio
    assert 0.95 < math.sqrt(coarse / fine) / assumed < 1.15


def test_the_pilot_for_slopes_grows_with_the_price_and_stays_an_eighth_of_it():
    sizes = [pilot_size(paths) for paths in (1, 2**17 - 1, 2**17, 2**19, 2**30)]
    assert sizes == [2048, 2048, 16_384, 65_536, 65_536]


def test_a_control_that_is_constant_but_for_rounding_gets_no_slope():
    still = {"parameters": {"s0": 100, "sigma": 1e-15, "r": 0.05}, "schemes": "euler", "steps": 2}
    both = {"estimators": ["plain", "control"], "paths": 256}
    plain, control = sdecli.run(GBM | still | both).price
    assert control == pytest.approx(plain, rel=1e-12)


@pytest.mark.parametrize(
    ("config", "name", "richardson"),
    [
        ({"payoff": {"average": "geometric", "monitoring": 4}}, "conditional-sobol", 1),
        ({"payoff": {"average": "geometric", "monitoring": 12}}, "conditional-sobol", None),
        # This scheme does not apply on coarse grids.
        (SMALL_XI | {"schemes": "qe"}, "conditional-sobol", None),
        # A search may come to more steps than conditioning takes.
        ({"maturity": 200, "payoff": {"average": "arithmetic"}}, "sobol", None),
    ],
)
def test_the_default_estimator_suits_the_grids_that_a_search_will_try(config, name, richardson):
    choice = pick_estimator(problem_of({"parameters": "thesis", "schemes": "qe-m"} | config))
    assert (choice.name, choice.options.get("richardson")) == (name, richardson)


def test_a_sparse_grid_refuses_too_many_dimensions():
    row = sdecli.run(SPARSE | {"steps": 1024, "paths": 10}).iloc[0]
    assert row.status == "skipped"
    assert "1024 dimensions" in row.note


def test_a_sparse_grid_stops_at_its_most_points(monkeypatch):
    monkeypatch.setattr(sparse_grid, "_MOST_POINTS", 5000)
    assert 5000 <= sdecli.run(SPARSE | {"steps": 4, "paths": 1e5}).paths[0] < 10_000


def test_many_large_rules_are_not_walked_at_once(monkeypatch):
    batches, run_on = [], Walk.run_on

    def counted(walk, normals):
        batches.append(normals.shape[1])
        return run_on(walk, normals)

    monkeypatch.setattr(Walk, "run_on", counted)
    problem = problem_of(SPARSE)
    rule = Quadrature(problem, Design(conditional=True), problem.timeline.grid(8))
    rule.evaluate(((0, 6), (dimension, 5)) for dimension in range(1, 7))
    assert batches == [2 * 65 * 33] * 3
