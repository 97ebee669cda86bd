"""Curves for r and q: simulation against closed forms and the PDE, and typed equations too."""

from collections.abc import Iterator

from numpy.random import Generator

from validation import draws
from validation.check import Check
from validation.draws import Config
from validation.european import against_formula
from validation.jumps import with_a_formula, with_jumps

_TYPED = {"state": {"s": "s0"}, "equations": "ds = (r - q)*s*dt + sigma*s*dW", "discount": "r"}


def _curve(random: Generator, maturity: float) -> dict[str, float]:
    """Its times may end before the maturity, or after it."""
    times = sorted(maturity * random.uniform(0.02, 1.4, random.integers(2, 6)))
    forwards, area, curve = random.uniform(-0.02, 0.1, len(times)), 0.0, {}
    for start, end, forward in zip([0, *times], times, forwards, strict=False):
        area += forward * (end - start)
        curve[f"{end:.9g}"] = round(float(area / end), 6)
    return curve


def curved(random: Generator, problem: Config) -> Config:
    names = draws.pick(random, "r", "rq", "rq", "q")
    curves = {name: _curve(random, problem["maturity"]) for name in names}
    return problem | {"parameters": problem["parameters"] | curves}


def _barrier(random: Generator) -> Check:
    problem = curved(random, draws.gbm(random))
    lower = {"lower": draws.level(random, problem, -2.5, -0.2)}
    upper = {"upper": draws.level(random, problem, 0.2, 2.5)}
    payoff = draws.option(random, problem) | draws.pick(random, lower, upper)
    payoff |= draws.pick(random, {}, {"monitoring": 5})
    solved = draws.tolerance(problem, payoff, 5e-5) | {"experiment": "pde"}
    return Check(problem | draws.tolerance(problem, payoff, 4e-4), problem | solved)


def _typed(random: Generator) -> Check:
    problem = curved(random, draws.gbm(random))
    simulation = draws.tolerance(problem, draws.option(random, problem) | {"type": "put"}, 1e-3)
    truth = against_formula(problem, simulation).truth
    return Check(problem | simulation | {"model": _TYPED}, truth)


def cases(random: Generator) -> Iterator[Check]:
    while True:
        for problem in (draws.gbm(random), draws.heston(random)):
            problem = curved(random, draws.pick(random, problem, with_jumps(random, problem)))
            payoff = with_a_formula(random, problem)
            yield against_formula(problem, draws.tolerance(problem, payoff, 4e-4))
        yield _barrier(random)
        yield _typed(random)
