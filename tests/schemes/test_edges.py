"""At the edges of the valid range each method gives the right limit, or says why not."""

import pytest

import sdecli
from sdecli.estimators.registry import ESTIMATORS
from sdecli.schemes.registry import SCHEMES
from tests.support import assert_within_noise

BASE = {"s0": 100, "v0": 0.04, "kappa": 1.5, "theta": 0.06, "xi": 0.25, "rho": -0.7, "r": 0.02}
EDGES = {
    "xi=0": ({"xi": 0}, 1),
    "xi=1e-6": ({"xi": 1e-6}, 1),
    "kappa=0": ({"kappa": 0, "xi": 0.1}, 1),
    "xi=kappa=0": ({"xi": 0, "kappa": 0}, 1),
    "v0=0": ({"v0": 0}, 1),
    "rho=1": ({"rho": 1}, 1),
    "rho=-1": ({"rho": -1}, 1),
    "negative rates": ({"r": -0.03, "q": -0.01}, 1),
    "one day": ({}, 1 / 365),
    "thirty years": ({}, 30),
}


@pytest.fixture(params=EDGES)
def edge(request):
    change, maturity = EDGES[request.param]
    return {"model": "heston", "parameters": BASE | change, "maturity": maturity, "payoff": "put"}


def test_every_scheme(edge):
    schemes = [{"name": n, "steps": 1} if s.exact else n for n, s in SCHEMES["heston"].items()]
    steps = 256 if edge["maturity"] <= 1 else 1024
    frame = sdecli.run(edge | {"schemes": schemes, "steps": steps, "paths": 1e4})
    skipped = frame.status == "skipped"
    assert frame[skipped].note.str.contains("xi").all()
    assert skipped.sum() <= (5 if edge["parameters"]["xi"] < 1e-3 else 0)
    truth = frame.reference.max()
    assert_within_noise(frame[~skipped], cap=0.025 * truth, slack=0.01 * truth)


def test_every_estimator(edge):
    steps = 32 if edge["maturity"] <= 1 else 256
    sampled = [name for name in ESTIMATORS if name != "sparse-grid"]
    frame = sdecli.run(
        edge | {"schemes": "qe-m", "estimators": sampled, "steps": steps, "paths": 2**14}
    )
    truth = frame.reference[0]
    assert_within_noise(frame, cap=0.025 * truth, slack=5e-4 * truth)


def test_the_sparse_grid_is_within_its_estimate(edge):
    method = {"schemes": "qe-m", "estimators": "sparse-grid", "steps": 32, "paths": 2**14}
    row = sdecli.run(edge | method).iloc[0]
    assert abs(row.bias) < 2 * row.error_estimate + 1e-4 * row.reference
    is_smooth = abs(edge["parameters"]["rho"]) < 1 and edge["maturity"] <= 1
    assert row.error_estimate < 0.005 * row.reference or not is_smooth


def test_the_picked_method_and_the_controlled_exact_scheme(edge):
    for method in ({}, {"schemes": "poisson-exact"}):
        row = sdecli.run(edge | method | {"tolerance": 0.02}).iloc[0]
        assert row.status == "ok"
        assert abs(row.bias) < 3 * 0.02


def test_every_pde_method(edge):
    adi = sdecli.run(edge | {"experiment": "pde", "tolerance": 0.01}).iloc[0]
    assert adi.status == "ok"
    assert abs(adi.error) < 0.01
    methods = ["splitting", "splitting-basic", "finite-difference"]
    coarse = sdecli.run(edge | {"experiment": "pde", "methods": methods, "grid": [16, 16, 8]})
    for row in coarse.itertuples():
        assert ("diverge" if row.status == "diverged" else "error is unknown") in row.note
    finer = {"experiment": "pde", "methods": "finite-difference", "grid": [32, 128, 16]}
    assert abs(sdecli.run(edge | finer).error[0]) < 0.5 * abs(coarse.error[2])


@pytest.mark.parametrize("change", [{"sigma": 0}, {"kappa": 0}, {"x0": 0}, {"theta": 0}])
@pytest.mark.parametrize("model", ["ou", "cir"])
def test_every_short_rate_scheme(model, change):
    parameters = {"x0": 0.05, "kappa": 1, "theta": 0.04, "sigma": 0.05} | change
    config = {"model": model, "parameters": parameters, "maturity": 2, "payoff": "bond"}
    frame = sdecli.run(config | {"schemes": list(SCHEMES[model]), "steps": 128, "paths": 2048})
    assert_within_noise(frame, cap=2e-3, slack=4e-4)


def test_qe_m_asks_for_more_steps_where_its_correction_does_not_exist():
    config = {"parameters": {"base": "set4", "rho": 0.9, "xi": 2, "kappa": 3}, "maturity": 10}
    frame = sdecli.run(config | {"schemes": "qe-m", "steps": [1, 64], "paths": 1e3})
    assert frame.status.tolist() == ["skipped", "ok"]
    assert "more steps" in frame.note[0]


def test_an_infinite_variance_is_noted_for_calls_alone():
    config = {"parameters": {"base": "set4", "rho": 0.9}, "maturity": 5, "payoff": ["call", "put"]}
    frame = sdecli.run(config | {"schemes": "qe", "steps": 32, "paths": 1e4})
    assert frame.note.fillna("").str.contains("variance is infinite").tolist() == [True, False]


@pytest.mark.parametrize("dimension", [0.3, 1, 2.5, 3, 40.5])
def test_the_ou_sum_takes_any_number_of_processes(dimension):
    parameters = {"base": "thesis", "xi": (4 * 2 * 0.09 / dimension) ** 0.5}
    method = {"schemes": "ou-sum", "estimators": "conditional", "steps": 128, "paths": 3e4}
    assert_within_noise(sdecli.run({"parameters": parameters} | method), cap=0.05, slack=0.04)
