"""A convergence study judges each scheme by an independent truth."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import sdecli
from sdecli.errors import ConfigError
from sdecli.experiments.convergence.limit import limit_of_means
from sdecli.experiments.orders import Point
from tests.support import GBM

STUDY = {"experiment": "convergence", "maturity": 1, "steps": [4, 8, 16], "paths": 2048}


def typed(equations, **state):
    return STUDY | {"model": {"state": state, "equations": equations.split("; ")}}


def step(update, name="mine"):
    return {"name": name, "update": update.split("; ")}


COSINE = typed("dx = -x*dt + cos(x)*dW", x=0.5)
TWO = typed("dx = -x*dt + dW1; dy = -y*dt + x*dW2", x=1, y=1)
CIR = STUDY | {"model": "cir", "parameters": {"x0": 0.04, "theta": 0.04, "kappa": 0.5, "sigma": 1}}
HESTON = STUDY | {"parameters": "set3"}
EULER = "x' = x - x*dt + cos(x)*dW"
HEUN = "p = x - x*dt + cos(x)*dW; x' = x - (x + p)/2*dt + (cos(x) + cos(p))/2*dW"
VARIANCE = "w = max(v, 0); v' = v + kappa*(theta - w)*dt + xi*sqrt(w)*dW_v"


@pytest.fixture
def run(cli, tmp_path):
    """The rows and the verdict, on one line."""

    def run(config):
        (path := tmp_path / "study.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        ran = cli("run", path, "--out", out := tmp_path / "out", "--no-plots", "--threads", 1)
        assert ran.status == 0, ran.err
        verdict = json.loads((out / "run.json").read_bytes())["verdict"]
        return pd.read_csv(out / "results.csv"), " ".join(verdict.split())

    return run


def test_a_stratonovich_step_is_not_praised(run):
    frame, verdict = run(COSINE | {"schemes": ["euler", "milstein", step(HEUN)]})
    assert set(frame.strong_truth) == {"sriw1 on 256 steps"}
    assert frame.converges.tolist() == [True] * 6 + [False] * 3
    assert verdict.startswith("mine converges to something else")
    assert verdict.count("mine") == 1


@pytest.mark.parametrize(
    ("problem", "update", "code"),
    [
        (COSINE, "x' = x - 1.1*x*dt + cos(x)*dW", "wrong-limit"),
        (COSINE, "x' = x - x*dt + 1.2*cos(x)*dW", "wrong-limit"),
        (COSINE, "x' = x - x*dt + cos(x)*sign(dW)*sqrt(dt)", "no-limit"),
        (TWO, "x' = x - x*dt + dW1; y' = y - 2*y*dt + x*dW2", "wrong-limit"),
        (HESTON, f"{VARIANCE}; s' = s*exp((r - q)*dt + sqrt(w)*dW_s)", "wrong-limit"),
        (
            typed("dx = (0.04 - x)*dt + 0.4*sqrt(x)*dW", x=0.04),
            "x' = x + (0.08 - x)*dt + 0.4*sqrt(abs(x))*dW",
            "wrong-limit",
        ),
    ],
    ids=["drift", "diffusion", "coins", "second state", "no Ito term", "bare root"],
)
def test_a_wrong_step_does_not_converge(problem, update, code):
    frame = sdecli.run(problem | {"schemes": step(update)})
    assert frame.converges.tolist() == [False] * 3
    assert frame.doubts.str.contains(code).all()


@pytest.mark.parametrize(
    ("problem", "scheme"),
    [
        (COSINE, step(f"{EULER} + dt^1.25")),
        (COSINE, step(f"{EULER}*(1 + dt^0.15)")),
        (CIR, "absorption"),
        (typed("dx = -1e6*x*dt + sqrt(2e6)*dW", x=1), "implicit"),
        (typed("dx = -1e5*(x - y)*dt; dy = -x*dt + dW", x=1, y=0), "tamed"),
        (typed("dx = 0.5*x*dt + 0.5*x*dW", x=1), step("x' = x*exp(0.375*dt + 0.5*dW)")),
    ],
    ids=["order 0.25", "order 0.15", "Feller 0.04", "stiff noise", "stiff drift", "exact"],
)
def test_a_right_scheme_is_not_accused(problem, scheme):
    frame = sdecli.run(problem | {"schemes": scheme})
    assert (frame.status == "ok").all()
    assert not frame.converges.eq(False).any()


@pytest.mark.parametrize("states", ["s", "v"])
def test_a_typed_heston_step_follows_the_built_in_ones_path(states):
    mine = step(f"{VARIANCE}; s' = s*exp((r - q - w/2)*dt + sqrt(w)*dW_s)")
    frame = sdecli.run(HESTON | {"schemes": ["full-truncation", mine], "states": states})
    np.testing.assert_allclose(frame.strong_error[:3], frame.strong_error[3:], rtol=1e-9)


def test_the_weak_error_is_against_a_known_mean_with_few_paths_too():
    """Reflection's mean at 64 steps is 0.114, by a plain NumPy simulation, and should be 0.04."""
    rng, x = np.random.default_rng(0), np.full(50_000, 0.04)
    for _ in range(64):
        x = np.abs(x + 0.5 * (0.04 - x) / 64 + np.sqrt(x / 64) * rng.standard_normal(len(x)))
    row = sdecli.run(CIR | {"schemes": "reflection", "steps": 64, "paths": 1000}).iloc[0]
    assert row.weak_truth == "the closed form"
    assert abs(row.weak_error - (x.mean() - 0.04)) < 4 * row.weak_se < 0.03
    assert row.strong_error >= row.weak_error


@pytest.mark.parametrize("scheme", ["exact", "alfonsi", "ou-sum"])
def test_a_scheme_off_the_truths_path_has_no_strong_error(scheme):
    row = sdecli.run(CIR | {"schemes": scheme}).iloc[0]
    assert np.isnan(row.strong_error)
    assert "cannot share a Brownian path" in row.note


def test_the_worst_state_is_judged_whether_it_is_shown_or_not(run):
    study = TWO | {"schemes": "euler", "steps": [32, 64, 128]}
    first, verdict = run(study)
    assert first.state.tolist() == ["x"] * 3
    assert "Above theory" not in verdict
    both = sdecli.run(study | {"states": "all"})
    assert both.strong_order.tolist() == pytest.approx([1] * 3 + [0.5] * 3, abs=0.1)
    assert both.strong_error[:3].tolist() == pytest.approx(first.strong_error.tolist())


def test_paths_that_run_away_are_no_error_of_discretisation():
    frame = sdecli.run(typed("dx = -x^5*dt + x*dW", x=1) | {"schemes": "euler", "steps": [4, 128]})
    assert frame.status.tolist() == ["diverged", "ok"]
    assert "ran away" in frame.note[0]


def test_a_reference_that_would_blow_up_gives_way():
    """Without noise, x is (4t + 1e-4)^(-1/4)."""
    study = typed("dx = -x^5*dt", x=10) | {"schemes": "implicit", "steps": [64, 128]}
    default, known = sdecli.run(study), sdecli.run(study | {"reference": 4.0001**-0.25})
    assert default.strong_truth[0] == "implicit on 2048 steps"
    assert default.weak_error.tolist() == pytest.approx(known.weak_error.tolist(), rel=0.15)


def test_errors_below_the_references_own_are_in_doubt(run):
    study = COSINE | {"schemes": "sriw1", "reference": {"scheme": "euler", "steps": 64}}
    frame, verdict = run(study)
    assert frame.strong_truth[0] == "euler on 64 steps"
    assert frame.doubts.str.contains("coarse-reference:strong_error").all()
    assert "The reference is too coarse" in verdict


def test_a_number_is_the_known_mean():
    study = typed("dx = -x*dt + 0.1*cos(x)*dW", x=1) | {"schemes": "euler", "steps": [16, 32, 64]}
    right, wrong = (sdecli.run(study | {"reference": mean}) for mean in (math.exp(-1), 0.6))
    known = math.exp(-1) - (1 - right.dt) ** right.steps
    assert ((right.weak_error - known).abs() < 4 * right.weak_se).all()
    assert (right.weak_se.max() < 0.002, right.converges[0], wrong.converges[0]) == (1, 1, 0)
    assert ["that you gave" in x.attrs["verdict"] for x in (right, wrong)] == [False, True]


@pytest.mark.parametrize("scheme", ["euler", "exact"])
@pytest.mark.parametrize("steps", [[4, 8, 16], [16]])
def test_a_wrong_number_is_not_passed_for_want_of_paths_or_grids(scheme, steps):
    """The mean is 105.13, and 400 paths give it to 1.6."""
    study = STUDY | GBM | {"schemes": scheme, "steps": steps, "paths": 400}
    right, wrong = (sdecli.run(study | {"reference": x}) for x in (100 * math.exp(0.05), 115))
    assert right.converges.eq(True).all()
    assert not wrong.converges.eq(True).any()
    assert ["`reference` is" in str(x.note[0]) for x in (right, wrong)] == [False, True]
    assert ["that you gave" in x.attrs["verdict"] for x in (right, wrong)] == [False, True]


def test_a_typed_step_may_be_the_reference():
    frame = sdecli.run(COSINE | {"schemes": ["milstein", step(HEUN)], "reference": "mine"})
    assert frame.converges.tolist() == [False] * 3 + [True] * 3
    assert "the `reference` that you gave" in frame.attrs["verdict"]


def test_a_reference_that_blows_up_is_named():
    study = typed("dx = -x^5*dt", x=10) | {"schemes": "tamed", "reference": "euler"}
    row = sdecli.run(study).iloc[0]
    assert (row.status, "the reference, euler on 256 steps, fails" in row.note) == ("failed", True)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"reference": {"scheme": "euler", "steps": 100}}, "a multiple of each; try 256"),
        ({"reference": {"steps": 16}}, "more than any grid's"),
        ({"reference": "milstien"}, "milstein"),
        ({"reference": [1, 2]}, "write a number"),
        ({"reference": {"scheme": ["euler", "heun"]}}, "one truth"),
        ({"states": "z"}, "not a state"),
    ],
)
def test_bad_keys_are_refused(more, words):
    with pytest.raises(ConfigError, match=words):
        sdecli.run(COSINE | {"schemes": "euler"} | more)


def test_the_users_own_names_hide_the_new_columns(run):
    study = typed("dx = -state*x*dt + converges*dW", x=1) | {"schemes": "euler"}
    frame, verdict = run(study | {"parameters": {"state": 2, "converges": 0.5}})
    assert (set(frame.state), set(frame.converges)) == ({2}, {0.5})
    assert "theory" in verdict


@given(st.floats(0.25, 2), st.floats(1e-4, 10), st.floats(0, 0.3))
def test_a_power_law_never_levels_off_and_a_constant_does(order, size, noise):
    falling = [Point(n, size * n**-order, noise * size * 64**-order) for n in (16, 32, 64)]
    assert limit_of_means(falling, "").converges is not False
    level = [Point(point.steps, size, noise * size / 100) for point in falling]
    assert limit_of_means(level, "").converges is False
