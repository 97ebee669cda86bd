import math
from dataclasses import replace

import numpy as np
import pytest

from sdecli.analytic.black import black_greeks
from sdecli.errors import Skipped
from sdecli.pde.pricing import on_grid, to_tolerance, why_not
from sdecli.pde.problem import Conditions
from tests.pde.problems import assert_priced, at_the_money, fourier, gbm, heston


@pytest.mark.parametrize("type", ["call", "put", "digital-call"])
@pytest.mark.parametrize("name", ["set1", "set3", "set4", "thesis", "andersen-1"])
def test_a_tolerance_is_met_against_the_fourier_price(name, type):
    problem = at_the_money(name, type)
    exact = fourier(*problem)
    value = assert_priced(*problem, exact[0], 1e-3).value
    if type != "digital-call":
        assert value.delta == pytest.approx(exact[1], abs=5e-4)
        assert (value.gamma, value.vega) == pytest.approx(exact[2:], rel=5e-3)


@pytest.mark.parametrize("type", ["call", "digital-put"])
def test_a_constant_variance_gives_black_scholes_and_its_vega_in_sigma(type):
    greeks = np.ravel(black_greeks(90 * math.exp(0.06), np.array([100.0]), 0.3, 2, type))
    exact = math.exp(-0.1) * greeks * np.exp([0, 0.06, 0.12, 0])
    found = assert_priced(gbm(90, 0.3, 0.05, 0.02), Conditions(2, type, 100), exact[0], 1e-5)
    assert found.value == pytest.approx(exact, rel=1e-4)
    assert found.sizes[1] is None


@pytest.mark.parametrize(("name", "size"), [("set1", 32), ("set4", 48), ("thesis", 32)])
def test_second_order_and_an_estimate_that_covers_the_error(name, size):
    problem = at_the_money(name)
    found = [on_grid(*problem, (8 * n, 4 * n, 3 * n)) for n in (size, 2 * size)]
    errors = [abs(each.value.price - fourier(*problem)[0]) for each in found]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.2)
    assert all(1 < each.error_estimate / e < 10 for each, e in zip(found, errors, strict=True))


@pytest.mark.parametrize("steps", [5, 10])
def test_gamma_does_not_oscillate_with_few_time_steps(steps):
    call = Conditions(1, "call", 100)
    models = [heston(0.005, 1, 0.005, 0.4, -0.75, q=0.1, s0=s0) for s0 in np.linspace(100, 120, 41)]
    gamma = np.array([on_grid(model, call, (200, 50, steps)).value.gamma for model in models])
    exact = np.array([fourier(model, call)[2] for model in models])
    assert (gamma > 0).all()
    assert np.count_nonzero(np.diff(np.sign(np.diff(gamma)))) == 1
    assert np.abs(gamma - exact).max() < 0.1 * exact.max()


def test_vega_where_the_variance_stays_at_zero():
    still, call = heston(0, 2, 0, 0.3, -0.7, 0.03), Conditions(1, "call", 100)
    value = assert_priced(still, call, 100 - 100 * math.exp(-0.03), 1e-6).value
    stirred = fourier(heston(1e-6, 2, 0, 0.3, -0.7, 0.03), call)[0]
    assert value.vega == pytest.approx((stirred - value.price) / 1e-6, rel=0.01)


PUT = Conditions(1, "put", 100)


@pytest.mark.parametrize(
    ("dynamics", "conditions", "reason"),
    [
        (gbm(100, 0.2), replace(PUT, exercise="american", type="digital-put"), "American digitals"),
        (gbm(100, 0), replace(PUT, type="digital-put"), "lands on the digital's jump"),
        (gbm(0, 0.2), PUT, "s0 must be positive"),
        (gbm(100, 0.2, 1000), PUT, "check r and q"),
    ],
)
def test_what_cannot_work_is_skipped(dynamics, conditions, reason):
    assert reason in why_not(dynamics, conditions)
    with pytest.raises(Skipped, match=reason):
        to_tolerance(dynamics, conditions, 0.01, 1)


@pytest.mark.parametrize(
    ("sizes", "reason"),
    [((4, 10, 10), "at least"), ((50, None, 10), "at least"), ((9000, 9000, 10), "at most")],
)
def test_an_unusable_grid_is_skipped(sizes, reason):
    with pytest.raises(Skipped, match=reason):
        on_grid(*at_the_money("set3"), sizes)
