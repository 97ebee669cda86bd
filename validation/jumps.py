"""merton and bates by simulation, against Fourier prices; and barriers on one step against many."""

from collections.abc import Iterator

from numpy.random import Generator

from validation import draws
from validation.check import Check
from validation.draws import Config
from validation.european import against_formula


def with_jumps(random: Generator, problem: Config) -> Config:
    """Frequent jumps are smaller, as they are in a fit."""
    rate = draws.size(random, 0.05, 20, 0, 1e-3, 200)
    scale = min(1, 1.5 / (rate * max(problem["maturity"], 1) + 1e-9) ** 0.5)
    jumps = {
        "jump_rate": rate,
        "jump_mean": round(scale * draws.pick(random, *random.uniform(-0.5, 0.2, 6), 0, -1), 4),
        "jump_vol": round(scale * draws.size(random, 0.02, 0.4, 0), 4),
    }
    model = {"gbm": "merton", "heston": "bates"}[problem["model"]]
    return problem | {"model": model, "parameters": problem["parameters"] | jumps}


def with_a_formula(random: Generator, problem: Config) -> Config:
    """A European option, a forward start or a geometric average."""
    payoff, maturity = draws.option(random, problem), problem["maturity"]
    times = sorted(maturity * share for share in random.uniform(0.02, 1, 3).tolist())
    forward_start = {"start": times[0], "strike": payoff["strike"] / problem["parameters"]["s0"]}
    return payoff | draws.pick(random, {}, forward_start, {"average": "geometric", "dates": times})


def _barrier(random: Generator) -> Check:
    problem = with_jumps(random, draws.gbm(random))
    lower = {"lower": draws.level(random, problem, -2.5, -0.1)}
    upper = {"upper": draws.level(random, problem, 0.1, 2.5)}
    payoff = draws.option(random, problem) | draws.pick(random, lower, upper, lower | upper)
    sizes = {"payoff": payoff, "schemes": "exact", "paths": 50_000}
    return Check(problem | sizes | {"steps": 1}, problem | sizes | {"steps": 24})


def cases(random: Generator) -> Iterator[Check]:
    while True:
        for parent in (draws.gbm, draws.heston, draws.gbm, draws.heston):
            problem = with_jumps(random, parent(random))
            payoff = with_a_formula(random, problem)
            yield against_formula(problem, draws.tolerance(problem, payoff, 4e-4))
        yield _barrier(random)
