"""Barriers that are watched at all times, on a state that has bounds or jumps."""

import math

import pytest

import sdecli


def one_touch(rule, start, sizes, **barriers):
    model = {"state": {"x": start}, "equations": "dx = dW"}
    model["bounds"] = {"x": {"lower": 0, "rule": rule}}
    config = {"model": model, "maturity": 1, "payoff": {"type": "one-touch", **barriers}}
    return sdecli.run(config | sizes).iloc[0]


@pytest.mark.parametrize("rule", ["absorb", "reflect"])
def test_a_barrier_beyond_a_bound_is_never_met(rule):
    sizes = {"schemes": "euler", "steps": 8, "paths": 512}
    assert one_touch(rule, 0.5, sizes, lower=-0.01).price == 0
    both, upper = (one_touch(rule, 0.5, sizes, upper=1, **x) for x in ({"lower": -0.01}, {}))
    assert both.price == pytest.approx(upper.price, abs=5 * upper.std_error)


def test_a_path_that_was_absorbed_meets_no_barrier():
    sizes = {"schemes": "euler", "steps": 8, "paths": 512}
    assert one_touch("absorb", 0, sizes, upper=0.1).price == 0


@pytest.mark.parametrize("shift", [True, False])
def test_a_barrier_on_an_absorbing_bound_counts_each_path_once(shift):
    sizes = {"schemes": "euler", "steps": 16, "paths": 2**18, "boundary_shift": shift}
    row = one_touch("absorb", 0.5, sizes, lower=0)
    assert row.std_error < 0.001
    bias = 0.004 * shift  # of first order. Counting twice adds 0.02.
    assert row.price == pytest.approx(math.erfc(0.5 / math.sqrt(2)), abs=4 * row.std_error + bias)


def test_a_jump_onto_a_barrier_counts_though_the_drift_takes_it_back():
    model = {"state": {"x": 0}, "equations": "dx = -x*dt + dN", "jumps": {"dN": 1}}
    config = {"model": model, "maturity": 1, "payoff": {"type": "one-touch", "upper": 1}}
    row = sdecli.run(config | {"schemes": "euler", "steps": 8, "paths": 2**14}).iloc[0]
    assert row.std_error < 0.004
    assert row.price == pytest.approx(1 - math.exp(-1), abs=4 * row.std_error)
