"""Simulated Greeks against closed forms. The schemes are exact, so any miss is the bump's."""

from collections.abc import Iterator

from numpy.random import Generator

from validation import draws
from validation.check import Check

_PATHS = 2**15


def _gbm(random: Generator) -> tuple[draws.Config, list[str]]:
    problem = draws.gbm(random)
    payoff = draws.option(random, problem)
    near = draws.pick(random, 0.001, 0.1, 1.5)
    payoff |= draws.pick(
        random,
        {},
        {},
        {"lower": draws.level(random, problem, -near, -near / 2)},
        {"upper": draws.level(random, problem, near / 2, near), "knock": "in"},
        {"average": "geometric", "monitoring": 4},
    )
    method = {"schemes": "exact", "estimators": draws.pick(random, "plain", "antithetic", "sobol")}
    return problem | method | {"payoff": payoff}, ["vega", "d_r", "d_q"]


def _heston(random: Generator) -> tuple[draws.Config, list[str]]:
    problem = draws.heston(random)
    method = {"schemes": "poisson-exact", "estimators": draws.pick(random, "plain", "control")}
    more = ["vega", "d_rho", "d_xi", "d_kappa", "d_theta"]
    return problem | method | {"payoff": draws.option(random, problem)}, more


def _short_rate(random: Generator) -> tuple[draws.Config, list[str]]:
    problem = draws.short_rate(random)
    payoff = {"type": draws.pick(random, "call", "put", "digital-call")}
    return problem | {"schemes": "exact", "payoff": payoff}, ["vega", "d_kappa", "d_theta"]


def cases(random: Generator) -> Iterator[Check]:
    while True:
        problem, more = draws.pick(random, _gbm, _gbm, _heston, _heston, _short_rate)(random)
        greek = draws.pick(random, "delta", "gamma", "gamma", "d_maturity", *more)
        config = problem | {"greeks": greek}
        exact = {key: config[key] for key in config.keys() - {"schemes", "estimators"}}
        sizes = {"steps": 1, "paths": _PATHS, "seed": int(random.integers(2**32))}
        yield Check(config | sizes, exact | {"experiment": "analytic"}, greek)
