import math
from dataclasses import replace

import pytest

from sdecli.analytic.barrier import knock_out
from sdecli.analytic.rates import Curve
from sdecli.pde.pricing import on_grid, to_tolerance
from sdecli.pde.problem import Conditions
from tests.pde.problems import (
    assert_priced,
    by_quadrature,
    european_price,
    even_dates,
    gbm,
    heston,
    table,
)

DAILY = gbm(105, 0.28, 0.0025), Conditions(1, "call", 100, lower=101, dates=even_dates(252))
DAILY_PRICE = 5.086473079


@pytest.mark.parametrize(("dynamics", "conditions", "row"), table("barriers"))
def test_heston_barriers_match_the_table(dynamics, conditions, row):
    tolerance = 0.02 if len(conditions.dates) > 100 else 2e-3
    assert_priced(dynamics, conditions, row["value"], tolerance, slack=3 * row["error"])


def test_a_daily_barrier_at_constant_variance():
    assert_priced(*DAILY, DAILY_PRICE, 5e-4)


@pytest.mark.parametrize("type", ["call", "put", "digital-call", "digital-put"])
@pytest.mark.parametrize(("lower", "upper"), [(85, None), (None, 125), (85, 125), (99.99, None)])
def test_continuous_barriers_match_the_method_of_images(type, lower, upper):
    dynamics, conditions = gbm(100, 0.25, 0.05, 0.02), Conditions(2, type, 105, lower, upper)
    out = math.exp(-0.1) * knock_out(100, 0.06, 0.125, lower, upper, 105, type)
    assert_priced(dynamics, conditions, out, 1e-4)
    whole = european_price(dynamics, 2, type, 105)
    assert_priced(dynamics, replace(conditions, knock="in"), whole - out, 1e-3)


def test_an_uncorrelated_heston_barrier_matches_put_call_symmetry():
    """Carr, Ellis and Gupta (1998): the down-and-in call is K/B puts struck at B²/K."""
    dynamics = heston(0.03, 0.7, 0.05, 1.1, 0)
    exact = 105 / 90 * european_price(dynamics, 2, "put", 90**2 / 105)
    assert_priced(dynamics, Conditions(2, "call", 105, lower=90, knock="in"), exact, 1e-3)


@pytest.mark.parametrize("r", [0.03, Curve((0.25, 0.6, 2), (0.09, 0.01, 0.05))])
@pytest.mark.parametrize(
    "conditions",
    [
        Conditions(1, "call", 95, upper=120, dates=(0.04, 0.1, 0.55, 0.6, 1)),
        Conditions(1, "call", 95, upper=120, dates=(0.04, 0.1, 0.55, 0.6)),
        Conditions(1, "put", 110, lower=85, upper=115, dates=(0.3, 0.8)),
        Conditions(1, "digital-call", 90, lower=90, dates=(0.2, 0.5, 1)),
        # Today is not a date, so the spot may start beyond the barrier.
        Conditions(1, "call", 90, upper=97, dates=(0.3,)),
    ],
)
def test_uneven_dates_and_curves_match_quadrature(conditions, r):
    dynamics = gbm(100, 0.3, r, 0.02)
    assert_priced(dynamics, conditions, by_quadrature(dynamics, conditions), 2e-4)


@pytest.mark.parametrize(
    ("changes", "survives"),
    [
        ({"upper": 105.2}, True),
        ({"upper": 105.1}, False),
        ({"upper": 104, "dates": (0.25, 0.75)}, True),
        ({"upper": 104, "dates": (0.25, 0.8)}, False),
        ({"lower": 101, "dates": (0.25,)}, True),
        ({"lower": 100}, False),
    ],
)
def test_without_volatility_the_forward_decides(changes, survives):
    found = to_tolerance(gbm(100, 0, 0.05), Conditions(1, "call", 100, **changes), 1e-6, 60)
    assert found.met
    assert found.value.price == pytest.approx(survives * (100 - 100 * math.exp(-0.05)), abs=1e-9)


def test_a_grid_with_fewer_steps_than_dates_gets_more_and_says_so():
    found = on_grid(*DAILY, (200, 100, 100))
    assert found.sizes == (200, None, 1008)
    assert "1008 were taken" in found.notes[0]
    assert abs(found.value.price - DAILY_PRICE) < found.error_estimate < 0.1
