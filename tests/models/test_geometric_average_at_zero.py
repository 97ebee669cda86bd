"""A geometric average of a square-root process that reaches zero."""

import numpy as np
import pytest

import sdecli

X0, KAPPA, THETA, SIGMA = 0.04, 1.0, 0.04, 0.5
CONTRACT = {
    "parameters": {"x0": X0, "kappa": KAPPA, "theta": THETA, "sigma": SIGMA},
    "maturity": 1,
    "payoff": {"average": "geometric", "type": "put", "strike": 0.04},
}
TYPED = {"state": {"x": "x0"}, "equations": "dx = kappa*(theta - x)*dt + sigma*sqrt(x)*dW"}


@pytest.fixture(scope="module")
def truth():
    """By NumPy's exact steps, which never land on zero. Its standard error is 1e-4."""
    random, steps, x = np.random.default_rng(1), 64, np.full(25_000, X0)
    decay, total = np.exp(-KAPPA / steps), np.log(x) / 2
    scale = SIGMA**2 * (1 - decay) / (4 * KAPPA)
    for _ in range(steps):
        x = scale * random.noncentral_chisquare(4 * KAPPA * THETA / SIGMA**2, x * decay / scale)
        total += np.log(x)
    return np.maximum(0.04 - np.exp((total - np.log(x) / 2) / steps), 0).mean()


@pytest.mark.parametrize("model", ["cir", TYPED], ids=["cir", "typed"])
def test_a_step_that_lands_on_zero_does_not_make_the_average_zero(model, truth):
    row = sdecli.run(CONTRACT | {"model": model, "tolerance": 4e-4, "budget": 600}).iloc[0]
    assert row.error_estimate <= 4e-4
    assert row.price == pytest.approx(truth, abs=3 * row.error_estimate + 3e-4)


def test_nor_does_it_on_dates(truth):
    payoff = CONTRACT["payoff"] | {"monitoring": 64}
    sizes = {"schemes": "qe", "steps": 256, "paths": 8192}
    row = sdecli.run(CONTRACT | sizes | {"model": TYPED, "payoff": payoff}).iloc[0]
    assert row.std_error < 2e-4
    assert row.price == pytest.approx(truth, abs=1e-3)  # With zeros it is 3e-3 too high.


def test_the_average_is_zero_where_zero_absorbs():
    parameters = CONTRACT["parameters"] | {"x0": 0, "theta": 0}
    sizes = {"schemes": "qe", "steps": 8, "paths": 256}
    assert sdecli.run(CONTRACT | sizes | {"model": "cir", "parameters": parameters}).price[
        0
    ] == pytest.approx(0.04)
