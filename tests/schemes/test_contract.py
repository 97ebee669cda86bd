"""What every scheme in the registry must do: reach the right limit, at the rate it declares."""

import pytest

import sdecli
from sdecli.schemes.registry import SCHEMES
from tests.support import assert_within_noise

# Feller ratios are large, and the starts far from the means, so that the rates show early.
MODELS = {
    "brownian": ("brownian", {"x0": 1, "mu": 0.3, "sigma": 0.5}),
    "gbm": ("gbm", {"s0": 1, "mu": 0.8, "sigma": 0.6}),
    "ou": ("ou", {"x0": 1, "kappa": 1.5, "theta": 1.5, "sigma": 0.6}),
    "cir": ("cir", {"x0": 1, "kappa": 1, "theta": 2, "sigma": 1}),
    "heston": (
        "heston",
        {"s0": 1, "v0": 0.5, "kappa": 2, "theta": 0.125, "xi": 0.25, "rho": -0.8, "r": 0.03},
    ),
    "custom": (
        {
            "state": {"x": 1},
            "drift": {"x": "0.8*x"},
            "diffusion": {"x": "0.6*x"},
            "exact": "exp(0.62*t + 0.6*W)",
        },
        {},
    ),
}
EVERY = [(model, name) for model, schemes in SCHEMES.items() for name in schemes]
WEAK = [(model, name) for model, name in EVERY if SCHEMES[model][name].weak_order]
STRONG = [(model, name) for model, name in EVERY if SCHEMES[model][name].strong_order]


def config(model, scheme=None, **more):
    equation, parameters = MODELS[model]
    return {"model": equation, "parameters": parameters, "maturity": 1, "schemes": scheme, **more}


def exact_call(model, strike):
    twin = config("gbm" if model == "custom" else model, payoff={"strike": strike})
    del twin["schemes"]
    return sdecli.run(twin | {"experiment": "analytic"}).price[0]


@pytest.mark.parametrize(("model", "name"), EVERY)
def test_the_limit_is_the_closed_form(model, name):
    steps = 2 if SCHEMES[model][name].exact else 512
    frame = sdecli.run(config(model, name, steps=steps, paths=1e5, payoff={"strike": 1.1}))
    truth = exact_call(model, 1.1)
    assert_within_noise(frame, 0.007 * truth, truth, slack=0.003 * truth * (steps > 2))


@pytest.mark.parametrize(("model", "name"), STRONG)
def test_the_strong_order_is_the_declared_one(model, name):
    study = config(model, name, experiment="convergence", steps=[64, 128, 256, 512], paths=2048)
    row = sdecli.run(study).iloc[0]
    assert row.strong_theory == SCHEMES[model][name].strong_order
    assert row.strong_order == pytest.approx(row.strong_theory, abs=0.15)


@pytest.mark.parametrize(("model", "name"), WEAK)
def test_the_weak_order_is_the_declared_one(model, name):
    order = SCHEMES[model][name].weak_order
    draws_by_rejection = SCHEMES[model][name].strong_order is None
    method = {"estimators": "conditional-sobol" if model == "heston" else "sobol", "paths": 2**18}
    if draws_by_rejection:
        method = {"estimators": {"name": "conditional", "control": True}, "paths": 1e6}
    steps = [2, 4] if order == 2 else [16, 32]
    strike = 2.5 if model == "cir" else 1.1
    frame = sdecli.run(config(model, name, steps=steps, payoff={"strike": strike}, **method))
    biases = frame.price - exact_call(model, strike)
    assert (biases.abs() > 6 * frame.std_error).all(), frame[["price", "std_error"]].assign(
        b=biases
    )
    assert biases[0] / biases[1] == pytest.approx(2**order, rel=0.3)
