"""The PDE's `error_estimate` against its real error, from above and from below."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sdecli.analytic.dupire import LocalVariance
from sdecli.analytic.rates import Rates
from sdecli.analytic.square_root import SquareRoot
from sdecli.pde.adi import lagrange
from sdecli.pde.adi import method as adi
from sdecli.pde.adi.exercise import Boundary
from sdecli.pde.adi.schedule import schedule
from sdecli.pde.estimate import judge
from sdecli.pde.pricing import on_grid, to_tolerance
from sdecli.pde.problem import Conditions, Dynamics, PdeValue, Solution, price_range
from tests.pde.problems import at_the_money, by_quadrature, european_price, even_dates, gbm, heston


def error_over_estimate(found, truth):
    assert not found.doubt
    return abs(found.value.price - truth) / found.error_estimate


@pytest.mark.parametrize("steps", [16, 32, 64])
@pytest.mark.parametrize("name", ["thesis", "splitting-a", "splitting-c"])
def test_an_error_of_clean_second_order_is_about_half_its_estimate(name, steps):
    """The grid is fine in space, so the time steps make all of the error."""
    dynamics, call = at_the_money(name)
    truth = european_price(dynamics, call.maturity, "call", call.strike)
    assert 0.2 < error_over_estimate(on_grid(dynamics, call, (240, 48, steps)), truth) < 0.7


def test_estimates_for_options_on_dates_cover_their_errors_without_waste():
    rng, ratios = np.random.default_rng(3), []
    for _ in range(24):
        dynamics = gbm(100, rng.uniform(0.15, 0.4), *rng.uniform(0, 0.08, 2))
        terms = {"lower": rng.uniform(70, 95)}
        terms = rng.choice([terms, {"upper": rng.uniform(115, 150)}, {"exercise": "bermudan"}])
        type = "digital-put" if "exercise" in terms else rng.choice(["call", "put"])
        dates = even_dates(rng.integers(2, 5))
        conditions = Conditions(1, type, rng.uniform(96, 110), dates=dates, **terms)
        found = to_tolerance(dynamics, conditions, 2e-3, math.inf)
        ratios.append(error_over_estimate(found, by_quadrature(dynamics, conditions)))
    assert max(ratios) < 1.3
    assert np.median(ratios) > 0.1


@pytest.mark.parametrize("resolution", [1.5, 3])
def test_a_feature_that_few_cells_span_is_not_trusted_to_keep_second_order(resolution):
    """The error falls at second order on these grids, and is made to fall at first order beyond."""
    sizes = [16, 24, 32, 48, 64]
    solutions = [Solution(PdeValue(0.5 + 1 / n**2, 0, 0, 0), resolution) for n in sizes]
    last_move = 1 / 32**2 - 1 / 64**2
    found = judge(solutions, (64, None, 64), 2, (0.0, 1.0), None)
    assert 0.2 < error_over_estimate(found, found.value.price - last_move) < 0.7


def test_beside_the_exercise_boundary_the_estimate_allows_for_its_place_in_a_cell():
    """Grids can agree here by chance. The truth is the perpetual put of Merton (1973)."""
    power, put = 2 * 0.1 / 0.2**2, Conditions(100, "put", 100, exercise="american")
    boundary, ratios = 100 * power / (1 + power), []
    for spot in boundary * np.linspace(1.0002, 1.006, 12):
        truth = (100 - boundary) * (spot / boundary) ** -power
        for spots in (232, 328):
            found = on_grid(gbm(spot, 0.2, 0.1), put, (spots, None, 64))
            ratios.append(error_over_estimate(found, truth))
    assert 0.05 < max(ratios) < 0.3


def judged(prices, resolution=math.inf, known_error=0.0, tolerance=None):
    """The verdict on made-up prices of second order, which may lie between 0 and 1."""
    solutions = [Solution(PdeValue(price, 0, 0, 0), resolution, known_error) for price in prices]
    return judge(solutions, (64, None, 64), 2, (0.0, 1.0), tolerance)


def settling(order, limit=0.5, last_error=1e-4):
    return [limit + last_error * (64 / n) ** order for n in (16, 24, 32, 48, 64)]


@pytest.mark.parametrize("order", [0.5, 1, 2])
def test_a_clean_sequence_of_any_order_is_covered_about_twice(order):
    assert 0.33 < error_over_estimate(judged(settling(order)), 0.5) < 0.55


@pytest.mark.parametrize(
    ("errors", "least", "most"),
    [
        ([16, 7, 1, 3, 1], 2, 5),
        ([-64, 1, 1, 1, 1], 4, 8),
        ([16, 16, 1, 1, 1], 6, 30),
        ([3, 2.5, 2, 1.5, 1], 4, 6),
    ],
    ids=["at the last doubling", "over three grids", "after a jump", "stalled"],
)
def test_prices_that_agree_by_chance_or_stall_still_have_an_error(errors, least, most):
    assert least < judged([0.5 + 1e-4 * x for x in errors]).error_estimate / 1e-4 < most


def test_equal_prices_have_the_error_of_rounding_or_that_which_is_known():
    assert 1e-11 < judged([0.5] * 5).error_estimate < 1e-9
    assert judged([0.5] * 5, known_error=0.01).error_estimate == pytest.approx(0.01)


def test_grids_that_miss_a_spike_are_as_wrong_as_their_whole_spread():
    assert judged([0.5 + 1e-4 * x for x in (9, 1, 1, 1, 1)], 0.5).error_estimate >= 8e-4


@pytest.mark.parametrize(
    ("price", "error", "tolerance", "is_doubted"),
    [
        (0.01, 3e-4, None, False),
        (0.01, 8e-4, None, True),
        (0.01, 8e-4, 0.01, False),
        (0.5, 2e-3, 0.01, True),
        (0.0, 5e-7, None, False),
        (0.0, 2e-6, None, True),
    ],
)
def test_beside_a_spike_only_a_slight_error_is_believed(price, error, tolerance, is_doubted):
    found = judged([price] * 5, 0.7, error, tolerance)
    assert ("spike" in found.doubt) == is_doubted
    assert found.met == (not (is_doubted and tolerance))
    assert not judged([price] * 5, 1.2, error, tolerance).doubt


def test_a_price_out_of_range_is_doubted_only_beyond_its_error():
    assert [bool(judged([price]).doubt) for price in (-0.007, 1.015)] == [False, True]
    assert [bool(judged([x] * 5, known_error=0.1).doubt) for x in (-0.08, -0.12)] == [False, True]


def test_a_tolerance_is_met_only_by_an_estimate_within_it():
    verdicts = (judged([0.5] * 5, known_error=0.01, tolerance=x) for x in (0.009, 0.011))
    assert [found.met for found in verdicts] == [False, True]


@pytest.mark.parametrize(
    ("terms", "bounds"),
    [
        ({"type": "call"}, (100 / math.e**0.02 - 90 / math.e**0.05, 100 / math.e**0.02)),
        ({"type": "put"}, (0, 90 / math.e**0.05)),
        ({"type": "digital-put"}, (0, 1 / math.e**0.05)),
        ({"strike": 120, "exercise": "american"}, (20, 120)),
        (
            {"strike": 120, "exercise": "bermudan", "dates": (0.5,)},
            (120 / math.e**0.025 - 100 / math.e**0.01, 120 / math.e**0.025),
        ),
        ({"strike": 120, "lower": 80, "rebate": 3}, (0, 120 / math.e**0.05 + 3)),
        ({"strike": 120, "lower": 80, "exercise": "american"}, (20, 120)),
    ],
)
def test_the_no_arbitrage_range(terms, bounds):
    conditions = Conditions(**{"maturity": 1, "type": "put", "strike": 90} | terms)
    assert price_range(gbm(100, 0.2, 0.05, 0.02), conditions) == pytest.approx(bounds)


def local_solution(conditions, rate=0.0, sizes=(32, None, 12)):
    surface = LocalVariance(SquareRoot(0.04, 1.5, 0.05, 0.6, -0.7), 1.0)
    return adi.solver(Dynamics(100.0, Rates(rate, rate), surface), conditions).solve(sizes)


def test_the_error_of_a_local_variances_table_is_covered_without_waste():
    """Most of the grids' own error is extrapolated away, which leaves the table's."""
    call = Conditions(1, "call", 102)
    coarse, fine = (local_solution(call, sizes=(n, None, n)) for n in (200, 400))
    limit = fine.value.price + (fine.value.price - coarse.value.price) / 3
    error = abs(limit - european_price(heston(0.04, 1.5, 0.05, 0.6, -0.7), 1, "call", 102))
    assert 0.3 < error / fine.known_error < 0.9


def test_a_knock_in_has_the_known_errors_of_both_its_parts():
    call = Conditions(1, "call", 102)
    parts = local_solution(call), local_solution(replace(call, upper=120))
    whole = local_solution(replace(call, upper=120, knock="in"))
    assert whole.known_error == pytest.approx(sum(part.known_error for part in parts))
    assert whole.resolution == min(part.resolution for part in parts)


def test_a_known_error_is_discounted_with_its_price():
    plain, grown = (local_solution(Conditions(1, "call", 102), rate) for rate in (0.0, -0.5))
    assert grown.known_error == pytest.approx(math.exp(0.5) * plain.known_error)


@pytest.mark.parametrize(("edge", "error"), [(72.5, 0.5), (71.7, 0.5), (67, 0)])
def test_only_a_boundary_within_a_cell_of_the_spot_adds_to_the_error(edge, error):
    """The spot is between 72 and 73, and the time value is the square of the way past the edge."""
    put, spots = Conditions(1, "put", 100, exercise="american"), np.arange(70.0, 76)
    lines = lagrange.around(np.arange(2.0), 0.0, 2)
    boundary = Boundary(put, spots, lines, schedule(gbm(72.5, 0.2), put, 8))
    boundary.snapshots.values[:] = (100 - spots + np.maximum(spots - edge, 0) ** 2)[:, None]
    assert boundary.error(slice(0, 6)) == pytest.approx(error)
