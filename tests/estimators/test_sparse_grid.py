import pytest

import sdecli


@pytest.mark.parametrize("scheme", ["abr", "ou-sum"])
def test_it_agrees_with_sobol_points_on_the_same_grid(scheme):
    config = {"parameters": "set3", "schemes": scheme, "steps": 4}
    grid = sdecli.run(config | {"estimators": "sparse-grid", "paths": 1e6}).iloc[0]
    points = sdecli.run(config | {"estimators": "conditional-sobol", "paths": 2**24}).iloc[0]
    assert points.std_error < 3e-5
    assert grid.price == pytest.approx(points.price, abs=1e-4)
    assert grid.error_estimate < 1e-2


@pytest.mark.parametrize("steps", [4, 16])
def test_a_kink_that_the_nodes_miss_shows_in_the_error(steps):
    parameters = {"s0": 100, "v0": 0.04, "kappa": 1.5, "theta": 0.06, "xi": 5, "rho": -0.7}
    config = {"model": "heston", "parameters": parameters, "maturity": 1, "schemes": "qe-m"}
    estimators = [{"name": "sparse-grid", "tolerance": 0.01}, "conditional-sobol"]
    frame = sdecli.run(config | {"estimators": estimators, "steps": steps, "paths": 2**17})
    grid, points = frame.itertuples()
    assert abs(grid.price - points.price) > 0.2 > 20 * points.std_error
    assert grid.error_estimate == pytest.approx(abs(grid.price - points.price), rel=0.25)
    assert "tolerance was not met" in grid.note


def test_the_error_covers_a_price_that_moves_while_its_frontier_is_small():
    config = {"parameters": "set1", "schemes": "abr", "steps": 2, "paths": 2**18}
    truth = sdecli.run(config | {"estimators": "conditional-sobol"}).iloc[0]
    estimators = {"name": "sparse-grid", "tolerance": [0.3, 0.1, 0.01, 0.003]}
    frame = sdecli.run(config | {"estimators": estimators})
    assert truth.std_error < 2e-4
    assert 0.1 < ((frame.price - truth.price).abs() / frame.error_estimate).max() < 0.5


# First differences in the first bridge dimension, to one digit, from an independent NumPy program.
SURPLUSES = {
    ("set1", "full-truncation"): [3, 3e-1, 1e-1, 9e-3, 3e-3, 2e-4],
    ("set1", "abr"): [3, 3e-1, 9e-2, 1e-2, 3e-4, 4e-7],
    ("set3", "qe"): [5e-1, 1e-2, 1e-2, 2e-2, 7e-3, 8e-3],
    ("set3", "ou-sum"): [2e-2, 3e-2, 7e-3, 3e-3, 1e-4, 4e-6],
}


@pytest.mark.parametrize(("name", "scheme"), SURPLUSES)
def test_first_differences(name, scheme):
    config = {"experiment": "mixed-differences", "parameters": name, "schemes": scheme}
    frame = sdecli.run(config | {"steps": 4, "levels": 6, "directions": 2})
    first = frame[frame.direction == "1"]
    assert [float(f"{size:.0e}") for size in first.difference] == SURPLUSES[name, scheme]
    assert frame[frame.direction == "1+2"].points.tolist() == [n**2 for n in first.points]
