from dataclasses import replace

import numpy as np
import pytest

from sdecli.analytic.square_root import SquareRoot
from sdecli.pde.uniform.accuracy import fields, reference_fields, relative_errors
from sdecli.pde.uniform.grid import Surface, UniformGrid
from tests.pde.problems import SETS

GRID = UniformGrid.from_step(0.4, 2)


def test_fourier_reference_matches_known_nodes():
    price = reference_fields(SETS["splitting-c"][0].variance, 2, GRID, "fourier")["price"]
    assert price[[3, 10, 3], [1, 5, 0]] == pytest.approx([0.403883, 3.069685, 0.361921], abs=1e-6)


@pytest.mark.parametrize("kappa", [0, 1e-9, 2, 40])
def test_expansion_misses_fourier_at_third_order_in_xi(kappa):
    def gap(xi):
        process = SquareRoot(0.1, kappa, 0.2, xi, -0.7)
        exact, expanded = (reference_fields(process, 2, GRID, r) for r in ("fourier", "expansion"))
        return relative_errors(expanded, exact)["l2_error"]

    assert np.log2(gap(0.08) / gap(0.04)) == pytest.approx(3, abs=0.1)


def test_greeks_are_exact_on_a_quadratic_up_to_the_edges():
    grid = UniformGrid(8, 5, 1, variance_max=1)
    s, v = np.meshgrid(grid.spots, grid.variances, indexing="ij")
    greeks = fields(Surface(grid.spots, grid.variances, s**2 * v + 3 * v**2))
    assert greeks["delta"] == pytest.approx(2 * s * v)
    assert greeks["gamma"] == pytest.approx(2 * v)
    assert greeks["vega"] == pytest.approx(s**2 + 6 * v)


def test_each_error_reads_its_own_field():
    exact = reference_fields(SETS["set3"][0].variance, 2, GRID, "fourier")
    shares = {"price": 0.1, "delta": 0.2, "gamma": 0.3, "vega": 0.4}
    errors = relative_errors({k: exact[k] * (1 + share) for k, share in shares.items()}, exact)
    assert errors == pytest.approx(
        {"l2_error": 0.1, "delta_error": 0.2, "gamma_error": 0.3, "vega_error": 0.4}
    )


def test_a_caller_cannot_spoil_the_cache():
    process = replace(SETS["set3"][0].variance, xi=0.9)
    reference_fields(process, 2, GRID, "expansion")["price"][:] = 0
    assert reference_fields(process, 2, GRID, "expansion")["price"][-1, 0] > 2.9
