import numpy as np
import pytest

import sdecli

HESTON = {"parameters": "set3", "schemes": "qe-m", "steps": 12, "paths": 1000}


def test_the_arrays_are_the_paths_behind_the_moments():
    paths = sdecli.simulate(HESTON)
    assert {name: (x.shape, x.dtype) for name, x in paths.items()} == {
        "t": ((13,), np.float64),
        "s": ((1000, 13), np.float64),
        "v": ((1000, 13), np.float64),
    }
    assert (paths["s"][:, 0] == 100).all()
    frame = sdecli.run(HESTON | {"experiment": "paths", "states": "all"})
    for state, rows in frame.groupby("state"):
        np.testing.assert_allclose(paths["t"], rows.time)
        np.testing.assert_allclose(paths[state].mean(axis=0), rows["mean"], rtol=1e-12)


@pytest.mark.parametrize("times", [[0, 0.1, "3m", 1], np.array([0.3, 0.7]), 0.5, [0]])
def test_times_are_put_on_the_grid(times):
    model = {"state": {"x": 0, "clock": 0}, "equations": ["dx = dW", "dclock = dt"]}
    config = {"model": model, "maturity": 1, "schemes": "euler", "steps": 3, "paths": 20_000}
    paths = sdecli.simulate(config, times)
    wanted = [0.25 if time == "3m" else time for time in (times if np.ndim(times) else [times])]
    assert paths["t"].tolist() == wanted
    assert paths["clock"][0] == pytest.approx(wanted)
    assert paths["x"].var(axis=0) == pytest.approx(wanted, rel=4 * (2 / 20_000) ** 0.5)


def test_threads_and_further_paths_change_no_bit():
    few = sdecli.simulate(HESTON | {"paths": 30_000}, threads=1)
    many = sdecli.simulate(HESTON | {"paths": 40_000, "states": "v"}, threads=3)
    assert list(many) == ["t", "v"]
    np.testing.assert_array_equal(few["v"], many["v"][:30_000])


def test_a_pricing_config_serves_too():
    assert sdecli.simulate(HESTON | {"payoff": {"strike": [90, 100]}})["s"].shape == (1000, 13)


@pytest.mark.parametrize(
    ("more", "times", "words"),
    [
        ({"steps": [4, 8]}, None, "2 numbers of steps"),
        ({"schemes": ["qe", "qe-m"], "maturity": [1, 2]}, None, "maturities and 2 schemes"),
        ({"paths": 1e12}, None, "GB of memory"),
        ({"states": "x"}, None, "not a state"),
        ({}, [0.5, 0.2], "must rise"),
        ({}, [99], "past the maturity"),
        ({}, [-1], "times:"),
        ({}, [], "give from 1"),
        ({}, [[1, 2]], "times:"),
        ({}, [None], "times:"),
    ],
)
def test_what_cannot_be_simulated_is_refused(more, times, words):
    with pytest.raises(sdecli.ConfigError, match=words):
        sdecli.simulate(HESTON | more, times)


def test_lost_paths_are_kept_and_warned_of_and_a_scheme_that_cannot_apply_is_refused(caplog):
    model = {"state": {"x": 0.1}, "equations": "dx = sqrt(x)*dW"}
    config = {"model": model, "maturity": 1, "schemes": "euler", "steps": 8, "paths": 100}
    lost = np.isnan(sdecli.simulate(config)["x"][:, -1]).sum()
    assert f"{lost} of 100 paths blew up: the diffusion of x" in caplog.text
    with pytest.raises(sdecli.ConfigError, match="additive"):
        sdecli.simulate(config | {"schemes": "sra1"})
