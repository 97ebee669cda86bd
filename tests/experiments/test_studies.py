"""Norms, replicates, signs and declared orders in a convergence study."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdecli
from sdecli.config.reader import load
from sdecli.output.frame import frame_of
from sdecli.runner import execute

DECAY = {
    "experiment": "convergence",
    "model": {"state": {"x": 1}, "equations": "dx = -x*dt + dW"},
    "maturity": 1,
    "schemes": "euler",
    "steps": [4, 8, 16],
    "paths": 2048,
}
EULER = {"name": "mine", "update": "x' = x - x*dt + dW"}


def study(config, out=None):
    return frame_of(execute(load(config), out and Path(out), 1, plots=False).columns)


def test_rms_is_that_of_eulers_normal_error():
    for row in study(DECAY | {"norm": "rms"}).itertuples():
        n = row.steps
        times = (np.arange(200 * n) + 0.5) / (200 * n)
        weights = (1 - 1 / n) ** (n - 1 - np.floor(times * n)) - np.exp(times - 1)
        bias = (1 - 1 / n) ** n - math.exp(-1)
        truth = math.sqrt(bias**2 + np.mean(weights**2))
        assert abs(row.strong_error - truth) < 4 * row.strong_se < 0.08 * truth
        assert row.strong_se > 0.01 * truth  # A normal error gives from 1.1% to 1.6%.
        assert abs(row.weak_bias - bias) < 4 * row.weak_se < -0.3 * bias
        assert row.weak_error == -row.weak_bias


def test_sup_is_the_largest_error_on_the_rows_own_grid():
    """Euler's error is largest halfway, in either state, and the second's is twice the first's."""
    model = {
        "state": {"x": 0, "y": 0},
        "equations": ["dx = cos(2*pi*t)*dt + dW", "dy = 2*cos(2*pi*t)*dt"],
    }
    rows = study(
        DECAY | {"model": model, "norm": "sup", "states": "all", "paths": 256, "steps": [4, 6, 12]}
    )
    for row in rows.itertuples():
        times = np.arange(row.steps + 1) / row.steps
        sums = np.cumsum(np.cos(2 * np.pi * times[:-1])) / row.steps
        truth = np.abs(sums - np.sin(2 * np.pi * times[1:]) / (2 * np.pi)).max()
        assert row.strong_error == pytest.approx(truth * {"x": 1, "y": 2}[row.state], rel=1e-3)


def test_sup_of_random_errors_agrees_with_numpy():
    config = DECAY | {"model": "gbm", "parameters": {"s0": 1, "mu": 0.5, "sigma": 0.5}}
    (row,) = study(config | {"norm": "sup", "steps": 8, "paths": 16384}).itertuples()
    moves = np.random.default_rng(1).normal(0, 8**-0.5, (200_000, 8))
    euler = np.cumprod(1 + 0.5 / 8 + 0.5 * moves, axis=1)
    truth = np.abs(euler - np.exp(np.cumsum(0.375 / 8 + 0.5 * moves, axis=1))).max(axis=1).mean()
    assert abs(row.strong_error - truth) < 4 * row.strong_se < 0.05 * truth


def test_replicates_pool_their_paths_and_give_the_orders_spread(cli, tmp_path):
    rows = study(DECAY | {"replications": 12, "paths": 1000}, out=tmp_path / "out")
    kept = pd.read_csv(tmp_path / "out" / "replicates.csv")
    assert np.allclose(kept.groupby("row").weak_bias.mean(), rows.weak_bias)
    scatter = kept.groupby("row").strong_error.std() / math.sqrt(12)
    assert (scatter / rows.strong_se).between(0.5, 1.7).all()
    orders = kept.query("steps == 4").strong_order
    assert orders.nunique() == 12 and rows.strong_order_sd[0] == pytest.approx(orders.std())
    assert "orders over 12 replicates" in cli("show", tmp_path / "out").out


def test_declared_orders_are_judged(cli):
    right = EULER | {"strong_order": 1, "weak_order": 1}
    wrong = EULER | {"name": "boast", "strong_order": 1.5, "weak_order": 2}
    rows = study(DECAY | {"steps": [16, 32, 64, 128], "schemes": [right, wrong]}, out="out")
    assert (rows.strong_theory[4], rows.weak_theory[4]) == (1.5, 2)
    shown = cli("show", "out").out
    assert "2 of 4 fitted orders" in shown and "Below theory: boast's weak order" in shown


def test_a_scheme_has_the_same_figures_alone_and_in_company():
    broken = {"name": "broken", "update": "x' = x + exp(x/dt^2)"}
    several = study(DECAY | {"schemes": ["heun", broken, "euler", "sra1"]})
    assert set(several.query("scheme == 'broken'").status) == {"diverged"}
    among = several.query("scheme == 'euler'").reset_index(drop=True)
    keys = ["strong_error", "strong_se", "weak_bias", "strong_order_low", "weak_order_high"]
    pd.testing.assert_frame_equal(among[keys], study(DECAY)[keys], check_exact=True)


@pytest.mark.parametrize("name", ["norm", "replications", "weak_bias"])
def test_a_users_own_name_hides_the_new_column(cli, name):
    model = {"state": {"x": 1}, "equations": f"dx = -{name}*x*dt + dW"}
    config = DECAY | {"model": model, "parameters": {name: 0.5}, "paths": 256}
    assert set(study(config, out="out")[name]) == {0.5}
    assert "5.00e-01" not in cli("show", "out").out
    if asked := {"norm": "rms", "replications": 2}.get(name):
        with pytest.raises(sdecli.ConfigError, match="rename it"):
            study(config | {name: asked})


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"norm": "max"}, "mean, rms"),
        ({"norm": "sup", "steps": [4096, 8192]}, "at most 4,096"),
        ({"schemes": [EULER | {"weak_order": -1}]}, "weak_order"),
    ],
)
def test_bad_input(change, words):
    with pytest.raises(sdecli.ConfigError, match=words):
        study(DECAY | change)
