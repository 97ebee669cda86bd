"""Configs as people write them give the clean file's experiment."""

import json

import numpy as np
import pytest
import yaml

from sdecli.config.bundled import bundled_configs
from sdecli.config.reader import load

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
        ("maturity", "T"),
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
