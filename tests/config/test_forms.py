"""Configs as people write them give the clean file's experiment."""

import json

import numpy as np
import pytest
import yaml

from sdecli.config.bundled import bundled_configs
from sdecli.config.reader import load
from sdecli.errors import ConfigError

CLEAN = """\
model: heston
parameters:
  s0: 100
  v0: 0.04
  kappa: 0.0625
  theta: 0.05
  xi: 0.001
  rho: -0.5
maturity: 1
schemes: [qe-m, kahl-jackel, full-truncation, broadie-kaya]
steps: 10
paths: 100000
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="study.yaml"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load(tmp_path / name)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        f"# Jäckel – 5 €\n{CLEAN}".encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        f"---\n{CLEAN}...\n",
        CLEAN.replace(" ", "\xa0"),
        json.dumps(yaml.safe_load(CLEAN)),
        json.dumps(yaml.safe_load(CLEAN), indent="\t"),
    ],
    ids=range(12),
)
def test_encodings_and_line_ends(read, content):
    assert read(content, "study.yml") == read(CLEAN)


@pytest.mark.parametrize(
    ("clean", "written"),
    [
        *[("100000", text) for text in ("1e5", "1.0e5", "100_000", "10**5", '"100000"', "[1e5]")],
        *[("-0.5", text) for text in ("-.5", "−0.5", "-0,5", "-1/2", "-50%")],
        ("0.001", "1e-3"),
        ("0.0625", "2^-4"),
        ("0.05", "5%"),
        ("steps: 10", "steps: 010"),
        ("model: heston", "Model: Heston"),
        ("s0", "S0"),
        ("s0", "spot"),
        ("xi:", "sigma:"),
        ("xi:", "vol_of_vol:"),
        *[("xi:", f"{name}:") for name in ("sigma_v", "epsilon", "Vol-of-Vol", "ξ")],
        ("theta", "vbar"),
        ("kappa", "κ"),
        ("maturity", "T"),
        *[("maturity: 1", f"maturity: {t}") for t in ("1y", "12m", "365d", "12 Months", "1 yr")],
        ("steps: 10", "steps: {from: 10, to: 10, step: 1}"),
        ("schemes", "scheme"),
        ("qe-m", "QE_M"),
        ("full-truncation", "Full Truncation"),
        ("kahl-jackel", "Kahl-Jäckel"),
        ("kahl-jackel", "KJ"),
        ("broadie-kaya", "EA-BK"),
    ],
)
def test_numbers_keys_and_names(read, clean, written):
    assert read(CLEAN.replace(clean, written)) == read(CLEAN)


@pytest.mark.parametrize(
    ("key", "clean", "written"),
    [
        ("maturity", "[0.5, 1.5]", "[6m, 18M]"),
        ("maturity", "14/365", "2w"),
        ("maturity", "0.25", "'3 months'"),
        ("maturity", "0.125", "1,5m"),
        ("maturity", "[1m, 2m, 3m, 4m, 5m]", "{from: 1m, to: 5m, step: 1m}"),
        ("dt", "[0.2, 0.25]", "[73d, 3m]"),
        ("steps", "[4, 8, 16]", "{from: 4, to: 16, times: 2}"),
        ("steps", "[1, 16, 8, 4]", "[1, {From: 16, To: 4, times: 1/2}]"),
        ("paths", "[100, 1000, 10000]", "{from: 1e2, to: 1e4, times: 10}"),
        ("parameters.rho", "[-0.3, -0.2, -0.1, 0, 0.1]", "{from: -0.3, to: 0.1, step: 0.1}"),
        ("parameters.r", "[0.03, 0.02, 0.01]", "{from: 3%, to: 1%, step: 1%}"),
        ("parameters.r", "{0.25: 0.03, 1: 0.035}", "{1y: 3.5%, 3m: 3%}"),
        ("parameters.r", "{0.25: 0.03, 1: 0.035}", "{3m:3%,1y:3.5%}"),
        ("parameters.r", "{0.25: 0.03, 1: 0.035}", "3m:3%,1y:3.5%"),
        ("payoff.strike", "[80, 100, 120]", "{from: 80, to: 120, step: 20}"),
        ("payoff.dates", "[1d, 2d, 3d, 4d, 1y]", "[{from: 1d, to: 4d, step: 1d}, 12m]"),
        ("payoff.dates", "[[0.5], [0.25, 1]]", "[[6m], [3m, 365d]]"),
        ("payoff.monitoring", "[252, 52, 12, 4]", "[daily, Weekly, MONTHLY, quarterly]"),
    ],
)
def test_times_curves_and_ranges(key, clean, written):
    config = yaml.safe_load(CLEAN) | {"payoff": {"upper": 130}}
    first, second = (load(config, [(f"{key}={text}", "--set")]) for text in (clean, written))
    assert (first.cases, first.paths) == (second.cases, second.paths)
    assert load(json.loads(json.dumps(second.resolved))).cases == first.cases


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("maturity=1y6m", "one number and its unit"),
        ("maturity=-3m", "in years"),
        ("maturity=2026-01-01", "such as 30d"),
        ("steps=3m", "a whole number from 1 to 1048576"),
        ("steps={from: 4, to: 100, times: 2}", "never lands on 100"),
        ("steps={from: 4, to: 8}", "a range is"),
        ("steps={from: 4, to: 8, step: 0}", "never lands"),
        ("steps={from: 1, to: 2, step: 0.5}", "whole number"),
        ("payoff.strike={from: 1, to: 2, step: 1e-9}", "over 100,000 values"),
        ("payoff.dates=[0, 1]", "never a date"),
        ("payoff.dates=[6m, 0.5]", "must rise"),
        ("payoff.dates=[6m, 13m]", "past the maturity"),
        ("payoff.monitoring=hourly", "daily, weekly"),
    ],
)
def test_a_bad_time_or_range_is_refused(setting, message):
    with pytest.raises(ConfigError, match=message):
        load(yaml.safe_load(CLEAN) | {"payoff": {"upper": 130}}, [(setting, "--set")])


@pytest.mark.parametrize("name", ["2024", "no", "695e0514", "010"])
def test_a_name_stays_text(read, name):
    assert read(f"{CLEAN}name: {name}").name == name


@pytest.mark.parametrize("written", ["-0,9", "−90%", "-9e-1"])
def test_files_overrides_and_python_share_their_rules(read, tmp_path, written):
    from_file = read(CLEAN.replace("-0.5", written))
    read(CLEAN)
    overridden = load(tmp_path / "study.yaml", [(f"Parameters.RHO={written}", "--set")])
    mapping = yaml.safe_load(CLEAN) | {"name": "study", "steps": np.array([10])}
    mapping["parameters"]["rho"] = written
    assert from_file.cases == overridden.cases == load(mapping).cases
    assert from_file.cases[0].model.rho == -0.9


def test_text_survives_json_escapes_and_a_stray_windows_byte(read):
    name = "Jäckel 📈"
    assert read(json.dumps(yaml.safe_load(CLEAN) | {"name": name})).name == name
    assert read(f"{CLEAN}name: {name}\n".encode() + "# 5 €".encode("cp1252")).name == name


def test_an_override_displaces_what_it_would_clash_with():
    spec = load("heston_set3", [("tolerance=0.1", "--set"), ("parameters.sigma=0.5", "--set")])
    assert (spec.paths, spec.tolerance, spec.cases[0].model.xi) == ((), (0.1,), 0.5)


def test_a_formula_with_a_comma_may_stand_in_braces(read):
    config = (
        "model: {state: {s: 1}, drift: {s: 0}, diffusion: {s: %s}}\n"
        "maturity: 1\nschemes: euler\nsteps: 1\npaths: 2\n"
    )
    assert read(config % "max(s, 0)^0.7").cases == read(config % '"max(s, 0)^0.7"').cases


@pytest.mark.parametrize("name", bundled_configs())
def test_the_resolved_config_gives_the_same_experiment(name):
    spec = load(name)
    assert load(
        json.loads(json.dumps(spec.resolved)) | {"name": name}
    ).resolved == spec.resolved | {"name": name}
    assert load(json.loads(json.dumps(spec.resolved))).cases == spec.cases


@pytest.mark.parametrize(
    "strikes", [[90, 100.5, 0.1 + 0.2], [90.0], [90, 90.0], [90, -1], [1.0, float("nan")], [], [0]]
)
def test_strikes_from_python_are_read_as_their_text_would_be(strikes):
    def read(values):
        config = {"experiment": "analytic", "parameters": "set3", "payoff": {"strike": values}}
        try:
            return load(config)
        except ConfigError as error:
            return str(error)

    assert read(strikes) == read([*map(repr, strikes)])
