import numba
import numpy as np
import pytest
from scipy import stats

from sdecli.compiled.stage import LANES
from sdecli.noise.streams import fill_normals, next_word, seed_lanes, split_mix, stream_key


@numba.njit
def normals(key, first_path, pairs):
    stream, out = np.empty((4, LANES), np.uint64), np.empty((2 * pairs, LANES))
    seed_lanes(stream, key, first_path)
    for pair in range(pairs):
        fill_normals(stream, out[2 * pair], out[2 * pair + 1], LANES)
    return out


@pytest.fixture(scope="module")
def draws():
    return normals(stream_key("tails"), 0, 40_000)


def test_xoshiro256_plus_plus_gives_the_reference_outputs():
    stream = np.arange(1, 5, dtype=np.uint64).reshape(4, 1)
    outputs = numba.njit(lambda state: [next_word(state, 0) for _ in range(5)])(stream)
    assert outputs == [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]


def test_split_mix_gives_the_reference_outputs():
    outputs = numba.njit(lambda seed: [split_mix(seed, i) for i in range(3)])(np.uint64(1234567))
    assert outputs == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize("level", [1, 2, 3, 4, 4.5, 5])
def test_both_tails_hold_the_normal_share(draws, level):
    expected = draws.size * stats.norm.sf(level)
    for count in ((draws > level).sum(), (draws < -level).sum()):
        assert abs(count - expected) < 4 * np.sqrt(expected)


def test_the_normals_pass_kolmogorov_smirnov(draws):
    assert stats.kstest(draws[:4000].ravel(), "norm").pvalue > 1e-3


def test_steps_lanes_tiles_and_seeds_are_independent(draws):
    base = draws[:8000]
    others = [
        draws[1:8001],
        draws[2:8002],
        np.roll(base, 1, axis=1),
        normals(stream_key("tails"), LANES, 4000),
        normals(stream_key("tails", 2), 0, 4000),
    ]
    for other in others:
        for power in (1, 2):
            correlation = np.corrcoef(base.ravel() ** power, other.ravel() ** power)[0, 1]
            assert abs(correlation) < 4 / np.sqrt(base.size)
