"""A typed American beside cash dividends."""

import pytest

import sdecli

MARKET = {"s0": 100, "sigma": 0.2, "r": 0.03, "cash_dividends": {0.5: 6, 1: 4}}
PROBLEM = {"model": "gbm", "parameters": MARKET, "maturity": 1}
AMERICAN = {"exercise": "american"}


def simulated(payoff, steps):
    method = {"schemes": "exact", "steps": steps, "paths": 20_000}
    return sdecli.run(PROBLEM | method | {"payoff": AMERICAN | payoff}, threads=1).iloc[0]


@pytest.mark.parametrize(
    ("type", "pays", "steps"), [("call", "max(s - 95, 0)", 4), ("put", "max(95 - s, 0)", 2)]
)
def test_it_is_exercised_on_the_better_side_of_a_dividend(type, pays, steps):
    """Neither gains from other times of exercise, but for a cent."""
    solved = {"experiment": "pde", "tolerance": 1e-3}
    truth = sdecli.run(PROBLEM | solved | {"payoff": AMERICAN | {"type": type, "strike": 95}})
    found = simulated({"pays": pays}, steps)
    assert found.std_error < 0.025
    assert found.price == pytest.approx(truth.price[0], abs=3 * found.std_error + 0.02)
    assert "missed-exercise" not in found.doubts


def test_one_whose_memory_has_seen_the_dividend_is_doubted():
    lookback = {"memory": {"low": "s"}, "update": "low' = min(low, s)", "pays": "s - low"}
    assert "missed-exercise" in simulated(lookback, 4).doubts
