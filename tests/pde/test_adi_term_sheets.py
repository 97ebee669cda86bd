"""Cash dividends and rebates by the PDE."""

import math

import numpy as np
import pytest
from scipy.stats import norm

from sdecli.analytic.black import black_scholes
from sdecli.analytic.rates import Dividends, Rates
from sdecli.analytic.square_root import SquareRoot
from sdecli.pde.pricing import to_tolerance, why_not
from sdecli.pde.problem import Conditions, Dynamics

RATES, HESTON = Rates(0.04, 0.01), SquareRoot(0.04, 1.5, 0.05, 0.6, -0.7)
TWO = Dividends(((91 / 365, 2.0), (274 / 365, 2.5)))
AT_HIT = {"rebate": 3.0, "is_paid_at_hit": True}


def check(dynamics, conditions, truth, slack, tolerance=1e-3):
    found = to_tolerance(dynamics, conditions, tolerance, math.inf)
    assert found.met
    assert abs(found.value.price - truth) <= found.error_estimate + slack


# QuantLib: closed forms, or finite differences. Its Heston American put lies 3e-3 below ours
# without dividends too.
@pytest.mark.parametrize(
    ("variance", "dividends", "terms", "truth", "slack"),
    [
        (0.0625, TWO, {}, 8.2139451, 2e-5),
        (0.0625, TWO, {"exercise": "american"}, 8.5250854, 1e-4),
        (0.0625, TWO, {"type": "put", "exercise": "american"}, 11.8784177, 1e-4),
        (HESTON, TWO, {}, 5.2437472, 1e-3),
        (HESTON, TWO, {"exercise": "american"}, 5.6692614, 1e-3),
        (HESTON, TWO, {"type": "put", "exercise": "american"}, 8.891224, 3e-3),
        (0.0625, Dividends(), {"lower": 88.0, **AT_HIT}, 10.248407, 1e-6),
        (0.0625, Dividends(), {"upper": 120.0, **AT_HIT}, 1.863491, 1e-6),
        (0.0625, Dividends(), {"upper": 120.0, "knock": "in", "rebate": 3.0}, 11.3590807, 1e-6),
        (HESTON, Dividends(), {"lower": 88.0, **AT_HIT}, 7.9234382, 5e-3),
    ],
)
def test_prices_agree_with_quantlib(variance, dividends, terms, truth, slack):
    conditions = Conditions(**{"maturity": 1.0, "type": "call", "strike": 102.0} | terms)
    tolerance = 2e-3 if variance is HESTON else 3e-4
    check(Dynamics(100.0, RATES, variance, dividends), conditions, truth, slack, tolerance)


def half_way(value):
    """Today's value of what is worth `value(spots)` in six months, by the midpoint rule."""
    z = norm.ppf((np.arange(400_000) + 0.5) / 400_000)
    spots = 100 * np.exp((0.03 - 0.0625 / 2) / 2 + 0.25 * math.sqrt(0.5) * z)
    return math.exp(-0.02) * value(spots).mean()


def rest(spots, type):
    """The European at 102, with six months left."""
    spots = np.maximum(spots, 1e-9)
    scale = 102 / (spots * math.exp(0.015))
    return math.exp(-0.02) * 102 / scale * black_scholes(1.0, scale, 0.0625 / 2, type)


@pytest.mark.parametrize(
    ("amount", "terms", "value"),
    [
        (85, {"type": "put"}, lambda s: rest(s, "put")),
        (
            6,
            {"type": "put", "exercise": "bermudan", "dates": (0.5,)},
            lambda s: np.maximum(rest(s, "put"), 102 - s),
        ),
        (
            6,
            {"type": "call", "lower": 90, "upper": 115, "dates": (0.5,), **AT_HIT},
            lambda s: np.where((s > 90) & (s < 115), rest(s, "call"), 3),
        ),
        (
            0,
            {"type": "call", "upper": 115, "dates": (0.5,), "rebate": 3},
            lambda s: np.where(s < 115, rest(s, "call"), 3 * math.exp(-0.02)),
        ),
    ],
)
def test_a_date_sees_the_spot_after_its_dividend_and_never_below_zero(amount, terms, value):
    dynamics = Dynamics(100.0, RATES, 0.0625, Dividends(((0.5, amount),)).until(1.0))
    truth = half_way(lambda spots: value(np.maximum(spots - amount, 0)))
    check(dynamics, Conditions(1.0, strike=102.0, **terms), truth, 2e-4)


@pytest.mark.parametrize(("exercise", "strike"), [("european", 107.0), ("american", 102.0)])
def test_only_an_american_call_forestalls_a_dividend_at_maturity(exercise, strike):
    dynamics = Dynamics(100.0, Rates(0.04), 0.0625, Dividends(((1.0, 5.0),)))
    truth = math.exp(-0.04) * black_scholes(100 * math.exp(0.04), strike, 0.0625, "call")
    check(dynamics, Conditions(1.0, "call", 102.0, exercise=exercise), truth, 0.0)


def test_what_cannot_take_dividends_says_so():
    dynamics = Dynamics(100.0, RATES, HESTON, TWO)
    knock_in = Conditions(1.0, "put", 102.0, 90.0, knock="in", exercise="american")
    assert "cash dividends" in why_not(dynamics, knock_in)
    assert "cash dividends" in why_not(dynamics, Conditions(1.0, "put", 102.0), "splitting")
