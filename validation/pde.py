"""The PDE against closed forms, and against simulation where there is none."""

from collections.abc import Iterator

from numpy.random import Generator

from validation import draws
from validation.check import Check
from validation.draws import Config, pick


def _barriers(random: Generator, problem: Config) -> Config:
    sides = {
        "lower": draws.level(random, problem, -2.5, -0.05),
        "upper": draws.level(random, problem, 0.05, 2.5),
    }
    if sides["lower"] >= sides["upper"]:  # With next to no variance, both round to the spot.
        del sides["upper"]
    elif random.random() < 0.75:
        del sides[pick(random, *sides)]
    return sides | {"knock": pick(random, "out", "out", "in")}


def _schedule(random: Generator, problem: Config) -> Config:
    if random.random() < 0.3:
        shares = sorted(random.choice(range(1, 21), 3, replace=False))
        return {"dates": [problem["maturity"] * int(n) / 20 for n in shares]}
    return {"monitoring": pick(random, 1, 4, 12, 52)}


def cases(random: Generator) -> Iterator[Check]:
    while True:
        problem = pick(random, draws.gbm, draws.heston, draws.heston)(random)
        payoff = draws.option(random, problem)
        watched = pick(random, "never", "never", "always", "on dates")
        if watched != "never":
            payoff |= _barriers(random, problem)
        if watched == "on dates":
            payoff |= _schedule(random, problem)
        has_formula = watched == "never" or (watched == "always" and problem["model"] == "gbm")
        share = pick(random, 1e-5, 1e-4, 1e-3) if has_formula else 3e-4
        config = problem | draws.tolerance(problem, payoff, share) | {"experiment": "pde"}
        if has_formula:
            yield Check(config, problem | {"experiment": "analytic", "payoff": payoff})
        else:
            yield Check(config, problem | draws.tolerance(problem, payoff, share))
