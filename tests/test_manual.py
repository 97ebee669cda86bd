"""The README and the docs are run, so that they cannot drift from the product."""

import re
import shlex
from pathlib import Path

import pytest

from sdecli.config.experiment import TOP_KEYS
from sdecli.estimators.registry import ESTIMATORS
from sdecli.experiments.registry import EXPERIMENTS
from sdecli.schemes.registry import SCHEMES
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_commands_configs_and_links(cli, page):
    lines = (shlex.split(line, True) for block in blocks(page, "sh") for line in block.splitlines())
    commands = [words[1:] for words in lines if words[0] == "sdecli"]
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


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("docs/configs.md", [*TOP_KEYS, *EXPERIMENTS]),
        ("docs/methods.md", [*SCHEMES["heston"], *ESTIMATORS]),
        ("docs/methods.md", [o for s in SCHEMES["heston"].values() for o in s.options]),
        ("docs/methods.md", [o for kind in ESTIMATORS.values() for o in kind.options]),
    ],
)
def test_every_name_is_documented(page, names):
    assert [name for name in names if name not in text_of(page)] == []
