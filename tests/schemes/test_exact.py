import cmath
import math

import mpmath
import numpy as np
import pytest

import sdecli
from sdecli.models.heston import Heston
from sdecli.models.options import Choice
from sdecli.models.sets import SETS
from sdecli.noise.streams import seeding
from sdecli.schemes.heston.broadie_kaya import inversion
from sdecli.schemes.registry import stepper_of
from tests.stages import run_calls
from tests.support import FIVE_SETS, assert_within_noise

EXACT = ["broadie-kaya", "poisson-exact"]


@pytest.mark.parametrize("scheme", EXACT)
@pytest.mark.parametrize("name", [*FIVE_SETS, "broadie-kaya-1", "broadie-kaya-2", "andersen-1"])
def test_one_step_gives_the_fourier_price(name, scheme):
    is_slow = scheme == "broadie-kaya" and name in ("set4", "andersen-1")
    paths = 1e6 if scheme == "poisson-exact" else 8e3 if is_slow else 1e5
    method = {"schemes": scheme, "estimators": {"name": "conditional", "control": True}}
    strikes = {"payoff": {"strike": [70, 100, 130]}}
    frame = sdecli.run({"parameters": name, "steps": 1, "paths": paths} | method | strikes)
    assert_within_noise(frame, cap=5 / paths**0.5, slack=1e-4)


def bessel_transform(model, h, start, end, u):
    """Broadie and Kaya (2006), equation 13, near u = 0 where it has no branch cut."""
    kappa, xi = mpmath.mpf(model.kappa), mpmath.mpf(model.xi)
    order = 2 * kappa * model.theta / xi**2 - 1

    def part(rate):
        ratio = rate / mpmath.sinh(rate * h / 2)
        ends = mpmath.exp(-(start + end) * rate * mpmath.coth(rate * h / 2) / xi**2)
        return ratio * ends * mpmath.besseli(order, 2 * mpmath.sqrt(start * end) * ratio / xi**2)

    return part(mpmath.sqrt(kappa**2 + 2 * xi**2 * u)) / part(kappa)


@pytest.mark.parametrize(
    ("name", "h", "start", "end"),
    [
        ("thesis", 1, 0.09, 0.12),
        ("set3", 1, 0.09, 0.02),  # Bessel order -0.5
        ("broadie-kaya-1", 1, 0.01, 1e-14),  # order -0.366, and a tiny end variance
        ("splitting-b", 0.01, 0.5, 0.501),  # Bessel argument 5e5
        ("broadie-kaya-2", 30, 0.09, 0.3),
    ],
)
def test_the_inverted_integral_has_the_moments_of_the_bessel_transform(name, h, start, end):
    model, count = SETS[name].model, 20_480
    with mpmath.workdps(50):
        cumulants = mpmath.taylor(
            lambda u: mpmath.log(bessel_transform(model, h, start, end, u)), 0, 2
        )
    draws = (np.arange(count) + 0.5) / count
    given = {"v": start, "v_next": end, "integral": draws}
    (draws,) = run_calls([inversion(model, h, 1e-8)], ["integral"], count, **given)
    assert draws.mean() == pytest.approx(-float(cumulants[1]), rel=1e-4)
    assert draws.var() == pytest.approx(2 * float(cumulants[2]), rel=2e-3)


@pytest.mark.parametrize("scheme", EXACT)
def test_the_sampled_integral_has_the_laplace_transform_of_cox_ingersoll_ross(scheme):
    model = Heston(100.0, 0.05, 1.3, 0.07, 0.6, -0.5)
    stepper = stepper_of(model, Choice(scheme), 2.0)
    calls = [*(seeding(stream, stream) for stream in stepper.streams), *stepper.calls]
    (integrals,) = run_calls(calls, ["step_variance"], 100_000, v=model.v0, z_s=0)
    for u in (1, 10, 50):
        root = cmath.sqrt(model.kappa**2 + 2 * model.xi**2 * u).real
        below = (root + model.kappa) * math.expm1(2 * root) + 2 * root
        level = (2 * root * math.exp(model.kappa + root) / below) ** model.variance.feller_ratio
        expected = level * math.exp(-2 * u * math.expm1(2 * root) / below * model.v0)
        values = np.exp(-u * integrals)
        assert (
            abs(values.mean() - expected) < 4 * values.std() / len(values) ** 0.5 < 0.03 * expected
        )


@pytest.mark.parametrize(
    ("change", "maturity", "steps"),
    [({"xi": 0.01}, 0.1, 10), ({"v0": 1e-12}, 1, 1), ({}, 30, 1), ({}, 1, 4)],
)
def test_hard_corners(change, maturity, steps):
    config = {"parameters": {"base": "thesis", **change}, "maturity": maturity, "payoff": "put"}
    method = {"schemes": EXACT, "estimators": "conditional", "steps": steps, "paths": 1e4}
    assert_within_noise(sdecli.run(config | method), cap=0.06)


def test_an_inversion_that_does_not_converge_is_a_failed_row_that_costs_no_other():
    config = {"parameters": {"base": "set4", "v0": 1e-9, "theta": 1e-5}, "schemes": EXACT}
    frame = sdecli.run(config | {"steps": 1, "paths": 256})
    assert frame.status.tolist() == ["failed", "ok"]
    assert "did not reach 1e-06" in frame.note[0]
    assert math.isnan(frame.price[0])


def test_too_few_terms_are_flagged_where_their_bias_shows():
    config = {"parameters": "andersen-1", "schemes": {"name": "poisson-exact", "terms": 1}}
    row = sdecli.run(config | {"estimators": "conditional", "steps": 1, "paths": 1e6}).iloc[0]
    assert row.bias > 4 * row.std_error
    assert "add terms" in row.note


@pytest.mark.parametrize(
    ("variance", "maturity"),
    [
        ({"v0": 0.0472, "kappa": 0.358, "theta": 0.0094, "xi": 1.43, "rho": -0.2}, 1.2),
        ({"v0": 0.019, "kappa": 3.18, "theta": 0.0055, "xi": 0.18, "rho": -0.935}, 6.7),
    ],
    ids=["the variance dies", "it reverts many times"],
)
def test_the_default_terms_remove_the_bias_that_four_leave(variance, maturity):
    config = {"model": "heston", "parameters": {"s0": 100} | variance, "maturity": maturity}
    config |= {"payoff": {"type": "digital-put", "strike": [80, 100]}, "steps": 1, "paths": 4e6}
    config["estimators"] = {"name": "conditional", "control": True}
    four = sdecli.run(config | {"schemes": {"name": "poisson-exact", "terms": 4}})
    assert (four.bias.abs() > 4 * four.std_error).any()
    assert_within_noise(sdecli.run(config | {"schemes": "poisson-exact"}), cap=1e-4, slack=1e-4)


def test_a_long_step_at_a_tiny_xi_magnifies_no_error_of_the_series():
    parameters = {"base": "set3", "kappa": 30, "xi": [1e-7, 1e-6]}
    config = {"parameters": parameters, "maturity": 10, "payoff": "put", "schemes": "poisson-exact"}
    rows = sdecli.run(config | {"estimators": "conditional", "steps": 1, "paths": 2**17})
    assert_within_noise(rows, cap=0.05)
