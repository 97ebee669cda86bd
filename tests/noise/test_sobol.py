import numpy as np
import pytest
from scipy import special
from scipy.stats import qmc

from sdecli.compiled.stage import LANES
from sdecli.noise import sobol
from sdecli.noise.bridge import bridge_plan, build_bridge


def test_direction_numbers_give_the_points_of_scipy():
    numbers = sobol.direction_numbers()
    points = np.zeros((1, len(numbers)), np.uint64)
    for bit in range(11):
        points = np.vstack([points, points ^ numbers[:, bit]])
    order = np.arange(len(points))
    gray_code = order ^ (order >> 1)
    expected = qmc.Sobol(len(numbers), scramble=False).random_base2(11)
    np.testing.assert_array_equal(points[gray_code] / 2.0**64, expected)


def test_each_scrambling_is_a_net_of_its_own():
    tables = sobol.scramble(sobol.direction_numbers()[:6], np.uint64(7))
    tiles = np.empty((16, 6, LANES))
    for tile, normals in enumerate(tiles):
        sobol.fill_sobol_normals(tables, tile, normals)
    points = special.ndtr(np.hstack(tiles)).reshape(6, 256, sobol.SCRAMBLINGS)
    assert (np.sort((256 * points).astype(int), axis=1) == np.arange(256)[:, None]).all()
    squares = 16 * (16 * points[0]).astype(int) + (16 * points[1]).astype(int)
    assert (np.sort(squares, axis=0) == np.arange(256)[:, None]).all()
    assert len(np.unique(points[0, 0])) == sobol.SCRAMBLINGS


@pytest.mark.parametrize(("steps", "segments"), [(1, 1), (7, 7), (12, 12), (100, 64)])
def test_the_bridge_has_brownian_covariance_and_sets_the_end_first(steps, segments):
    knots, order = bridge_plan(steps, segments)
    path = np.zeros((segments + 1, 1, LANES))
    build_bridge(knots, order, np.eye(segments, LANES), path)
    loadings = path[:, 0]
    np.testing.assert_allclose(loadings @ loadings.T, np.minimum.outer(knots, knots), atol=1e-12)
    assert loadings[-1, 0] == pytest.approx(steps**0.5)
