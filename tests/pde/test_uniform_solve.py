import math
import re
from dataclasses import replace

import numpy as np
import pytest

from sdecli.analytic.square_root import SquareRoot
from sdecli.errors import Diverged, Skipped
from sdecli.pde.uniform import BOUNDARIES, splitting
from sdecli.pde.uniform.accuracy import fields, reference_fields, relative_errors
from sdecli.pde.uniform.grid import UniformGrid
from sdecli.pde.uniform.solve import solve
from tests.pde.problems import SETS

STEPS = (0.4, 0.2, 0.1, 0.05)
# Li and Huang (2020), Tables 2, 4 and 6: relative l2 errors at the steps above.
PUBLISHED = {
    ("splitting-a", "splitting", "original"): (0.01051, 0.01174, 0.01189, 0.01201),
    ("splitting-a", "splitting", "mapabc2"): (0.00407, 0.00143, 0.00047, 0.00020),
    ("splitting-b", "finite-difference", "original"): (0.04037, 0.03763, 0.03653, 0.03613),
    ("splitting-b", "splitting", "original"): (0.00012, 0.00048, 0.00025, 0.00013),
    ("splitting-b", "splitting", "mapabc2"): (0.00011, 0.00048, 0.00025, 0.00013),
    ("splitting-c", "finite-difference", "original"): (0.01842, 0.01558, 0.01465, 0.01424),
    ("splitting-c", "splitting", "original"): (0.00746, 0.00815, 0.00857, 0.00878),
    ("splitting-c", "splitting", "mapabc2"): (0.00265, 0.00084, 0.00031, 0.00016),
}
# From a separate implementation of the same formulas. The paper has no mapabc1 rows, and its
# finite-difference rows with mapabc2 differ from these.
SECOND_IMPLEMENTATION = {
    ("splitting-b", "finite-difference", "mapabc2"): (0.00768, 0.00317, 0.00124, 0.00050),
    ("splitting-c", "finite-difference", "mapabc2"): (0.00437, 0.00150, 0.00060, 0.00025),
    ("splitting-a", "splitting", "mapabc1"): (0.00368, 0.00231, 0.00233, 0.00247),
    ("splitting-c", "splitting", "mapabc1"): (0.00387, 0.00435, 0.00467, 0.00481),
    ("set4", "splitting", "mapabc2"): (0.00621, 0.00427, 0.00252, 0.00162),
}


def solve_set(name, method, boundary, h):
    dynamics, maturity = SETS[name]
    grid = UniformGrid.from_step(h, maturity)
    return solve(dynamics.variance, maturity, method, boundary, grid)


def l2_error(name, method, boundary, h):
    dynamics, maturity = SETS[name]
    grid = UniformGrid.from_step(h, maturity)
    exact = reference_fields(dynamics.variance, maturity, grid, "fourier")
    return relative_errors(fields(solve_set(name, method, boundary, h)), exact)["l2_error"]


@pytest.mark.parametrize("row", PUBLISHED, ids="-".join)
def test_errors_match_li_and_huang(row):
    errors = [l2_error(*row, h) for h in STEPS]
    assert errors == pytest.approx(PUBLISHED[row], rel=0.05, abs=4e-5)


@pytest.mark.parametrize("row", SECOND_IMPLEMENTATION, ids="-".join)
def test_errors_match_a_second_implementation(row):
    errors = [l2_error(*row, h) for h in STEPS]
    assert errors == pytest.approx(SECOND_IMPLEMENTATION[row], abs=1e-5)


@pytest.mark.parametrize(
    ("boundary", "expected"),
    [
        ("original", (0.400019, 3.034602, 0.353206)),
        ("mapabc1", (0.400224, 3.057121, 0.353313)),
        ("mapabc2", (0.400221, 3.067750, 0.353311)),
    ],
)
def test_nodes_match_a_second_implementation(boundary, expected):
    values = solve_set("splitting-c", "splitting", boundary, 0.4).values
    assert values[[3, 10, 3], [1, 5, 0]] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["splitting", "finite-difference"])
def test_unequal_steps_on_another_domain_converge_to_fourier(method):
    def errors(scale):
        process = SETS["thesis"][0].variance
        grid = UniformGrid(35 * scale, 15 * scale, 12 * scale, spot_max=3, variance_max=1)
        exact = reference_fields(process, 0.7, grid, "fourier")
        return relative_errors(fields(solve(process, 0.7, method, "mapabc2", grid)), exact)

    coarse, fine = errors(1), errors(4)
    assert fine["l2_error"] < 5e-4
    for name in ("l2_error", "delta_error", "gamma_error"):
        assert math.log(coarse[name] / fine[name], 4) > 0.9


def test_sweeps_are_a_mean_for_one_step():
    assert solve_set("splitting-b", "splitting", "original", 0.2).sweeps == 2
    assert round(solve_set("splitting-a", "splitting", "mapabc2", 0.2).sweeps) == 23
    assert solve_set("splitting-b", "finite-difference", "original", 0.2).sweeps is None


@pytest.mark.parametrize("boundary", BOUNDARIES)
@pytest.mark.parametrize("name", ["splitting-a", "splitting-c", "set4"])
def test_algorithm_1_diverges_in_the_first_step(name, boundary):
    for h in STEPS:
        with pytest.raises(Diverged, match=r"diverge in step 1,.*use the method splitting"):
            solve_set(name, "splitting-basic", boundary, h)


@pytest.mark.parametrize("boundary", BOUNDARIES)
def test_algorithm_1_meets_algorithm_2_at_the_steps_it_advises(boundary):
    process, grid = SETS["splitting-c"][0].variance, UniformGrid.from_step(0.4, 2)
    with pytest.raises(Diverged) as caught:
        solve(process, 2, "splitting-basic", boundary, grid)
    grid = replace(grid, time=int(re.search(r"about (\d+)", str(caught.value))[1]))
    basic, mixed = (solve(process, 2, m, boundary, grid) for m in ("splitting-basic", "splitting"))
    assert basic.values == pytest.approx(mixed.values, abs=3e-4)


def test_the_sweep_cap_is_reported(monkeypatch):
    monkeypatch.setattr(splitting, "MAX_SWEEPS", 5)
    with pytest.raises(Diverged, match="did not settle within 5"):
        solve_set("splitting-a", "splitting", "original", 0.4)


@pytest.mark.parametrize("method", ["splitting", "finite-difference"])
def test_an_unstable_fitted_boundary_is_reported(method):
    process, grid = SquareRoot(0.09, 2, 0.09, 3, 0.9), UniformGrid.from_step(0.1, 2)
    with pytest.raises(Diverged, match="use mapabc1"):
        solve(process, 2, method, "mapabc2", grid)
    assert solve(process, 2, method, "mapabc1", grid).values.max() < 4


@pytest.mark.parametrize(
    ("h", "maturity", "sizes"),
    [(0.1, 2, (40, 20)), (0.3, 2.1, (14, 7)), (0.4, 1, (10, 3)), (0.1, 1 / 365, (40, 1))],
)
def test_steps_round_up_only_past_rounding_error(h, maturity, sizes):
    assert UniformGrid.from_step(h, maturity) == UniformGrid(sizes[0], *sizes)


@pytest.mark.parametrize(
    ("grid", "reason"),
    [
        (UniformGrid(2, 2, 1), "too few"),
        (UniformGrid(4000, 4000, 1), "too many"),
    ],
)
def test_an_unusable_grid_is_skipped(grid, reason):
    with pytest.raises(Skipped, match=reason):
        solve(SETS["set1"][0].variance, 1, "splitting", "mapabc2", grid)


def test_without_variance_dynamics_splitting_is_exact():
    process, grid = SquareRoot(0.1, 0, 0.1, 0, 0), UniformGrid.from_step(0.2, 1)
    exact = reference_fields(process, 1, grid, "fourier")["price"]
    values = solve(process, 1, "splitting", "mapabc2", grid).values
    assert np.abs(values - exact).max() < 1e-9
