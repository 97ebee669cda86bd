"""The PDE says why it leaves a Greek, or its error, empty."""

import math

import sdecli

MARKET = {"s0": 100, "sigma": 0.2, "r": 0.03}
GRID = {"spot": 64, "variance": 8, "time": 32}


def solved(greek, market=MARKET, grid=GRID, **changes):
    config = {"experiment": "pde", "model": "gbm", "parameters": market, "maturity": 1}
    return sdecli.run(config | {"grid": grid, "greeks": [greek]} | changes).iloc[0]


def test_a_parameter_with_no_room_to_move():
    row = solved("d_maturity", MARKET | {"cash_dividends": {1: 2}})
    assert math.isnan(row.get("d_maturity", math.nan))
    assert "no d_maturity: " in row.note
    assert "the price may have a kink" in row.note


def test_a_bumped_problem_that_cannot_be_solved():
    row = solved("d_r", MARKET | {"r": 5, "q": 5}, maturity=20)
    assert "no d_r: once it is bumped, the forward or the discount factor" in row.note


def test_an_error_that_needs_a_coarser_grid():
    row = solved("d_r", grid=GRID | {"spot": 12})
    assert row.d_r > 0
    assert "the error of d_r is unknown" in row.note
    assert "unknown" not in str(solved("d_r").note)
