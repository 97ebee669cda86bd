"""Delta, gamma and vega with the price, against the price alone on the same paths."""

from collections.abc import Iterator
from typing import Any

from benchmarks.harness import Finding, check, ours, race

_GREEKS = ["delta", "gamma", "vega"]
_HESTON = {"parameters": "set3", "schemes": "qe-m", "steps": 64, "paths": 500_000}
_GBM = {"model": "gbm", "parameters": {"s0": 100, "sigma": 0.2, "r": 0.05}, "maturity": 1}
_MONTHLY = {"monitoring": 12}
CASES: dict[str, dict[str, Any]] = {
    "a call by qe-m": _HESTON,
    "a digital by full-truncation": _HESTON
    | {"schemes": "full-truncation", "steps": 256, "payoff": {"type": "digital-call"}},
    "a call by poisson-exact": _HESTON | {"schemes": "poisson-exact", "steps": 1},
    "a call on Sobol points": _HESTON | {"estimators": "conditional-sobol", "paths": 2**18},
    "a monthly barrier": _HESTON | {"payoff": {"upper": 130} | _MONTHLY},
    "a continuous barrier": _HESTON | {"payoff": {"upper": 130}},
    "a monthly Asian": _HESTON | {"payoff": {"average": "arithmetic"} | _MONTHLY},
    "gbm in 64 steps": _GBM | {"schemes": "euler", "steps": 64, "paths": 1_000_000},
    "gbm in one step": _GBM | {"schemes": "exact", "steps": 1, "paths": 10_000_000},
}


def run() -> Iterator[Finding]:
    for name, config in CASES.items():
        alone, together = race(ours(config), ours(config | {"greeks": _GREEKS}), rounds=3)
        row = together.answer.dropna()
        for greek in _GREEKS:
            if (truth := row.get(f"{greek}_reference")) is not None:
                allowance = 5 * row[f"{greek}_se"] + 0.03 * abs(truth)  # for the scheme's bias
                check(f"{greek} of {name}", row[greek], truth, allowance)
        ratio = row.seconds / alone.answer.seconds
        detail = f"{row.seconds * 1e3:.0f} ms, {alone.answer.seconds * 1e3:.0f} ms"
        yield Finding(f"Three Greeks vs the price, {name}", ratio, detail, at_most=4)
