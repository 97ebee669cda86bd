import numpy as np
import pytest
from scipy.stats import norm, qmc

from sdecli.compiled.stage import stage
from sdecli.compiled.tracing import FLOAT, converted
from sdecli.noise import sobol
from sdecli.noise.brownian import bridged
from sdecli.noise.single import rough_quantile
from tests.stages import over, record, run_calls


def widened_quantile(p):
    return converted(rough_quantile(p), FLOAT)


@stage
def own_normal(row, c):
    row.z = row["own", c.count]


def test_direction_numbers_give_the_points_of_scipy():
    numbers = sobol.direction_numbers(sobol.MOST_DIMENSIONS)
    points = np.zeros((1, len(numbers)), np.uint64)
    for bit in range(11):
        points = np.vstack([points, points ^ numbers[:, bit]])
    order = np.arange(len(points))
    gray_code = order ^ (order >> 1)
    expected = qmc.Sobol(len(numbers), scramble=False).random_base2(11)
    np.testing.assert_array_equal(points[gray_code] / 2.0**64, expected)


def test_each_scrambling_is_a_net_of_its_own():
    points = run_calls([sobol.sobol_points(6, 7)], [("points", 6)], 256 * sobol.SCRAMBLINGS)
    points = points.reshape(6, 256, sobol.SCRAMBLINGS)
    assert (np.sort((256 * points).astype(int), axis=1) == np.arange(256)[:, None]).all()
    squares = 16 * (16 * points[0]).astype(int) + (16 * points[1]).astype(int)
    assert (np.sort(squares, axis=0) == np.arange(256)[:, None]).all()
    assert len(np.unique(points[0, 0])) == sobol.SCRAMBLINGS


@pytest.mark.parametrize(("steps", "segments"), [(1, 1), (7, 7), (12, 12), (100, 64)])
def test_the_bridge_gives_independent_normals_and_sets_the_end_first(steps, segments):
    # The map is linear, so each path takes one unit vector: a point's, or a step's own normal.
    units = np.eye(segments + steps)
    calls = [own_normal(), *bridged("z", 0, 1, steps, segments, False), record().deep(kept=steps)]
    given = {"points": units[:segments], "own": units[segments:]}
    loadings = run_calls(calls, [("kept", steps)], len(units), steps=steps, **given)
    np.testing.assert_allclose(loadings @ loadings.T, np.eye(steps), atol=1e-12)
    np.testing.assert_allclose(loadings.sum(0), steps**0.5 * units[0], atol=1e-12)


def test_the_rough_quantile_is_scipys_to_single_precision_and_keeps_the_variance():
    middles = (np.arange(1 << 16) + 0.5) / (1 << 16)
    tails = 2.0 ** -np.arange(17, 54)
    p = np.concatenate([middles, tails, 1 - tails])
    z = over(widened_quantile, p)
    np.testing.assert_allclose(z, norm.ppf(p), rtol=6e-7)
    assert np.sum(z**2) == pytest.approx(np.sum(norm.ppf(p) ** 2), rel=2e-7)


def test_the_bridge_takes_the_quantiles_of_its_points_and_the_end_in_double_precision():
    points = np.random.default_rng(1).random((16, 256))

    def path(from_uniforms, given):
        calls = [*bridged("z", 1, 2, 8, 8, from_uniforms), record().deep(kept=8)]
        return run_calls(calls, [("kept", 8)], 256, steps=8, points=given)

    steps = path(True, points)
    np.testing.assert_allclose(steps, path(False, norm.ppf(points)), atol=2e-6)
    np.testing.assert_allclose(steps.sum(0), 8**0.5 * norm.ppf(points[1]), atol=1e-12)
