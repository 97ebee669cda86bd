"""Early exercise with barriers, and with rates that change between the usual steps."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdecli.analytic.black import black_scholes
from sdecli.analytic.rates import Curve, Rates
from sdecli.pde.adi.schedule import least_steps, schedule
from sdecli.pde.pricing import on_grid, to_tolerance
from sdecli.pde.problem import Conditions, Dynamics
from tests.pde.problems import (
    assert_priced,
    by_quadrature,
    european_price,
    even_dates,
    gbm,
    heston,
)
from validation.lattice import american_on_a_lattice

MARKET = gbm(100, 0.25, 0.04, 0.01)


def american(type, strike, **terms):
    return Conditions(1, type, strike, exercise="american", **terms)


@pytest.mark.parametrize(
    ("conditions", "truth"),
    [
        (american("call", 90, lower=95), 10.6942241),
        (american("call", 100, upper=106), 4.8652466),
    ],
)
def test_an_american_that_is_in_the_money_at_its_barrier(conditions, truth):
    """The values are from a separate finite-difference solver, on two grids."""
    assert_priced(MARKET, conditions, truth, 1e-4, slack=2e-5)


@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize(
    ("type", "strike", "terms"),
    [
        ("put", 105, {"lower": 85}),
        ("put", 100, {"upper": 115}),
        ("call", 95, {"lower": 88}),
        ("call", 98, {"lower": 80, "upper": 125}),
        ("put", 105, {"lower": 85, "dates": (0.25, 0.5, 0.75, 1)}),
        ("call", 90, {"lower": 95, "dates": (0.2, 0.6)}),
    ],
)
def test_americans_match_a_lattice(type, strike, terms, knock):
    market = {"s0": 100, "sigma": 0.25, "r": 0.06, "q": 0.04}
    payoff = {"type": type, "strike": strike, "knock": knock, **terms}
    truth, error = american_on_a_lattice(market, 1, payoff)
    assert error < 3e-3
    assert_priced(gbm(**market), american(type, strike, knock=knock, **terms), truth, 1e-3, error)


@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize(
    ("type", "strike", "terms"),
    [
        ("put", 105, {"lower": 80, "dates": even_dates(4)}),
        ("call", 90, {"lower": 95, "dates": (0.3, 0.7)}),
        ("call", 100, {"lower": 85, "upper": 130, "dates": even_dates(3)}),
        ("put", 110, {"upper": 98, "dates": (0.1, 0.5, 1)}),
        ("digital-put", 95, {"lower": 80, "dates": even_dates(3)}),
    ],
)
def test_bermudans_match_quadrature(type, strike, terms, knock):
    conditions = Conditions(1, type, strike, knock=knock, exercise="bermudan", **terms)
    assert_priced(MARKET, conditions, by_quadrature(MARKET, conditions), 1e-3, slack=1e-4)


def test_an_american_knock_in_is_the_mirror_image_of_an_american():
    """Haug (2001), for a barrier that is out of the money."""
    market, mirror = gbm(100, 0.25, 0.03, 0.08), gbm(90**2 / 100, 0.25, 0.03, 0.08)
    whole = to_tolerance(mirror, american("call", 95), 2e-5, math.inf).value.price
    truth = (100 / 90) ** (1 - 2 * (0.03 - 0.08) / 0.25**2) * whole
    assert_priced(market, american("call", 95, lower=90, knock="in"), truth, 2e-4, slack=6e-5)


@pytest.mark.parametrize("dates", [(), even_dates(4)])
def test_hestons_knock_in_is_the_european_where_exercise_pays_next_to_nothing(dates):
    """The European is a difference of two solves, and shares no coupling with the American."""
    market = heston(0.04, 1.5, 0.05, 0.6, -0.7, 1e-7)
    knock_in = american("put", 100, lower=85, knock="in", dates=dates)
    truth = to_tolerance(market, replace(knock_in, exercise="european"), 1e-3, math.inf)
    assert_priced(market, knock_in, truth.value.price, 3e-3, slack=1e-3)


def test_without_rates_a_call_that_is_in_the_money_in_its_whole_corridor_is_worth_its_payoff():
    market = heston(0.04, 1.5, 0.05, 0.6, -0.7)
    assert_priced(market, american("call", 80, lower=90, upper=120), 20, 1e-4)


def test_a_barrier_that_is_passed_or_out_of_reach():
    put, grid = american("put", 100), (100, None, 40)
    whole = on_grid(MARKET, put, grid).value.price
    for lower, out in ((100, 0), (1e-3, whole)):
        knocks = (replace(put, lower=lower, knock=knock) for knock in ("out", "in"))
        assert [on_grid(MARKET, each, grid).value.price for each in knocks] == [out, whole - out]


def test_a_barrier_lets_an_americans_vega_and_gamma_be_negative():
    market, call = gbm(100, 0.25, 0.08), american("call", 90, lower=95)
    found = on_grid(market, call, (200, None, 80)).value
    up, down = (on_grid(gbm(100, 0.25 + h, 0.08), call, (200, None, 80)) for h in (1e-3, -1e-3))
    assert found.vega == pytest.approx((up.value.price - down.value.price) / 2e-3, rel=1e-3)
    assert max(found.vega, found.gamma) < 0


DIVIDEND = Curve((0.499, 0.5, 1), (0, 0.081643989, 0.0408219945))  # 4% within 0.001 of a year


@pytest.mark.parametrize("tolerance", [3e-3, 3e-4])
def test_an_american_call_is_exercised_just_before_a_spike_in_the_yield(tolerance):
    market = gbm(100, 0.2, 0.03, DIVIDEND)
    z = np.linspace(-8, 8, 801)
    spots = 100 * np.exp(0.01 * 0.499 + 0.2 * math.sqrt(0.499) * z)
    forward = market.rates.growth(1) / market.rates.growth(0.499)
    held = [black_scholes(forward * spot, 100, 0.04 * 0.501, "call") for spot in spots]
    best = np.maximum(math.exp(-0.03 * 0.501) * np.array(held), spots - 100)
    truth = math.exp(-0.03 * 0.499) * np.average(best, weights=np.exp(-z * z / 2))
    assert truth == pytest.approx(7.6827, abs=1e-4)
    assert_priced(market, american("call", 100), truth, tolerance, slack=5e-5)


def test_a_barrier_on_dates_with_that_spike():
    market, call = gbm(100, 0.2, 0.03, DIVIDEND), Conditions(1, "call", 100, 90, dates=(0.55, 1))
    assert_priced(market, call, by_quadrature(market, call), 1e-4)


def test_a_curve_with_daily_points_needs_no_step_for_each():
    days = np.arange(1, 366) / 365
    market = gbm(100, 0.2, Curve(tuple(days), tuple(0.02 + 0.01 * np.sqrt(days))))
    call = american("call", 100, upper=400)
    found = assert_priced(market, call, european_price(market, 1, "call", 100), 1e-3)
    assert found.sizes[2] < 365


TIMES = st.lists(st.floats(1e-4, 0.9999), max_size=5, unique=True).map(sorted)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(TIMES, TIMES, st.integers(0, 30))
def test_the_steps_meet_every_date_and_break(dates, breaks, spare):
    breaks = sorted({round(time, 4) for time in breaks})
    rates = Rates(Curve.from_forwards([*breaks, 2], lambda time: 0.1 * time))
    conditions = american("put", 100, lower=80, dates=tuple(sorted({round(t, 4) for t in dates})))
    dynamics = Dynamics(100.0, rates, 0.04)
    steps = schedule(dynamics, conditions, least_steps(dynamics, conditions) + spare)
    times = steps.times[1:]
    assert (steps.steps > 0).all()
    assert all(np.abs(times - time).min() < 1e-12 for time in breaks)
    assert sorted(times[:-1][steps.follows_date[1:] == 1]) == pytest.approx(conditions.dates)
