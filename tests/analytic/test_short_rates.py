import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

from sdecli.analytic.bonds import cir_bond, ou_bond
from sdecli.analytic.chi_square import CirLaw
from sdecli.analytic.square_root import SquareRoot
from tests.analytic.cases import TYPES, mean_payoff


def price(process, type, strike):
    return CirLaw(process, 1).mean_payoffs(np.array([strike], float), type)[0]


def cir_law(x0, kappa, theta, sigma):
    scale = sigma**2 * -math.expm1(-kappa) / (4 * kappa)
    return stats.ncx2(4 * kappa * theta / sigma**2, x0 * math.exp(-kappa) / scale, scale=scale)


@pytest.mark.parametrize("type", TYPES)
@pytest.mark.parametrize("sigma", [1, 0.1, 0.012, 0.011])
def test_cir_options_match_scipys_distribution(sigma, type):
    law = cir_law(0.1, 0.5, 0.2, sigma)
    strike = law.ppf(0.7)
    expected = mean_payoff(law, type, strike)
    assert price(SquareRoot(0.1, 0.5, 0.2, sigma), type, strike) == pytest.approx(
        expected, abs=1e-10
    )


def test_cir_density_below_the_feller_condition_matches_scipy():
    points = np.array([1e-6, 0.04, 2])
    found = CirLaw(SquareRoot(0.04, 0.5, 0.04, 1), 1).density(points)
    assert found == pytest.approx(cir_law(0.04, 0.5, 0.04, 1).pdf(points))


def test_cir_without_inflow_has_a_mass_at_zero():
    model = SquareRoot(0.1, 0, 0.3, 0.5)
    assert price(model, "digital-call", 0) == pytest.approx(-math.expm1(-0.8))
    assert price(model, "digital-put", 1e-14) == pytest.approx(math.exp(-0.8))
    assert price(model, "call", -1) == pytest.approx(1.1)


@pytest.mark.parametrize("sigma", [0, 1e-160, 1e-10, 1e-5])
def test_cir_tends_to_a_normal_law(sigma):
    expected = sigma * math.sqrt(0.1 / (2 * math.pi))
    assert price(SquareRoot(0.1, 0, 0, sigma), "call", 0.1) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (cir_bond(SquareRoot(0.03, 0.1, 0.05, 1e-10), 10), 0.688268752814),
        (cir_bond(SquareRoot(0.03, 0.1, 0.05, 0), 10), 0.688268752814),
        (cir_bond(SquareRoot(0.02, 0.1, 0.042, 0.3), 10), 0.830955995331),
        (cir_bond(SquareRoot(0.03, 0, 0.05, 0), 10), math.exp(-0.3)),
        (ou_bond(0.05, 1e-8, 0.03, 0.01, 10), 0.616724219765),
        (ou_bond(0.05, 0, 0.03, 0.01, 10), math.exp(-0.5 + 0.1 / 6)),
    ],
)
def test_ten_year_bonds(found, expected):
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("kappa", [0.049, 0.051, 3])
def test_ou_bond_matches_its_integral(kappa):
    def exponent(t):
        duration = -mp.expm1(-kappa * t) / kappa
        return (0.02 * duration) ** 2 / 2 - 0.03 - 0.02 * mp.exp(-kappa * t)

    expected = float(mp.exp(mp.quad(exponent, [0, 1, 10])))
    assert ou_bond(0.05, kappa, 0.03, 0.02, 10) == pytest.approx(expected, abs=1e-13)
