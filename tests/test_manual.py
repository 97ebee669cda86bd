"""The README and the docs are run, so that they cannot drift from the product."""

import re
import shlex
from pathlib import Path

import pytest

import sdecli
from sdecli.config.experiment import TOP_KEYS
from sdecli.estimators.registry import ESTIMATORS
from sdecli.experiments.registry import EXPERIMENTS
from sdecli.models.registry import MODELS, parameter_names
from sdecli.products.registry import payoff_keys
from sdecli.schemes.registry import SCHEMES
from tests.support import ROOT, assert_within_noise

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_configs_and_links(cli, page):
    lines = (shlex.split(line, True) for block in blocks(page, "sh") for line in block.splitlines())
    commands = [words[1:] for words in lines if words and words[0] == "sdecli"]
    for number, config in enumerate(blocks(page, "yaml")):
        Path(f"{number}.yaml").write_text(config, encoding="utf-8")
        commands.append(["check", f"{number}.yaml"])
    for words in commands:
        ran = cli(*words)
        assert ran.status == 0, (words, ran.err)
    for target in re.findall(r"\]\(([^#)]+)", text_of(page)):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("page", ["README.md", "docs/commands.md"])
def test_the_python_example_prints_prices(page, capsys):
    (example,) = blocks(page, "python")
    exec(example, {})
    assert "price" in capsys.readouterr().out


def test_the_examples_of_extending_work(monkeypatch):
    scheme, *others = blocks("docs/architecture.md", "python")
    assert [block in text_of("tests/test_extending.py") for block in others] == [True, True]
    exec(scheme, names := {})
    monkeypatch.setitem(SCHEMES["heston"], "mean-variance", names["SCHEME"])
    config = {"parameters": {"base": "set3", "xi": 0}, "schemes": "mean-variance"}
    assert_within_noise(sdecli.run(config | {"steps": 4, "paths": 1e6}), cap=0.025)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("docs/configs.md", [*TOP_KEYS, *EXPERIMENTS, *payoff_keys()]),
        ("docs/models.md", [*MODELS, *parameter_names()]),
        ("docs/methods.md", [*SCHEMES["heston"]]),
        ("docs/methods.md", [o for s in SCHEMES["heston"].values() for o in s.options]),
        ("docs/formulas.md", [*SCHEMES["custom"]]),
        ("docs/estimators.md", [*ESTIMATORS, *(o for e in ESTIMATORS.values() for o in e.options)]),
    ],
)
def test_every_name_stands_in_a_table_as_code(page, names):
    tables = "".join(line for line in text_of(page).splitlines() if line.startswith("|"))
    written = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]*)`", tables))))
    assert set(names) - written - {"custom"} == set()


def test_every_paper_that_the_code_cites_is_in_the_bibliography():
    entries = text_of("docs/bibliography.md").splitlines()
    for path in (ROOT / "sdecli").rglob("*.py"):
        for author, year in re.findall(
            r"([A-Z]\w+)(?:'s)?\s\(?(19\d\d|20[012]\d)[);]", text_of(path)
        ):
            assert any(f"{author} ({year})" in entry for entry in entries), (path, author, year)
