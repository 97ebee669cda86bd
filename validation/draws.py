"""Random models and strikes over the valid range. About one value in eight is at an edge."""

import math
from typing import Any

from numpy.random import Generator

Config = dict[str, Any]


def pick(random: Generator, *options: Any) -> Any:
    return options[random.integers(len(options))]


def size(random: Generator, low: float, high: float, *edges: float) -> float:
    """Uniform in the logarithm, or an edge."""
    if edges and random.random() < 1 / 8:
        return float(pick(random, *edges))
    return float(f"{math.exp(random.uniform(math.log(low), math.log(high))):.3g}")


def _market(random: Generator) -> Config:
    r, q = (round(random.uniform(-0.02, 0.08), 3) for _ in range(2))
    return {"s0": pick(random, 100, 100, 0.01, 1.35, 5000), "r": r, "q": pick(random, 0, q)}


def maturity(random: Generator) -> float:
    return size(random, 0.05, 10, 1 / 365, 30)


def gbm(random: Generator) -> Config:
    parameters = _market(random) | {"sigma": size(random, 0.05, 0.8, 0.001, 1.2)}
    return {"model": "gbm", "parameters": parameters, "maturity": maturity(random)}


def heston(random: Generator) -> Config:
    rho = pick(random, -1, -0.98, 0, 1) if random.random() < 1 / 8 else random.uniform(-0.95, 0.6)
    parameters = _market(random) | {
        "v0": size(random, 0.005, 0.3, 0),
        "kappa": size(random, 0.1, 10, 0, 30),
        "theta": size(random, 0.005, 0.3),
        "xi": size(random, 0.1, 2, 0, 1e-4),
        "rho": round(float(rho), 3),
    }
    parameters["v0"] = parameters["v0"] or (0 if parameters["kappa"] else 0.02)
    return {"model": "heston", "parameters": parameters, "maturity": maturity(random)}


def short_rate(random: Generator) -> Config:
    model = pick(random, "ou", "cir")
    sigma = size(random, 0.003, 0.1, 0) if model == "ou" else size(random, 0.03, 0.6, 0)
    parameters = {"x0": size(random, 0.005, 0.1, 0), "kappa": size(random, 0.05, 3, 0)}
    parameters |= {"theta": size(random, 0.01, 0.2), "sigma": sigma}
    return {"model": model, "parameters": parameters, "maturity": maturity(random)}


def level(random: Generator, problem: Config, low: float = -2, high: float = 2) -> float:
    """A price between these numbers of deviations from the spot."""
    p = problem["parameters"]
    variance = p["sigma"] ** 2 if "sigma" in p else (p["v0"] + p["theta"]) / 2
    deviation = min(math.sqrt(variance * problem["maturity"]), 0.8)
    return float(f"{p['s0'] * math.exp(deviation * random.uniform(low, high)):.5g}")


def option(random: Generator, problem: Config) -> Config:
    kind = pick(random, "call", "call", "put", "put", "digital-call", "digital-put")
    return {"type": kind, "strike": level(random, problem)}


def tolerance(problem: Config, payoff: Config, share: float = 2e-4) -> Config:
    """This share of the spot, or ten times it for a digital, within a short budget."""
    scale = 10 if "digital" in payoff.get("type", "") else problem["parameters"]["s0"]
    return {"payoff": payoff, "tolerance": share * scale, "budget": 3}
