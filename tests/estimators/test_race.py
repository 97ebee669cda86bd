"""The choice of a method, on made-up prices whose bias and noise are known exactly."""

import pytest

import sdecli
from sdecli.config.reader import load
from sdecli.estimators.base import Goal
from sdecli.estimators.defaults import Method, Named
from sdecli.estimators.race import race
from sdecli.execution.blocks import Context
from sdecli.experiments import pricing
from sdecli.models.options import Choice
from tests.estimators.test_search import EULER, MadeUp


def raced(config, context):
    """To a tolerance of 1."""
    (job,) = pricing.KIND.plan(load(config | {"tolerance": 1}))
    return race(job.problem, Method(job.scheme, job.estimator), job.named, Goal(1, 1e6, context))


def test_a_large_smooth_bias_is_extrapolated_for_a_fraction_of_the_work():
    free, named = (MadeUp(lambda steps: 3000 / steps, lambda paths: 600) for _ in range(2))
    method, estimate = raced(EULER, free)
    assert (method.scheme.name, method.estimator.options) == ("euler", {"richardson": 1})
    assert not estimate.missed
    assert abs(estimate.price) < 1e-6
    method, estimate = raced(EULER | {"estimators": "sobol"}, named)
    assert not (method.estimator.options or estimate.missed)
    assert free.planned < named.planned / 50


@pytest.mark.parametrize(("deviation", "most"), [(30, 1), (1000, 1.2)])
def test_rivals_that_gain_nothing_cost_little_and_nothing_in_a_short_search(deviation, most):
    free, named = (MadeUp(deviation=lambda paths: deviation) for _ in range(2))
    assert raced(EULER, free) == raced(EULER | {"estimators": "sobol"}, named)
    assert free.planned <= most * named.planned


def test_no_rival_takes_moves_that_grow_for_convergence():
    """Long implicit steps damp all the noise away, and the price doubles at each halving."""
    model = {"state": {"x": 0}, "equations": "dx = -1e8*x*dt + sqrt(2e8)*dW"}
    config = {"model": model, "maturity": 1, "payoff": {"pays": "x^2"}, "schemes": "implicit"}
    (job,) = pricing.KIND.plan(load(config | {"tolerance": 1}))
    rival = Method(job.scheme, Choice.of("sobol", richardson=1))
    goal = Goal(0.03, 0.1, Context())
    assert race(job.problem, rival, Named(*rival), goal)[1].missed


def test_the_row_names_the_rival_that_won_and_repeats_its_price():
    """The exact scheme starts, but takes no Sobol points."""
    payoff = {"memory": {"last": "s", "total": 0}, "monitoring": 6, "pays": "total"}
    payoff["update"] = ["total' = total + log(s/last)^2", "last' = s"]
    config = {"parameters": "set3", "payoff": payoff, "tolerance": 4e-4, "budget": 600}
    assert pricing.KIND.plan(load(config))[0].scheme.name == "poisson-exact"
    row = sdecli.run(config).iloc[0]
    assert (row.scheme, row.estimator, row.weak_theory, row.status) == ("qe-m", "sobol", 2, "ok")
    options = dict(x.split("=") for x in str(row.estimator_options).split() if "=" in x)
    named = {"schemes": "qe-m", "estimators": {"name": "sobol", **options}}
    assert sdecli.run(config | named).price[0] == row.price
