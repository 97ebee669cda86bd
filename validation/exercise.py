"""Early exercise by simulation against the PDE: the price within 0.3%, and the dual within 1%."""

from collections.abc import Iterator

from numpy.random import Generator

from validation import draws
from validation.check import Check, stated
from validation.draws import Config, pick


def _bermudan(random: Generator, problem: Config) -> Config:
    kind = pick(random, "put", "put", "put", "call", "call", "digital-put")
    payoff = {"type": kind, "strike": draws.level(random, problem, -1.5, 1.5)}
    if random.random() < 0.25:
        shares = sorted(random.choice(range(1, 21), 4, replace=False))
        schedule: Config = {"dates": [problem["maturity"] * int(n) / 20 for n in shares]}
    else:
        schedule = {"monitoring": pick(random, 2, 4, 12, 24)}
    return payoff | schedule | {"exercise": "bermudan"}


def _as_typed(payoff: Config) -> Config:
    gain = f"s - {payoff['strike']}" if payoff["type"] == "call" else f"{payoff['strike']} - s"
    pays = f"{gain} > 0" if "digital" in payoff["type"] else f"max({gain}, 0)"
    return {key: x for key, x in payoff.items() if key not in ("type", "strike")} | {"pays": pays}


def cases(random: Generator) -> Iterator[Check]:
    while True:
        problem = pick(random, draws.gbm, draws.gbm, draws.heston)(random)
        payoff = _bermudan(random, problem)
        if problem["model"] == "gbm" and "digital" not in payoff["type"] and random.random() < 0.15:
            payoff = {"type": payoff["type"], "strike": payoff["strike"], "exercise": "american"}
        pde = problem | draws.tolerance(problem, payoff, 2e-5) | {"experiment": "pde", "budget": 1}
        if (truth := stated(pde, "price")) is None:
            continue
        share = 5e-5 if problem["model"] == "gbm" else 3e-4
        config = problem | draws.tolerance(problem, payoff, share)
        if random.random() < 0.2:
            config["payoff"] = _as_typed(payoff)
        if payoff["exercise"] == "bermudan" and random.random() < 0.3:
            config["dual"] = True
        column, share = ("dual_price", 0.01) if "dual" in config else ("price", 0.003)
        yield Check(config, truth[0], column, allowance=share * truth[0] + truth[1])
