import math
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sdecli.analytic.differences import derivatives
from sdecli.analytic.gamma import gamma_ladder
from sdecli.analytic.student import chi_square_quantile, t_quantile

PROBABILITIES = [1e-12, 1e-4, 0.3, 0.5, 0.5001, 0.975, 1 - 1e-9]


@pytest.mark.parametrize("degrees", [1, 1.5, 2, 7, 30.2, 500, 2999, 3000, 1e6, math.inf])
def test_t_quantiles_match_scipy(degrees):
    found = [t_quantile(degrees, probability) for probability in PROBABILITIES]
    assert found == pytest.approx(stats.t.ppf(PROBABILITIES, degrees), rel=1e-10, abs=1e-15)


@pytest.mark.parametrize("degrees", [1, 2, 3, 15, 200])
def test_chi_square_quantiles_match_scipy(degrees):
    found = [chi_square_quantile(degrees, probability) for probability in PROBABILITIES]
    assert found == pytest.approx(stats.chi2.ppf(PROBABILITIES, degrees), rel=1e-10, abs=0)


@given(st.floats(1e-3, 3000), st.floats(-6, 6))
def test_gamma_tails_match_mpmath(shape, score):
    shapes, x = shape + np.arange(20), shape * math.exp(score / math.sqrt(shape + 1))
    below, above = (tails[10] for tails in gamma_ladder(shapes, x))
    with mp.workdps(80):
        expected = mp.gammainc(shapes[10], x, regularized=True)
        assert above == pytest.approx(float(expected), rel=1e-12, abs=1e-60)
        assert below == pytest.approx(float(1 - expected), rel=1e-12, abs=1e-60)


@pytest.mark.parametrize("at", [0, 1e-9, 0.01, 0.5, 0.995, 1])
@pytest.mark.parametrize("scale", [1, 100])
def test_differences_stay_within_their_range(at, scale):
    def prices(x):
        assert 0 <= x <= 1
        return np.array([math.exp(-2 * x)])

    expected = math.exp(-2 * at) * np.array([-2, 4])
    assert np.concatenate(derivatives(prices, at, scale, 0, 1)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("function", "at", "scale", "low"),
    [
        (lambda x: max(x - 1, 0), 1, 1, -math.inf),
        (lambda x: float(x > 1), 1, 1, -math.inf),
        (math.sqrt, 0, 1, 0),
        (lambda x: math.exp(-x), 1e-12, 1e-12, -math.inf),
    ],
)
def test_no_derivative_at_a_kink_or_below_rounding(function, at, scale, low):
    assert np.isnan(derivatives(lambda x: np.array([function(x)]), at, scale, low)).all()


def test_closed_forms_import_neither_scipy_nor_a_model():
    script = """
import importlib, pkgutil, sys
import sdecli.analytic, sdecli.compiled.jit
before = set(sys.modules)
for module in pkgutil.iter_modules(sdecli.analytic.__path__, "sdecli.analytic."):
    importlib.import_module(module.name)
print(*set(sys.modules) - before)
"""
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "sdecli.analytic.fourier" in loaded
    assert not [name for name in loaded if name.startswith(("scipy", "sdecli.models"))]
