"""Alfonsi's scheme keeps its weak order where the Feller condition fails."""

import numpy as np
import pytest
from scipy import stats

import sdecli


def assert_second_order(frame, biases):
    assert (biases.abs() > 4 * frame.std_error).all()
    order = -np.polyfit(np.log(frame.steps), np.log(biases.abs()), 1)[0]
    assert order == pytest.approx(2, abs=0.2)


def test_cir_at_a_feller_ratio_of_one_fiftieth():
    """The example of Alfonsi (2010): the mean of exp(-X), which a non-central chi-square gives."""
    x0, kappa, theta, sigma = 0.3, 0.1, 0.4, 2
    scale = sigma**2 * -np.expm1(-kappa) / (4 * kappa)
    count = stats.poisson(x0 * np.exp(-kappa) / (2 * scale))
    truth = count.expect(lambda n: (1 + 2 * scale) ** -(2 * kappa * theta / sigma**2 + n))
    parameters = {"x0": x0, "kappa": kappa, "theta": theta, "sigma": sigma}
    config = {"model": "cir", "parameters": parameters, "maturity": 1, "schemes": "alfonsi"}
    config |= {"payoff": {"pays": "exp(-x)"}, "estimators": "sobol", "paths": 2**23}
    frame = sdecli.run(config | {"steps": [2, 4, 8, 16]})
    assert_second_order(frame, frame.price - truth)


def test_heston_at_a_feller_ratio_of_one_eleventh():
    parameters = {"s0": 1, "v0": 2, "kappa": 2, "theta": 0.05, "xi": 1.5, "rho": -0.5}
    config = {"model": "heston", "parameters": parameters, "maturity": 1, "schemes": "alfonsi"}
    config |= {"payoff": "put", "estimators": "conditional-sobol", "paths": 2**21}
    frame = sdecli.run(config | {"steps": [2, 4, 8]})
    assert_second_order(frame, frame.bias)


@pytest.mark.parametrize("x0", [0, 1e-3, 0.3])
def test_near_zero_a_step_has_the_exact_mean_and_variance(x0):
    parameters = {"x0": x0, "kappa": 1, "theta": 0.2, "sigma": 1.5}
    config = {"model": "cir", "parameters": parameters, "maturity": 0.5, "steps": 1}
    config |= {"payoff": [{"pays": "x"}, {"pays": "x^2"}], "estimators": "sobol", "paths": 2**20}
    scale = 1.5**2 * -np.expm1(-0.5) / 4
    law = stats.ncx2(0.8 / 1.5**2, x0 * np.exp(-0.5) / scale + 1e-12, scale=scale)
    prices = sdecli.run(config | {"schemes": "alfonsi"}).price
    assert prices.tolist() == pytest.approx([law.moment(1), law.moment(2)], rel=2e-4)
