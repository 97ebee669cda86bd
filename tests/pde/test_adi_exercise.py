import math
from dataclasses import replace

import numpy as np
import pytest

from sdecli.analytic.rates import Curve
from sdecli.pde.pricing import on_grid
from sdecli.pde.problem import Conditions
from tests.pde.problems import assert_priced, by_quadrature, even_dates, gbm, heston, table, tree


def american(maturity, type, strike):
    return Conditions(maturity, type, strike, exercise="american")


def bermudan(maturity, type, strike, dates):
    return Conditions(maturity, type, strike, exercise="bermudan", dates=dates)


@pytest.mark.parametrize(("dynamics", "conditions", "row"), table("exercise"))
def test_early_exercise_matches_the_table(dynamics, conditions, row):
    assert_priced(dynamics, conditions, row["value"], 5e-4, slack=row["accuracy"])


@pytest.mark.parametrize(
    ("dynamics", "conditions", "exact"),
    [
        (gbm(322, 0.25, 0.01), bermudan(5, "call", 290, even_dates(50, 5)), 91.3118092),
        (gbm(322, 0.25, 0.01), bermudan(5, "put", 100, even_dates(50, 5)), 0.4931231674),
        (gbm(100, 0.2), american(1, "call", 100), 7.965567455),
        (gbm(100, 0.2, -0.05), bermudan(1, "call", 100, even_dates(12)), 6.222957406),
        # Maturity is a date whether or not it is listed.
        (gbm(100, 0.2, -0.05), bermudan(1, "call", 100, even_dates(12)[:-1]), 6.222957406),
        (gbm(36, 0.2, -0.012), american(1, "put", 40), 5.795075696),
        (gbm(100, 0.2, Curve((0.5, 2), (0.01, 0.05))), american(1, "call", 100), 9.752940624),
        (gbm(90, 0, 0.05), american(1, "put", 100), 10),
        (gbm(90, 0, 0.05), bermudan(1, "put", 100, (0.5,)), 100 * math.exp(-0.025) - 90),
        # 100 (exp(-t/20) - exp(-t/10)) peaks at 25, after about 14 years.
        (gbm(100, 0, 0.05, 0.1), american(30, "put", 100), 25),
    ],
)
def test_edges_of_early_exercise(dynamics, conditions, exact):
    assert_priced(dynamics, conditions, exact, 5e-4)


def spots_at(boundary, time):
    nearest = min((t for t, _ in boundary), key=lambda t: abs(t - time))
    return [spot for t, spot in boundary if t == nearest]


@pytest.mark.parametrize(
    ("dynamics", "conditions", "edges"),
    [
        (gbm(100, 0.3, 0.08, 0.02), american(1, "put", 100), [-1]),
        (gbm(100, 0.3, 0.02, 0.08), american(1, "call", 100), [0]),
        (gbm(100, 0.2, Curve((0.2, 1), (-0.02, 0.06))), american(1, "put", 105), [-1]),
        # With negative rates, exercise lies between two boundaries. These start on each side.
        (gbm(30, 0.15, -0.02, -0.06), american(5, "put", 100), [0, -1]),
        (gbm(90, 0.15, -0.02, -0.06), american(5, "put", 100), [0, -1]),
        (gbm(100, 0.15, -0.06, -0.02), american(5, "call", 30), [0, -1]),
    ],
)
def test_the_price_and_the_boundary_match_a_tree(dynamics, conditions, edges):
    price, exercised = tree(dynamics, conditions)
    found = assert_priced(dynamics, conditions, price, 5e-4, slack=1e-3)
    spots = spots_at(found.boundary, conditions.maturity / 2)
    assert spots == pytest.approx(exercised[edges], rel=0.015)


def test_a_long_put_has_the_perpetual_boundary():
    found = on_grid(gbm(100, 0.2, 0.1), american(60, "put", 100), (600, None, 100))
    assert found.boundary[0] == pytest.approx((0, 100 * 0.2 / (0.2 + 0.04)), rel=1e-3)


def test_hestons_boundary_rises_and_is_where_waiting_stops_paying():
    dynamics, put = heston(0.04, 1.5, 0.04, 0.8, -0.7, 0.03), american(1, "put", 100)
    times, spots = np.transpose(on_grid(dynamics, put, (240, 72, 96)).boundary)
    assert times[0] == 0
    assert (np.diff(times) > 0).all()
    assert (np.diff(spots) > -0.05).all()
    below, above = (
        on_grid(replace(dynamics, s0=s0), put, (240, 72, 96)).value.price - (100 - s0)
        for s0 in (spots[0] - 1, spots[0] + 1)
    )
    assert below < 1e-4
    assert above > 3e-3


def test_a_bermudans_last_boundary_is_where_the_european_meets_the_payoff():
    dynamics = gbm(100, 0.2, 0.1)
    ((time, spot),) = on_grid(dynamics, bermudan(1, "put", 110, (0.4,)), (400, None, 50)).boundary
    held = by_quadrature(replace(dynamics, s0=spot), Conditions(0.6, "put", 110))
    assert (time, held) == pytest.approx((0.4, 110 - spot), abs=1e-3)


def test_a_bermudan_digital_matches_quadrature():
    problem = gbm(100, 0.3, 0.05), bermudan(1, "digital-put", 90, (0.1, 0.45, 0.7))
    assert_priced(*problem, by_quadrature(*problem), 1e-4)


def test_there_is_no_boundary_where_exercise_never_pays():
    assert on_grid(gbm(100, 0.2, 0.05), american(1, "call", 100), (64, None, 24)).boundary == ()
