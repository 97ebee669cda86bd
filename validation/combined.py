"""Curves, jumps, dates, barriers, exercise, typed payoffs and Greeks together, by any method."""

from collections.abc import Iterator

from numpy.random import Generator

from validation import draws
from validation.check import Check
from validation.convolution import truth
from validation.curves import curved
from validation.draws import Config, pick, size

_ESTIMATORS = ("plain", "antithetic", "control", "sobol", {"name": "sobol", "control": True})
_SHORTFALL = 0.003  # of a fitted rule, as a share of the price
_TRUTH_ERROR = 1e-6  # of the price's scale


def _problem(random: Generator) -> Config:
    problem: Config = draws.gbm(random) | {"maturity": size(random, 0.1, 3)}
    problem["parameters"]["sigma"] = size(random, 0.08, 0.5)
    if random.random() < 0.5:
        problem["model"] = "merton"
        problem["parameters"] |= {
            "jump_rate": size(random, 0.1, 3),
            "jump_mean": round(random.uniform(-0.25, 0.1), 3),
            "jump_vol": size(random, 0.02, 0.2, 0),
        }
    return pick(random, problem, curved(random, problem))


def _contract(random: Generator, problem: Config) -> Config:
    lower = {"lower": draws.level(random, problem, -2.5, -0.2)}
    upper = {"upper": draws.level(random, problem, 0.2, 2.5)}
    barriers = pick(random, lower, upper, lower | upper)
    bermudan = {"exercise": "bermudan"}
    terms = pick(
        random, barriers, barriers, barriers | {"knock": "in"}, bermudan, bermudan | barriers
    )
    shares = sorted(int(n) / 16 for n in random.choice(range(1, 17), 4, replace=False))
    return draws.option(random, problem) | terms | {"shares": shares}


def _as_typed(payoff: Config) -> Config:
    gain = f"s - {payoff['strike']}" if "call" in payoff["type"] else f"{payoff['strike']} - s"
    pays = f"({gain} > 0)" if "digital" in payoff["type"] else f"max({gain}, 0)"
    inside = f"s > {payoff.get('lower', 0)} and s < {payoff.get('upper', 1e300)}"
    return {key: payoff[key] for key in ("dates", "exercise") if key in payoff} | {
        "memory": {"alive": 1},
        "update": f"alive' = alive and {inside}",
        "pays": f"{pays}*{'(1 - alive)' if 'knock' in payoff else 'alive'}",
    }


def cases(random: Generator) -> Iterator[Check]:
    while True:
        problem = _problem(random)
        contract = _contract(random, problem)
        payoff = {key: x for key, x in contract.items() if key != "shares"}
        payoff["dates"] = [share * problem["maturity"] for share in contract["shares"]]
        config, column = problem | draws.tolerance(problem, payoff, 3e-4), "price"
        scale, is_early = config["tolerance"] / 3e-4, "exercise" in payoff
        by_pde = problem["model"] == "gbm" and random.random() < 0.3
        if by_pde:
            config["experiment"] = "pde"
        else:
            config["estimators"] = pick(random, "best", "best", *_ESTIMATORS)
            config["payoff"] = pick(random, payoff, payoff, _as_typed(payoff))
        # A fitted rule's errors reach its Greeks, and the row says so.
        if (by_pde or not is_early) and random.random() < 0.5:
            more = ["d_jump_rate", "d_jump_mean"] * (problem["model"] == "merton")
            names = ("delta", "gamma", "vega", "d_r", "d_q", "d_maturity", *more)
            config["greeks"] = column = pick(random, *names)
        exact = truth(problem, contract, column)
        shortfall = _SHORTFALL * exact * (is_early and not by_pde)
        scale /= problem["parameters"]["s0"] ** {"delta": 1, "gamma": 2}.get(column, 0)
        yield Check(config, exact, column, allowance=shortfall + _TRUTH_ERROR * scale)
