import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp, trapezoid

from sdecli.analytic.laws import density, exact_moments, explosion_time
from sdecli.models.builtin import Brownian, Cir, Gbm, Heston, Ou
from sdecli.models.sets import SETS


@pytest.mark.parametrize(
    ("model", "low", "high"),
    [
        (Brownian(1, -0.5, 2), -30, 30),
        (Ou(1, 0.7, -1, 2), -20, 20),
        (Ou(1, 0, -1, 2), -30, 30),
        (Gbm(100, 0.2, r=0.05), -10, 1500),
        (Cir(0.1, 2, 0.2, 0.3), -0.1, 2),
        (Cir(0.1, 2, 0.2, 0.01), 0.1, 0.3),
        (Heston(100, 0.04, 2, 0.06, 0.3, -0.7, 0.05, 0.01), -10, 1000),
    ],
)
def test_the_density_integrates_to_the_moments(model, low, high):
    points = np.linspace(low, high, 3001)
    heights = density(model, 2, points)
    mean, variance = exact_moments(model, 2)
    moments = [trapezoid(heights * f, points) for f in (1, points, (points - mean) ** 2)]
    assert moments == pytest.approx([1, mean, variance], rel=1e-7, abs=1e-10)


def test_cir_density_below_the_feller_condition_matches_scipy():
    scale, points = -math.expm1(-0.5) / 2, np.array([1e-6, 0.04, 2])
    law = stats.ncx2(0.08, 0.04 * math.exp(-0.5) / scale, scale=scale)
    assert density(SETS["set4"].model.variance, 1, points) == pytest.approx(law.pdf(points))


@pytest.mark.parametrize(
    "model", [Gbm(1, 0), Ou(1, 1, 0, 0), Cir(0, 1, 0, 1), Heston(100, 0, 1, 0, 1, 0.9)]
)
def test_a_point_mass_has_no_density(model):
    assert density(model, 5, np.ones(1)) is None


@pytest.mark.parametrize(
    ("kappa", "rho", "order"),
    [(0.1, 0.9, 2), (0.5, 0, 2), (0, 1, 3), (0.5, -0.9, -1), (2, -0.5, 2), (0, 1, 0.5)],
)
def test_explosion_time_matches_a_riccati_solver(kappa, rho, order):
    def riccati(_, b):
        return b**2 / 2 + (rho * order - kappa) * b + order * (order - 1) / 2

    (times,) = solve_ivp(riccati, (0, 100), [0], events=lambda _, b: b[0] - 1e8, rtol=1e-9).t_events
    expected = times[0] if times.size else math.inf
    model = Heston(100, 0.04, kappa, 0.04, 1, rho)
    assert explosion_time(model, order) == pytest.approx(expected, rel=1e-5)


def test_the_variance_grows_until_it_explodes():
    model = Heston(100, 0.04, 0.5, 0.04, 1, 0)
    time = explosion_time(model)
    variances = [exact_moments(model, share * time)[1] for share in (0, 0.5, 0.999, 1.001)]
    assert variances[0] == 0 < variances[1] < 1e4
    assert 1e12 < variances[2] < variances[3] == math.inf
