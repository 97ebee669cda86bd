"""A fit to a random model's quotes must give its price of an option that was not quoted."""

import itertools
import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas
from numpy.random import Generator

import sdecli
from validation import draws
from validation.check import Check

_MATURITIES = (0.1, 0.25, 0.5, 1, 3)
_LEAST_VOL, _LEAST_QUOTES = 0.02, 30
_ALLOWANCE = 2e-6  # of the spot
_MOST_RHO = 0.999  # where the search ends
_FOLDER = tempfile.TemporaryDirectory(prefix="sdecli-quotes-")


def _problem(random: Generator) -> draws.Config:
    problem = draws.pick(random, draws.heston, draws.heston, draws.gbm)(random)
    if abs(rho := problem["parameters"].get("rho", 0)) > _MOST_RHO:
        problem["parameters"]["rho"] = rho * _MOST_RHO
    if random.random() < 0.5:
        problem["model"] = {"gbm": "merton", "heston": "bates"}[problem["model"]]
        problem["parameters"] |= {
            "jump_rate": draws.size(random, 0.1, 3, 0),
            "jump_mean": round(random.uniform(-0.35, 0.15), 3),
            "jump_vol": draws.size(random, 0.03, 0.35, 0),
        }
    return problem | {"experiment": "analytic", "maturity": round(random.uniform(0.1, 3), 3)}


def _quotes(random: Generator, problem: draws.Config) -> pandas.DataFrame:
    smiles = []
    for maturity in _MATURITIES:
        dated = problem | {"maturity": maturity}
        strikes = sorted({draws.level(random, dated, n / 2 - 2, n / 2 - 1.5) for n in range(8)})
        smiles.append(sdecli.run(dated | {"payoff": {"strike": strikes}}, threads=1))
    rows = pandas.concat(smiles).query(f"implied_vol > {_LEAST_VOL}")
    return rows[["maturity", "strike", "implied_vol"]]


def cases(random: Generator) -> Iterator[Check]:
    for number in itertools.count():
        problem = _problem(random)
        if len(quotes := _quotes(random, problem)) < _LEAST_QUOTES:
            continue
        stem, market = (
            Path(_FOLDER.name, f"{random.integers(2**32)}-{number}"),
            problem["parameters"],
        )
        quotes.to_csv(f"{stem}.csv", index=False)
        fit = {"quotes": f"{stem}.csv", "model": problem["model"], "spot": market["s0"]}
        Path(f"{stem}.json").write_text(json.dumps(fit | {"r": market["r"], "q": market["q"]}))
        truth = problem | {"payoff": {"strike": draws.level(random, problem, -1.5, 1.5)}}
        # The files are gone by the time a miss is read, so the config says what made them.
        config = truth | {"parameters": f"{stem}.json", "description": str(market)}
        yield Check(config, truth, allowance=_ALLOWANCE * market["s0"])
