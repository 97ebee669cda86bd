"""The thresholds and limits that steer the Greeks, each at the case that it is there for."""

from types import SimpleNamespace

import pytest

from sdecli.doubts import Code
from sdecli.estimators.base import Estimate
from sdecli.estimators.design import Design
from sdecli.greeks.names import START, Greek
from sdecli.greeks.plan import Difference, Measured, Plan, parts_of
from sdecli.greeks.scenario import Scenario, direction_of
from sdecli.greeks.solved import solved_greeks
from sdecli.greeks.widths import choose_bumps, forward_where_as_good
from sdecli.products.vanilla import Vanilla
from tests.estimators.test_search import EXACT, problem_of
from tests.greeks.test_stated_errors import plan_for

CALL = Vanilla(maturity=1, strike=100)


def bumps_of(plan, parameter, *orders):
    return choose_bumps(plan, plan.direction(parameter), orders, 20.0)[0]


def test_delta_and_gamma_share_a_width_that_neither_takes_alone():
    plans = [plan_for(CALL, 2**18, seed) for seed in range(4)]
    assert all(len({bump.width for bump in bumps_of(plan, START, 1, 2)}) == 1 for plan in plans)
    assert any(bumps_of(p, START, 1)[0].width != bumps_of(p, START, 2)[0].width for p in plans)


def test_where_the_pilot_meets_no_kink_the_bump_does_not_reach_far_for_one():
    (bump,) = bumps_of(plan_for(Vanilla(maturity=1, strike=10), 2**18, 1), START, 2)
    assert 1 < bump.width < 3


def test_a_move_that_few_paths_carry_gets_a_far_wider_margin(monkeypatch):
    def bias(doubt):
        found = Measured(0.0, 1.0, doubt, 0.0, False)
        monkeypatch.setattr(Plan, "measure", lambda _, differences: [found] * len(differences))
        (bump,) = bumps_of(plan_for(CALL, 2**18, 1), START, 2)
        return bump.bias / bump.width**2

    assert 3 < bias(Code.FEW_PATHS) / bias(None) < 5


@pytest.mark.parametrize(("factor", "is_forward"), [(0.6, False), (1, True), (1.4, False)])
def test_a_forward_difference_must_have_about_the_noise_of_the_central_one(factor, is_forward):
    plan = plan_for(CALL, 2**20, 1)
    (central,) = bumps_of(plan, "sigma", 1)
    claimed = central._replace(noise=factor * central.noise, bias=0.0)
    (bump,) = forward_where_as_good(plan, plan.direction("sigma"), [claimed])
    assert bool(bump.replaces) == is_forward


def test_a_pilot_foresees_how_much_faster_the_noise_of_sobol_points_falls():
    plan = plan_for(CALL, 2**17, 1, sobol=True)
    (bump,) = bumps_of(plan, START, 1)
    (found,) = plan.measure([Difference(0, plan.direction(START), bump.weights(1))])
    assert 0.5 < bump.noise / found.noise < 4


@pytest.mark.parametrize(
    ("std_error", "paths", "sampled"),
    [(0.1, 4096, 2**15), (0.1, 2**20, 2**20), (None, 10, 4096), (None, 2**22, 2**18)],
)
def test_a_search_or_a_sparse_grid_leaves_the_greeks_a_usable_sample(std_error, paths, sampled):
    problem = problem_of(EXACT)
    estimate = Estimate(0.0, std_error, problem.timeline.grid(), paths, error_estimate=0.1)
    assert [count for _, count in parts_of(problem, Design(), estimate)] == [sampled]


@pytest.mark.parametrize(("sigma", "spread"), [(1e-12, 0), (1e-3, 0.1)])
def test_a_spread_of_next_to_nothing_does_not_set_the_width_of_a_bump(sigma, spread):
    problem = problem_of(EXACT | {"parameters": {"s0": 100, "sigma": sigma, "r": 0}})
    plan = Plan.of(problem, Design(), Estimate(0.0, 1.0, problem.timeline.grid(), 4096), None)
    assert plan.spread == pytest.approx(spread, rel=0.2, abs=0)


@pytest.mark.parametrize(("rho", "side"), [(-0.9, 0), (-0.999, 1)])
def test_a_parameter_close_to_its_edge_is_bumped_away_from_it(rho, side):
    problem = problem_of({"parameters": {"base": "set3", "rho": rho}})
    direction = direction_of(Scenario(problem.model, problem.products), "rho")
    assert next(direction.sides(0.2))[0] == side


@pytest.mark.parametrize(("order", "overstated"), [(1, 2), (2, 3)])
def test_a_solved_greeks_error_is_twice_the_real_one_and_at_least_its_last_move(order, overstated):
    problem = problem_of(EXACT)
    base, delta = Scenario(problem.model, problem.products), Greek("delta", START)
    found = solved_greeks(
        base, [delta], lambda _, sizes: SimpleNamespace(delta=sizes[0] ** -order), (64, 0, 64)
    )
    assert found["delta_error_estimate"] == pytest.approx(overstated * found["delta"])
