"""Typed input that does not mean what its author meant."""

import math

import pytest

import sdecli
from tests.support import GBM

SIZE = {"maturity": 1, "schemes": "euler", "steps": 16, "paths": 2000}


def short(state, drift, diffusion, **more):
    return {"model": {"state": state, "drift": drift, "diffusion": diffusion, **more}, **SIZE}


def lost(config):
    row = sdecli.run(config).iloc[-1]
    assert row.status == "diverged"
    return row.note


def test_a_forgotten_correlation_is_warned_of_and_may_be_a_parameter(caplog):
    ones, rest = {"x": 1, "y": 1}, {"parameters": {"rho": 1}, "payoff": {"pays": "abs(x - y)"}}
    assert sdecli.run(short(ones, ones, ones) | rest).price[0] > 1
    assert "correlation: rho" in caplog.text
    caplog.clear()
    assert sdecli.run(short(ones, ones, ones, correlation="rho") | rest).price[0] < 1e-12
    assert not caplog.text


def test_the_output_says_what_was_discounted(cli, tmp_path):
    config = short({"x": 1}, {"x": "r*x*(1 - x)"}, {"x": 0}) | {"payoff": {"strike": 0}}
    (tmp_path / "a.yaml").write_text(str(config | {"parameters": {"r": 2}}))
    assert "discount r = 2" in cli("run", "a.yaml", "--no-plots").out
    row = sdecli.run(tmp_path / "a.yaml").iloc[0]
    assert (row.price, row.discount) == (pytest.approx(math.exp(-2)), "r = 2")
    row = sdecli.run(short({"r": 1}, {"r": 0}, {"r": 0}) | {"payoff": {"strike": 0}}).iloc[0]
    assert (row.price, row.discount) == (1, "none")


def test_equations_with_an_r_must_say_whether_it_discounts():
    config = SIZE | {"model": {"state": {"x": 1}, "equations": "dx = r*dt"}, "parameters": {"r": 1}}
    with pytest.raises(sdecli.ConfigError, match="`discount: r`, or `discount: 0`"):
        sdecli.run(config)
    assert sdecli.run(config | {"experiment": "paths"})["mean"].iloc[-1] == pytest.approx(2)


@pytest.mark.parametrize("more", [{"experiment": "paths"}, {"payoff": {"pays": "x^2"}}])
@pytest.mark.parametrize(("scheme", "moves"), [("euler", True), ("heun", False)])
def test_an_answer_that_moves_at_half_the_step_is_noted(more, scheme, moves):
    config = short({"x": 0, "y": 0}, {"x": "y", "y": "-x"}, {"x": 0, "y": 1}) | more
    row = sdecli.run(config | {"schemes": scheme, "maturity": 200, "steps": 4000}).iloc[-1]
    assert ("at half the step" in str(row.note)) == moves


@pytest.mark.parametrize("more", [{}, {"experiment": "paths"}, {"experiment": "convergence"}])
def test_an_undefined_diffusion_is_named(more):
    note = lost(short({"m": 0.01}, {"m": 0}, {"m": "0.2*m^0.5"}) | more)
    assert "the diffusion of m is undefined: m^0.5 takes a fractional power" in note
    assert "bounds: {m:" in note
    assert "more steps" not in note


def test_a_typed_step_on_a_built_in_model_is_not_told_to_add_bounds():
    update = ["s' = s", "v' = v + xi*sqrt(v)*dW_v"]
    note = lost(SIZE | {"parameters": "set4", "schemes": {"update": update}})
    assert "the step of v is undefined: sqrt(v) takes the square root of a negative" in note
    assert "bounds" not in note


@pytest.mark.parametrize(
    ("payoff", "words"),
    [
        ({"pays": "log(s - 100)"}, "payoff.pays is undefined: log(s - 100)"),
        ({"pays": "sqrt(s - 95)", "stop": "s < 95"}, "payoff.pays is undefined"),
        ({"pays": 1, "stop": "log(s - 100) > 9"}, "payoff.stop is undefined"),
        ({"pays": 1, "coupon": "1/(t - 0.5)"}, "payoff.coupon is undefined: 1/(t - 0.5) divides"),
        ({"pays": "m", "memory": {"m": 0}, "update": "m' = m + sqrt(s - 90)"}, "the update of m"),
        ({"pays": "m", "memory": {"m": "log(-s)"}}, "the start of m"),
    ],
)
def test_an_undefined_payoff_is_named(payoff, words):
    assert words in lost(GBM | SIZE | {"payoff": payoff})


def test_an_undefined_discount_rate_is_named():
    assert "the discount rate is undefined" in lost(
        short({"x": 1}, {"x": 0}, {"x": 1}, discount="sqrt(x)")
    )
    with pytest.raises(sdecli.ConfigError, match=r"discount rate is inf.*a = 0"):
        sdecli.run(short({"x": 1}, {"x": 0}, {"x": 1}, discount="1/a") | {"parameters": {"a": 0}})


def test_implicit_says_when_it_finds_no_next_state():
    assert "Newton's" in lost(short({"x": 10}, {"x": "x^2"}, {"x": 1}) | {"schemes": "implicit"})


def test_a_trial_point_outside_the_domain_is_named():
    config = short({"x": 0.01}, {"x": 0}, {"x": "sqrt(x)"}) | {"schemes": "platen"}
    assert "platen tried a point" in lost(config)


def test_eulers_strong_order_is_one_with_additive_noise():
    config = short({"x": 1}, {"x": "-x"}, {"x": 1}) | {"experiment": "convergence"}
    row = sdecli.run(config | {"steps": [16, 32, 64]}).iloc[0]
    assert (row.strong_theory, row.strong_order) == (1, pytest.approx(1, abs=0.1))
