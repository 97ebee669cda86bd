"""From a fit to a price."""

import json
from pathlib import Path

import pytest

import sdecli
from sdecli import ConfigError
from sdecli.config.reader import load
from tests.support import read_results

MERTON = """\
model: merton
parameters: {s0: 100, sigma: 0.2, r: {6m: 1%, 2y: 4%}, jump_rate: 1, jump_mean: -0.1, jump_vol: 0.1}
"""


def analytic(parameters, **more):
    return {"experiment": "analytic", "parameters": parameters, "maturity": 1, **more}


@pytest.mark.parametrize("model", ["gbm", "heston", "bates"])
def test_the_file_prices_the_quotes_as_the_fit_did(cli, model):
    cli("calibrate", "dax_fit", "--model", model, "--out", "fit", "--no-plots")
    quote = read_results("fit").iloc[60]
    flags = ["--maturity", quote.maturity, "--strike", quote.strike, "--json"]
    answer = json.loads(cli("price", "--parameters", "fit/parameters.yaml", *flags).out)
    assert answer["model"] == model
    assert (answer["r"], answer["implied_vol"]) == pytest.approx((quote.r, quote.model_vol))
    assert load(analytic("fit")).cases == load(analytic("fit/parameters.yaml")).cases


def test_a_base_is_found_beside_its_config_and_stored_as_numbers(cli):
    Path("sub").mkdir()
    Path("sub/p.yaml").write_text(MERTON)
    Path("p.yaml").write_text(MERTON.replace("0.2", "0.9"))
    Path("sub/study.yaml").write_text(json.dumps(analytic({"base": "p.yaml", "s0": [90, 95]})))
    spec = load("sub/study.yaml")
    assert [(case.model.s0, case.model.sigma) for case in spec.cases] == [(90, 0.2), (95, 0.2)]
    assert load("sub/study.yaml", [("parameters=p.yaml", "--set")]).cases[0].model.sigma == 0.9
    Path("sub/p.yaml").unlink()
    Path("p.yaml").unlink()
    assert load(json.loads(json.dumps(spec.resolved))).cases == spec.cases


def test_a_drift_displaces_the_files_rates(cli):
    Path("p.yaml").write_text(MERTON)
    model = load(analytic({"base": "p.yaml", "mu": 0.1})).cases[0].model
    assert (model.mu, model.r) == (0.1, 0)


@pytest.mark.parametrize(
    ("text", "more", "cause"),
    [
        (MERTON, {"model": "gbm"}, "write model: merton"),
        (MERTON.replace("0.2", "-0.2"), {}, r"p.yaml, line 2: parameters.sigma: '-0.2'"),
        (MERTON.replace("sigma: 0.2,", ""), {}, "sigma: is missing"),
        (MERTON + "maturity: 2", {}, "line 3: 'maturity' is not a known key"),
        ("model: heston\nparameters: p.yaml", {}, "must be a mapping"),
        ("v0: 0.1", {}, "names no model"),
        (MERTON, {"parameters": "other.yaml"}, "no file 'other.yaml'"),
    ],
)
def test_refusals(cli, text, more, cause):
    Path("p.yaml").write_text(text)
    with pytest.raises(ConfigError, match=cause):
        sdecli.run(analytic("p.yaml") | more)


def test_init_brings_the_quotes_of_the_bundled_study_and_keeps_an_edited_copy(cli):
    assert cli("init", "sub/study", "--from", "dax_barrier").status == 0
    assert load("sub/study.yaml").cases[0].model.kappa == pytest.approx(15.663, rel=2e-4)
    with Path("sub/dax_fit.yaml").open("a") as file:
        file.write("fix: {kappa: 3}\n")
    assert "kept" in cli("init", "sub/second", "--from", "dax_barrier").err
    assert load("sub/second.yaml").cases[0].model.kappa == 3
    assert cli("init", "dax_fit", "--from", "dax_barrier").status == 2
