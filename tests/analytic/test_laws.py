import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp, trapezoid

from sdecli.analytic.chi_square import CirLaw
from sdecli.analytic.fourier import density
from sdecli.analytic.jumps import WithJumps
from sdecli.analytic.square_root import SquareRoot
from sdecli.analytic.transform import BlackTransform, Transform, log_moment
from tests.analytic.cases import heston

HESTON = heston(0.04, 2, 0.06, 0.3, -0.7)
TRANSFORMS = [
    BlackTransform(0.2),
    HESTON,
    WithJumps(HESTON, 1, -0.1, 0),
    WithJumps(HESTON, 1, -0.1, 0.1),
]


def assert_moments(points, heights, mean, variance):
    moments = [trapezoid(heights * f, points) for f in (1, points, (points - mean) ** 2)]
    assert moments == pytest.approx([1, mean, variance], rel=1e-7, abs=1e-10)


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_the_spots_density_integrates_to_its_moments(transform):
    points, variance = (
        np.linspace(-10, 1500, 3001),
        108**2 * math.expm1(log_moment(transform, 2, 2)),
    )
    assert_moments(points, density(transform, 108, 2, points), 108, variance)


@pytest.mark.parametrize(("sigma", "low", "high"), [(0.3, -0.1, 2), (0.01, 0.1, 0.3)])
def test_cirs_density_integrates_to_its_moments(sigma, low, high):
    law, points = CirLaw(SquareRoot(0.1, 2, 0.2, sigma), 2), np.linspace(low, high, 3001)
    assert_moments(points, law.density(points), law.mean, law.variance)


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_transforms_can_be_keys_and_be_sent_to_workers(transform):
    assert {transform: 1}[pickle.loads(pickle.dumps(transform))] == 1


@pytest.mark.parametrize("transform", TRANSFORMS)
def test_marginals_match_one_maturity_at_a_time(transform):
    nodes, times = np.array([[0.5 + 1j, 2], [0.2 + 30j, -1]]), np.array([0.1, 3])
    expected = Transform.marginals(transform, nodes, times)
    np.testing.assert_allclose(transform.marginals(nodes, times), expected, rtol=1e-13)


def test_a_point_mass_is_certain_and_has_no_variance():
    still = BlackTransform(0)
    for transform in (
        still,
        heston(0, 1, 0, 1, 0.9),
        WithJumps(still, 0, 1, 1),
        WithJumps(still, 1, 0, 0),
    ):
        assert transform.is_certain
        assert log_moment(transform, 5, 2) == 0
    assert not WithJumps(still, 1, 0.1, 0).is_certain


@pytest.mark.parametrize(
    ("kappa", "rho", "order"),
    [(0.1, 0.9, 2), (0.5, 0, 2), (0, 1, 3), (0.5, -0.9, -1), (2, -0.5, 2), (0, 1, 0.5)],
)
def test_explosion_time_matches_a_riccati_solver(kappa, rho, order):
    def riccati(_, b):
        return b**2 / 2 + (rho * order - kappa) * b + order * (order - 1) / 2

    (times,) = solve_ivp(riccati, (0, 100), [0], events=lambda _, b: b[0] - 1e8, rtol=1e-9).t_events
    expected = times[0] if times.size else math.inf
    assert heston(0.04, kappa, 0.04, 1, rho).explosion_time(order) == pytest.approx(
        expected, rel=1e-5
    )


def test_the_variance_grows_until_it_explodes():
    transform = heston(0.04, 0.5, 0.04, 1, 0)
    time = transform.explosion_time(2)
    variances = 1e4 * np.expm1([log_moment(transform, s * time, 2) for s in (0, 0.5, 0.999, 1.001)])
    assert variances[0] == 0 < variances[1] < 1e4
    assert 1e12 < variances[2] < variances[3] == math.inf
