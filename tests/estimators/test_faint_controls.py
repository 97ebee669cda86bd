"""A barrier's mirror image can lie so far out that its slope would be of the order of 1e12."""

import pytest

import sdecli
from tests.support import assert_within_noise

RATES = {"s0": 100, "r": 0.079, "q": 0.026}
CALL = {"strike": 91.579, "upper": 124.48, "dates": [0.0128, 0.0512, 0.1792]}


@pytest.mark.parametrize("rho", [-0.98, -0.9])
def test_a_control_that_hardly_ever_pays_leaves_no_bias(rho):
    parameters = RATES | {"v0": 0.0232, "kappa": 3.11, "theta": 0.205, "xi": 0.205, "rho": rho}
    config = {"model": "heston", "parameters": parameters, "maturity": 0.256, "payoff": CALL}
    config |= {"schemes": "poisson-exact", "steps": 4, "paths": 16384}
    config |= {"estimators": {"name": "conditional", "control": True}}
    for seed in range(8):
        rows = sdecli.run(config | {"seed": seed}, threads=1)
        assert_within_noise(rows, cap=0.04, slack=rows.reference_error[0])
