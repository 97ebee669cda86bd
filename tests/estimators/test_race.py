"""The choice of a method, on made-up prices whose bias and noise are known exactly."""

import pytest

import sdecli
from sdecli.config.reader import load
from sdecli.estimators import race as racing
from sdecli.estimators.base import Estimate, Goal
from sdecli.estimators.defaults import Method, Named
from sdecli.estimators.race import race
from sdecli.estimators.registry import estimator_of
from sdecli.execution.blocks import Context
from sdecli.experiments import pricing
from sdecli.models.options import Choice
from tests.estimators.test_search import EULER, MadeUp, problem_of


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


@pytest.mark.parametrize(
    ("to_go", "its_pilots", "its_to_go", "wins"),
    [
        (1e9, 0, 5e8, True),
        (1e9, 0, 7e8, False),  # A forecast is too rough to change the leader for so little.
        (1e9, 2.5e8, 0, True),
        (1e9, 3.5e8, 0, False),  # Its pilots would take too much of the leader's work.
        (1e7, 0, 0, True),
        (5e6, 0, 0, False),  # So would merely setting it up.
    ],
)
def test_a_rival_wins_if_it_is_cheap_to_try_and_clearly_cheaper(
    to_go, its_pilots, its_to_go, wins, monkeypatch
):
    def reach(estimator, problem, goal):
        yield from (its_pilots, its_to_go) if estimator.design.richardson else (0, to_go)
        return Estimate(0.0, 0.1, problem.coarsest_grid(), 4096, error_estimate=0.1)

    monkeypatch.setattr(racing, "reach", reach)
    assert ("richardson" in raced(EULER, MadeUp())[0].estimator.options) == wins


@pytest.mark.parametrize("estimator", ["plain", "sobol"])
def test_the_first_forecast_is_about_the_work_of_the_first_pilots(estimator):
    problem, goal = problem_of(EULER), Goal(1, 1e6, MadeUp())
    search = estimator_of(Choice(estimator)).search(problem, problem.timeline.grid(8), goal)
    forecast, _ = next(search), next(search)
    assert 0.6 < forecast / goal.spent < 2.5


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
