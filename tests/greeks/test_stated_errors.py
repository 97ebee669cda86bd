"""Every error that a Greek states, against its real scatter or real error, from both sides.

The truths are Black and Scholes's formulas, and Fourier integrals for Heston.
"""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pytest

import sdecli
from sdecli.estimators.base import Estimate, Problem
from sdecli.estimators.design import Design
from sdecli.execution.blocks import Context
from sdecli.greeks import simulated
from sdecli.greeks.names import START
from sdecli.greeks.plan import Difference, Plan
from sdecli.greeks.stencil import stencil
from sdecli.greeks.widths import Bump, choose_bumps, forward_where_as_good
from sdecli.models.gbm import Gbm
from sdecli.models.options import Choice
from sdecli.products.vanilla import Vanilla

BLACK = {"model": "gbm", "parameters": {"s0": 100, "sigma": 0.2, "r": 0.05}, "maturity": 1}
EXACT = BLACK | {"schemes": "exact", "steps": 1, "paths": 4096}
ASIAN = {"payoff": {"average": "geometric", "monitoring": 8}}
N = NormalDist()


def root_mean_square(values):
    return math.sqrt(np.mean(np.square(values)))


def rows(config, greeks, seeds):
    return [sdecli.run(config | {"greeks": greeks, "seed": n}, threads=1).iloc[0] for n in seeds]


def plan_for(option, paths, seed, scheme="exact", **design):
    model = Gbm(s0=100, sigma=0.2, r=0.05)
    problem = Problem(model, Choice(scheme), (option,), (seed, 0))
    estimate = Estimate(0.0, 1.0, problem.timeline.grid(1), paths)
    return Plan.of(problem, Design(**design), estimate, Context())


@pytest.mark.parametrize(
    "config",
    [
        EXACT | {"estimators": "antithetic"},
        EXACT | {"estimators": "control", "payoff": {"strike": 105}},
        EXACT | ASIAN | {"estimators": "sobol"},
        EXACT | {"replications": 2, "paths": 2048},
    ],
    ids=["antithetic", "control", "sobol", "replications"],
)
def test_the_standard_error_is_the_real_error(config):
    greeks = ["delta", "gamma", "vega"]
    scores = [
        (row[g] - row[f"{g}_reference"]) / row[f"{g}_se"]
        for row in rows(config, greeks, range(20))
        for g in greeks
    ]
    assert 0.75 < root_mean_square(scores) < 1.3


def test_the_multilevel_error_is_the_real_scatter_of_all_levels():
    """The first level of one step is left with half the variance, and the others share the rest."""
    found = []
    for seed in range(60):
        plan = plan_for(Vanilla(maturity=1, strike=100), 2**15, seed, "euler")
        one, two, four = (plan.problem.timeline.grid(steps) for steps in (1, 2, 4))
        parts = [({one: 1.0}, 2**15), ({two: 1.0, one: -1.0}, 512), ({four: 1.0, two: -1.0}, 256)]
        vega = Difference(0, plan.direction("sigma"), stencil(1, 0.01, 0))
        found += replace(plan, parts=parts).measure([vega])
    scatter = np.std([each.mean for each in found], ddof=1)
    assert 0.8 < scatter / root_mean_square([each.noise for each in found]) < 1.25


def test_multilevel_greeks_take_every_level():
    config = BLACK | {"schemes": "euler", "steps": 32, "paths": 2**17, "estimators": "mlmc"}
    config["parameters"] = {"s0": 100, "sigma": 0.8, "r": 0.05}
    (row,) = rows(config, "vega", [1])
    (coarse,) = rows(config | {"steps": 2, "estimators": "plain"}, "vega", [1])
    assert abs(row.vega - row.vega_reference) < 4 * row.vega_se < abs(coarse.vega - row.vega)


def black(kind, strike, spot=100.0, sigma=0.2):
    d = (math.log(spot / strike) + 0.05) / sigma - sigma / 2
    digital = math.exp(-0.05) * N.cdf(d)
    return digital if kind == "digital-call" else spot * N.cdf(d + sigma) - strike * digital


def real_bias(kind, strike, parameter, order, weights):
    def price(shift):
        moved = {"spot": 100 + shift} if parameter == START else {"sigma": 0.2 + shift}
        return black(kind, strike, **moved)

    narrow = stencil(order, 0.01 if parameter == START else 1e-5, 0)
    found, truth = (sum(w * price(s) for s, w in each.items()) for each in (weights, narrow))
    return abs(found - truth)


@pytest.mark.parametrize(
    ("kind", "strike", "order"), [("call", 100, 1), ("call", 95, 2), ("digital-call", 100, 1)]
)
def test_the_bound_on_a_bumps_bias_is_near_the_real_bias_and_under_the_noise(kind, strike, order):
    shares = []
    for seed in range(12):
        plan = plan_for(Vanilla(maturity=1, type=kind, strike=strike), 2**20, seed)
        ((bump,),) = choose_bumps(plan, plan.direction(START), [order], 20.0)
        bias = real_bias(kind, strike, START, order, bump.weights(order))
        shares.append(bias / bump.bias)
        assert bias < 0.6 * bump.noise
    assert 0.3 < np.median(shares) <= max(shares) < 1.25


def test_the_bound_on_a_forward_differences_bias_is_near_the_real_bias():
    shares = []
    for seed in range(6):
        plan = plan_for(Vanilla(maturity=1, strike=140), 2**20, seed)
        direction = plan.direction("sigma")
        ((central,),) = choose_bumps(plan, direction, [1], 20.0)
        (bump,) = forward_where_as_good(plan, direction, [central])
        if bump.replaces:
            shares.append(real_bias("call", 140, "sigma", 1, bump.weights(1)) / bump.bias)
    assert len(shares) > 2
    assert 0.6 < min(shares) <= max(shares) < 1.25


def test_replications_get_a_bump_whose_bias_hides_under_their_pooled_error():
    plan = replace(plan_for(Vanilla(maturity=1, strike=100), 2**17, 1), replications=256)
    direction = plan.direction(START)
    ((bump,),) = choose_bumps(plan, direction, [1], 20.0)
    (found,) = plan.measure([Difference(0, direction, bump.weights(1))])
    assert real_bias("call", 100, START, 1, bump.weights(1)) < 0.6 * found.noise / 16
    assert 0.8 < bump.noise / (found.noise / 16) < 1.25


@pytest.mark.parametrize(("width", "is_doubted"), [(3.0, False), (6.0, True)])
def test_a_bias_beyond_the_standard_error_is_a_doubt(width, is_doubted, monkeypatch):
    bias = real_bias("call", 100, START, 1, stencil(1, width, 0))
    bump = Bump(width, 0, bias, noise=0.0, size=0.6)
    monkeypatch.setattr(simulated, "choose_bumps", lambda *given: [[bump]])
    (row,) = rows(EXACT | {"paths": 2**17}, "delta", [1])
    assert 0.3 < bias / row.delta_se < 3
    assert (bias > row.delta_se) == is_doubted == (row.doubts == "bump-bias:delta")


def test_where_no_path_jumped_the_error_is_what_one_such_path_adds(monkeypatch):
    bump = Bump(0.05, 0, 0.0, noise=0.0, size=0.0)
    monkeypatch.setattr(simulated, "choose_bumps", lambda *given: [[bump]])
    config = EXACT | {"payoff": {"type": "digital-call"}, "paths": 512}
    found = rows(config, "delta", range(12))
    one_path = min(row.delta for row in found if row.delta)
    missed = [row for row in found if not row.delta]
    assert missed
    for row in missed:
        assert row.doubts == "no-scatter:delta"
        assert 0.5 < row.delta_se / one_path < 2.5


def test_where_no_path_paid_the_error_is_about_the_greek_of_such_a_rare_payoff():
    """Half a path in these is expected to pay."""
    found = rows(EXACT | {"payoff": {"strike": 215}}, "delta", range(6))
    unpaid = [row.delta_se / row.delta_reference for row in found if not row.price + row.delta]
    assert 0.6 < min(unpaid) <= max(unpaid) < 2


def test_a_greek_that_a_few_paths_carry_is_doubted():
    def doubts(strike):
        config = EXACT | {"payoff": {"type": "digital-call", "strike": strike}}
        return [str(row.doubts) for row in rows(config, "delta", range(6))]

    assert sum("few-paths:delta" in each for each in doubts(200)) > 3
    assert not any("delta" in each for each in doubts(120))


PDE_GREEKS = ["delta", "gamma", "vega", "d_r"]


def test_the_pdes_estimate_is_neither_far_below_nor_far_above_the_real_error():
    """At 40 and 80 points some of these Greeks barely move from the grid of half the size."""
    shares = []
    for problem, points in ((BLACK, 40), (BLACK, 80), ({"parameters": "set3"}, 80)):
        for payoff in ({"strike": 110}, {"type": "digital-call", "strike": 95}):
            config = problem | {"payoff": payoff, "greeks": PDE_GREEKS}
            grid = {"spot": points, "variance": points // 2, "time": points // 2}
            row = sdecli.run(config | {"experiment": "pde", "grid": grid}).iloc[0]
            exact = sdecli.run(config | {"experiment": "analytic"}).iloc[0]
            shares += [abs(row[g] - exact[g]) / row[f"{g}_error_estimate"] for g in PDE_GREEKS]
    assert max(shares) < 1.5
    assert 0.15 < np.quantile(shares, 0.75) < 0.35
