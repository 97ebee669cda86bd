import numpy as np
import pytest
from scipy import stats

import sdecli
from tests.support import run_with_tables

CIR = {"x0": 0.1, "kappa": 0.5, "theta": 0.1, "sigma": 0.35}
PATHS = {"experiment": "paths", "maturity": 2, "steps": 8, "paths": 1e5}


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("brownian", {"x0": 1, "mu": -0.5, "sigma": 2}),
        ("gbm", {"s0": 100, "mu": 0.05, "sigma": 0.2}),
        ("ou", {"x0": 2, "kappa": 1.5, "theta": 0.5, "sigma": 0.6}),
        ("cir", CIR | {"sigma": 0.2}),
    ],
)
def test_exact_steps_have_the_exact_moments_and_density(model, parameters):
    config = PATHS | {"model": model, "parameters": parameters, "schemes": "exact"}
    rows, tables = run_with_tables(config)
    assert rows.time.tolist() == np.linspace(0, 2, 9).tolist()
    for key in ("mean", "variance"):
        later = rows[1:]
        assert ((later[key] - later[f"exact_{key}"]).abs() < 4 * later[f"{key}_se"]).all()
    assert (rows.variance_se <= 0.01 * rows.variance + 1e-20).all()
    bins = tables["histogram"]
    assert ((bins.density - bins.exact_density).abs() * (bins.high - bins.low)).sum() < 0.05


def test_negative_steps_are_as_frequent_as_the_formula_says():
    config = PATHS | {"model": "cir", "parameters": CIR, "schemes": "absorption", "steps": 1}
    row = sdecli.run(config).iloc[-1]
    expected = stats.norm.cdf(-0.1 / (0.35 * np.sqrt(0.1 * 2)))
    assert row.negative_probability == pytest.approx(expected)
    assert row.negative_share == pytest.approx(expected, abs=4 * np.sqrt(0.25 / 1e5))
    assert row.feller_ratio == pytest.approx(0.1 / 0.35**2)


@pytest.mark.parametrize("scheme", ["reflection", "higham-mao", "full-truncation"])
def test_only_steps_from_above_zero_count_as_going_negative(scheme):
    row = sdecli.run(PATHS | {"parameters": "set4", "schemes": scheme}).iloc[-1]
    assert row.negative_share == pytest.approx(row.negative_probability, abs=4 * 0.5 / 8e5**0.5)
    assert row.negative_share > 0.05


def test_saved_paths_are_those_behind_the_moments():
    config = PATHS | {"parameters": "set4", "schemes": "qe", "paths": 300, "save": 300}
    rows, tables = run_with_tables(config)
    saved = tables["paths"]
    np.testing.assert_allclose(saved.groupby("time").value.mean(), rows["mean"], rtol=1e-12)
    assert (saved.state_v >= 0).all()


def test_overlaid_euler_paths_follow_the_exact_paths_increments():
    config = PATHS | {"model": "gbm", "parameters": {"s0": 1, "mu": 0.1, "sigma": 0.4}}
    lines = run_with_tables(config | {"schemes": "euler", "paths": 10, "overlay": True})[1][
        "overlay"
    ]
    exact = lines[lines.line == "exact"].value.to_numpy()[::64]
    moves = np.diff(np.log(exact)) + 0.4**2 / 2 * 0.25
    np.testing.assert_allclose(lines[lines.line == "8 steps"].value[1:], np.cumprod(1 + moves))


def test_stability_either_side_of_the_limit():
    frame = sdecli.run("stability")
    explicit = frame.query("scheme == 'euler' and implicitness == 0 and sigma == 0")
    assert explicit.measured_factor.tolist() == pytest.approx([(-9) ** 2, 0.25**2, 0.9**2])
    assert explicit.status.tolist() == ["diverged", "ok", "ok"]
    assert frame.query("implicitness == 1").stable.all()
    gaps = (frame.measured_factor - frame.growth_factor).abs()
    assert (gaps <= 4 * frame.measured_se + 1e-9).all()
    assert (frame.measured_se < 0.01 * frame.growth_factor).all()
    limited = frame.dropna(subset="step_limit")
    assert (limited.stable == (limited.dt < limited.step_limit)).all()


def test_a_variance_whose_fourth_moment_is_infinite_gets_no_error_bar():
    heavy = {"s0": 1.35, "v0": 0.0062, "theta": 0.013, "kappa": 0.33, "xi": 0.4, "rho": 0.42}
    config = PATHS | {"model": "heston", "parameters": heavy, "maturity": 5, "schemes": "qe-m"}
    row = sdecli.run(config).iloc[-1]
    assert row.exact_variance == pytest.approx(0.521, abs=5e-4)
    assert np.isnan(row.variance_se)
    assert "fourth moment is infinite" in row.note


def test_any_state_is_reported_and_two_get_a_phase_plot(tmp_path):
    config = PATHS | {"parameters": "set3", "schemes": "almost-exact", "paths": 2e4}
    assert set(sdecli.run(config).state) == {"s"}
    frame = sdecli.run(config | {"states": ["v", "s"]}, tmp_path / "out")
    assert frame.state.tolist() == ["v"] * 9 + ["s"] * 9
    later = frame[1:9]
    assert ((later["mean"] - later.exact_mean).abs() < 4 * later.mean_se).all()
    assert (later.mean_se < 0.02 * later.exact_mean).all()
    assert (tmp_path / "out" / "phase.png").exists()
