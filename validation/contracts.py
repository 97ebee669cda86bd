"""Barriers, Asians, forward starts and bonds, each to a tolerance, against an independent price."""

import itertools
from collections.abc import Iterator

from numpy.random import Generator

from validation import draws
from validation.check import Check
from validation.draws import Config, pick

_ANALYTIC = {"experiment": "analytic"}


def _schedule(random: Generator, problem: Config, *others: object) -> Config:
    if random.random() < 1 / 5:
        shares = sorted({round(float(share), 2) for share in random.uniform(0.01, 1, 4)})
        return {"dates": [share * problem["maturity"] for share in shares]}
    return {"monitoring": pick(random, 1, 4, 12, 52, *others)}


def _asset(random: Generator) -> Config:
    return pick(random, draws.heston, draws.heston, draws.heston, draws.gbm)(random)


def _barrier(random: Generator) -> Check:
    problem = _asset(random)
    lower = {"lower": draws.level(random, problem, -2, -0.2)}
    upper = {"upper": draws.level(random, problem, 0.2, 2)}
    payoff = draws.option(random, problem) | pick(random, lower, upper, lower | upper)
    payoff |= _schedule(random, problem, 100, *["continuous"] * 4)
    payoff["knock"] = pick(random, "out", "out", "in")
    truth = problem | draws.tolerance(problem, payoff, 3e-5) | {"experiment": "pde"}
    return Check(problem | draws.tolerance(problem, payoff, 1e-4), truth)


def _with_formula(problem: Config, payoff: Config) -> Check:
    search = problem | draws.tolerance(problem, payoff, 1e-4)
    return Check(search, problem | _ANALYTIC | {"payoff": payoff})


def _geometric(random: Generator) -> Check:
    problem = _asset(random)
    payoff = draws.option(random, problem) | _schedule(random, problem, "continuous")
    return _with_formula(problem, payoff | {"average": "geometric"})


def _arithmetic(random: Generator) -> Check:
    """It has no formula, so the truth is an exact scheme's, with no conditioning."""
    problem = _asset(random)
    payoff = draws.option(random, problem) | {"average": "arithmetic"}
    payoff["monitoring"] = pick(random, 2, 4, 12)
    scheme = "poisson-exact" if problem["model"] == "heston" else "exact"
    truth = {"payoff": payoff, "schemes": scheme, "estimators": "control", "steps": 1}
    return Check(problem | draws.tolerance(problem, payoff, 1e-4), problem | truth | {"paths": 2e5})


def _forward_start(random: Generator) -> Check:
    problem = _asset(random)
    payoff = draws.option(random, problem)
    payoff["strike"] /= problem["parameters"]["s0"]
    payoff["start"] = problem["maturity"] * pick(random, 0.01, 0.25, 0.5, 0.731, 0.97)
    return _with_formula(problem, payoff)


def _bond(random: Generator) -> Check:
    problem = draws.short_rate(random) | {"payoff": "bond"}
    return Check(problem | {"tolerance": 2e-4, "budget": 3}, problem | _ANALYTIC)


def cases(random: Generator) -> Iterator[Check]:
    kinds = (_barrier, _geometric, _forward_start, _barrier, _arithmetic, _bond)
    return (kind(random) for kind in itertools.cycle(kinds))
