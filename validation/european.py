"""European options by simulation to a tolerance, against their closed forms."""

import math
from collections.abc import Iterator

from numpy.random import Generator

from validation import draws
from validation.check import Check
from validation.draws import Config


def against_formula(problem: Config, simulation: Config) -> Check:
    exact = {"experiment": "analytic", "payoff": simulation["payoff"]}
    return Check(problem | simulation, problem | exact)


def _on_a_short_rate(random: Generator, problem: Config) -> Config:
    p, time = problem["parameters"], problem["maturity"]
    mean = p["theta"] + (p["x0"] - p["theta"]) * math.exp(-p["kappa"] * time)
    volatility = p["sigma"] * (math.sqrt(mean) if problem["model"] == "cir" else 1)
    deviation = volatility * math.sqrt(time / (1 + 2 * p["kappa"] * time)) or 0.01
    kind = draws.pick(random, "call", "put", "digital-call", "digital-put")
    payoff = {"type": kind, "strike": float(f"{mean + deviation * random.uniform(-2, 2):.4g}")}
    return {"payoff": payoff, "tolerance": 2e-3 * (1 if "digital" in kind else deviation)}


def cases(random: Generator) -> Iterator[Check]:
    while True:
        for asset in (draws.gbm, draws.heston, draws.heston):
            problem = asset(random)
            yield against_formula(problem, draws.tolerance(problem, draws.option(random, problem)))
        for problem in (draws.short_rate(random), draws.short_rate(random)):
            yield against_formula(problem, _on_a_short_rate(random, problem) | {"budget": 3})
