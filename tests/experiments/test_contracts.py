"""The bridge's skew, exact bonds, and what rows of contracts are compared with."""

import math

import mpmath
import pytest

import sdecli
from tests.support import GBM, assert_within_noise, heston_of, published

BARRIERS = published("barriers")
ROUGH = {"base": "set3", "v0": 0.02, "kappa": 3, "theta": 0.05, "xi": 1.2, "rho": -0.75, "r": 0.03}


def barrier_of(row):
    levels = {key: row[key] for key in ("lower", "upper") if row[key] > 0}
    return heston_of(row) | {"payoff": {key: row[key] for key in ("type", "monitoring")} | levels}


# Without the correction, these are off by 0.027 to 0.135.
@pytest.mark.parametrize("estimator", ["sobol", "conditional-sobol"])
@pytest.mark.parametrize(
    ("parameters", "payoff"),
    [
        (ROUGH, {"upper": 130}),
        (ROUGH, {"type": "put", "lower": 70}),
        (ROUGH, {"lower": 80, "upper": 120}),
        (ROUGH, {"type": "put", "lower": 85, "upper": 130}),
        (ROUGH | {"kappa": 1, "xi": 0.6, "rho": 0.6}, {"type": "put", "lower": 85, "upper": 130}),
    ],
)
def test_the_bridge_allows_for_the_skew(parameters, payoff, estimator):
    method = {"schemes": "qe-m", "estimators": {"name": estimator, "control": True}, "steps": 32}
    frame = sdecli.run({"parameters": parameters, "payoff": payoff, "paths": 2**19} | method)
    assert frame.reference_error[0] < 6e-3
    assert_within_noise(frame, cap=4e-3, slack=5e-3)


def test_a_corridor_narrower_than_a_step_takes_its_images():
    payoff = {"type": "digital-call", "strike": 90, "lower": 85, "upper": 120}
    method = {"schemes": "exact", "estimators": "sobol", "steps": [1, 2], "paths": 2**18}
    frame = sdecli.run(GBM | method | {"payoff": payoff})
    assert_within_noise(frame, cap=1e-4 * frame.reference[0], slack=1e-6)


@pytest.mark.parametrize("row", BARRIERS.to_dict("records")[::4], ids=lambda row: row["value"])
def test_a_barrier_has_the_pde_for_its_reference(row):
    ours = sdecli.run(barrier_of(row) | {"schemes": "qe-m", "steps": 1, "paths": 256}).iloc[0]
    assert 0 < ours.reference_error < 0.02
    assert abs(ours.reference - row["value"]) < ours.reference_error + 3 * row["error"]


def test_a_forward_start_has_a_fourier_integral_for_its_reference():
    parameters = {"s0": 100, "v0": 0.04, "kappa": 1.5, "theta": 0.04, "xi": 0.8, "rho": -0.7}
    config = {"model": "heston", "parameters": parameters | {"r": 0.03}, "maturity": 1}
    payoff = {"type": ["call", "put", "digital-call"], "start": 0.0833}
    method = {"schemes": "poisson-exact", "estimators": {"name": "conditional", "control": True}}
    frame = sdecli.run(config | method | {"payoff": payoff, "steps": 1, "paths": 3e5})
    assert frame.reference[0] == pytest.approx(7.510839, abs=1e-6)
    assert_within_noise(frame, cap=3e-3)


def down_and_out_call(spot, sigma, barrier=90, strike=100, r=0.05):
    """Over one year, by reflection (Merton 1973)."""

    def call(s):
        d2 = (mpmath.log(s / strike) + r) / sigma - sigma / 2
        return s * mpmath.ncdf(d2 + sigma) - strike * mpmath.exp(-r) * mpmath.ncdf(d2)

    return call(spot) - (barrier / spot) ** (2 * r / sigma**2 - 1) * call(barrier**2 / spot)


@pytest.mark.parametrize("spot", [90.001, 90.1, 91, 100])
def test_analytic_greeks_beside_a_barrier(spot):
    config = GBM | {"experiment": "analytic", "payoff": {"lower": 90, "strike": 100}}
    row = sdecli.run(config | {"parameters": GBM["parameters"] | {"s0": spot}}).iloc[0]
    orders = (1, 0), (2, 0), (0, 1)
    expected = [float(mpmath.diff(down_and_out_call, (spot, 0.3), order)) for order in orders]
    assert [row.delta, row.gamma, row.vega] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("cir", (0.05, 0.1, 0.1, 0.5)),
        ("cir", (0, 3, 0.2, 2)),
        ("cir", (0.05, 0, 0.1, 0.1)),
        ("ou", (-0.01, 2, 0.05, 0.2)),
        ("ou", (0.05, 0, 0.03, 0.02)),
    ],
)
def test_exact_steps_of_any_length_leave_a_bond_no_bias(model, parameters):
    given = dict(zip(("x0", "kappa", "theta", "sigma"), parameters, strict=True))
    config = {"model": model, "parameters": given, "maturity": 10, "payoff": "bond"}
    method = {"schemes": "exact", "estimators": ["plain", "control"], "steps": [1, 3], "paths": 3e5}
    frame = sdecli.run(config | method)
    assert_within_noise(frame, cap=1e-3)
    assert (frame.std_error[2:].to_numpy() < frame.std_error[:2].to_numpy()).all()


def test_the_cir_bond_to_a_tolerance_takes_one_exact_step():
    parameters = {"x0": 0.05, "kappa": 0.1, "theta": 0.1, "sigma": 0.5}
    config = {"model": "cir", "parameters": parameters, "maturity": 10, "payoff": "bond"}
    row = sdecli.run(config | {"tolerance": 3e-4, "replications": 20}).iloc[0]
    assert (row.status, row.scheme, row.steps) == ("ok", "exact", 1)
    assert math.isclose(row.reference, 0.7236876, abs_tol=1e-7)
    assert row.rmse < 3e-4
