import numpy as np
import pytest
from scipy import stats

from sdecli.compiled.stage import LANES
from sdecli.noise.samplers import fill_gamma, fill_inverse_gaussian, fill_poisson


def sample(fill, *parameters, tiles=2000):
    """Parameters are numbers, or arrays by lane."""
    stream = np.random.default_rng(1).integers(0, 2**64, (4, LANES), np.uint64)
    rows = [np.broadcast_to(np.float64(p), LANES).copy() for p in parameters]
    out = np.empty((tiles, LANES))
    for draws in out:
        fill(stream, *rows, draws)
    return out


def assert_law(draws, law):
    """A chi-square test on bins between the law's quantiles."""
    edges = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 40), 0.999, 0.9999]))
    counts = np.bincount(np.searchsorted(edges, draws.ravel()), minlength=len(edges) + 1)
    expected = np.diff([0, *law.cdf(edges), 1]) * draws.size
    assert stats.chisquare(counts, expected).pvalue > 1e-4


@pytest.mark.parametrize("shape", [0.04, 0.5, 1, 2.7, 50, 1e12])
def test_gamma_against_scipy(shape):
    law = stats.gamma(shape) if shape < 1e9 else stats.norm(shape, shape**0.5)
    assert_law(sample(fill_gamma, shape), law)


@pytest.mark.parametrize("mean", [0.01, 1, 9.99, 10, 37.5, 1e4, 1e13])
def test_poisson_against_scipy(mean):
    law = stats.poisson(mean) if mean < 1e9 else stats.norm(mean, mean**0.5)
    assert_law(sample(fill_poisson, mean), law)


@pytest.mark.parametrize("split", [40, 200])
def test_lanes_of_one_tile_keep_their_own_laws(split):
    means = np.where(np.arange(LANES) < split, 0.7, 25.0)
    for fill, law in ((fill_poisson, stats.poisson), (fill_gamma, stats.gamma)):
        draws = sample(fill, means)
        assert_law(draws[:, :split], law(0.7))
        assert_law(draws[:, split:], law(25))


@pytest.mark.parametrize(("mean", "variance"), [(1, 1), (1e-6, 1e-9), (5, 1e-4)])
def test_inverse_gaussian_against_scipy(mean, variance):
    shape = mean**3 / variance
    law = stats.invgauss(mean / shape, scale=shape)
    assert_law(sample(fill_inverse_gaussian, mean, variance), law)


def test_zero_gives_zero_and_nan_does_not_hang():
    for fill in (fill_gamma, fill_poisson):
        assert not sample(fill, 0, tiles=4).any()
        assert np.isnan(sample(fill, np.nan, tiles=4)).all()
    assert not sample(fill_inverse_gaussian, 0, 0, tiles=4).any()
