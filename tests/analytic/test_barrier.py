import math

import numpy as np
import pytest
from scipy.integrate import quad

from sdecli.analytic.barrier import knock_out
from sdecli.analytic.differences import derivatives
from tests.analytic.cases import TYPES, payoff


def sine_series(spot, lower, upper, strike, type):
    """Expands the surviving density in the corridor's modes; a missing barrier is far away."""
    low, high = math.log((lower or 6) / spot), math.log((upper or 1700) / spot)
    modes = np.arange(1, 80) * math.pi / (high - low)
    drift, variance = 0.04 - 0.045, 0.09

    def paid(x):
        waves = np.sin(-modes * low) * np.sin(modes * (x - low)) @ np.exp(-variance * modes**2 / 2)
        tilt = math.exp(drift * (x - drift / 2) / variance)
        return payoff(type, spot * math.exp(x), strike) * tilt * waves * 2 / (high - low)

    kink = np.clip(math.log(strike / spot), low, high)
    return quad(paid, low, kink)[0] + quad(paid, kink, high)[0]


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("strike", [70, 100, 130])
@pytest.mark.parametrize(("lower", "upper"), [(80, None), (None, 125), (80, 125), (60, 160)])
def test_barriers_match_a_sine_series(lower, upper, strike, type):
    expected = sine_series(100, lower, upper, strike, type)
    assert knock_out(100, 0.04, 0.09, lower, upper, strike, type) == pytest.approx(
        expected, abs=1e-9
    )


@pytest.mark.parametrize(
    ("spot", "lower", "upper"), [(78, 80, None), (127, None, 125), (78, 80, 125)]
)
def test_the_formula_goes_on_beyond_a_barrier(spot, lower, upper):
    value = knock_out(spot, 0.04, 0.09, lower, upper, 100, "put")
    assert value == pytest.approx(sine_series(spot, lower, upper, 100, "put"), abs=1e-9)
    assert value < 0


@pytest.mark.parametrize("bounds", [(), (80, 125)])
@pytest.mark.parametrize("spot", [80 + 1e-9, 80.01, 124.999])
def test_greeks_beside_a_barrier(spot, bounds):
    def prices(level):
        return np.array([knock_out(level, 0.04, 0.09, 80, 125, 100, "call")])

    down, centre, up = (sine_series(spot + h, 80, 125, 100, "call") for h in (-0.01, 0, 0.01))
    expected = [(up - down) / 0.02, (up - 2 * centre + down) / 1e-4]
    assert np.concatenate(derivatives(prices, spot, spot, *bounds)) == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.parametrize("sigma", [0, 1e-12, 1e-3])
def test_barriers_on_a_nearly_certain_path(sigma):
    assert knock_out(100, 0.1, sigma**2, None, 105, 100, "call") == pytest.approx(0, abs=1e-300)
    gain = 100 * math.expm1(0.1)
    assert knock_out(100, 0.1, sigma**2, 99, 115, 100, "call") == pytest.approx(gain)
