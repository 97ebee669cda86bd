"""A warm command imports only what it uses."""

import subprocess
import sys

import pytest

from sdecli.config.experiment import TOP_KEYS
from sdecli.experiments.registry import EXPERIMENTS, kind_named

HEAVY = {"numba", "scipy", "pandas", "matplotlib", "distributed", "jinja2", "openpyxl"}
PRICE = "price --parameters set3"


@pytest.mark.parametrize(
    "words", [PRICE, f"{PRICE} --simulate", f"{PRICE} --upper 130", "check heston_set3", "list"]
)
def test_no_heavy_library_is_loaded(words):
    arguments = [sys.executable, "-X", "importtime", "-m", "sdecli", *words.split()]
    log = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert "sdecli" in imported
    assert not imported & HEAVY


def test_the_names_that_are_listed_to_spare_imports_are_those_that_the_kinds_declare():
    kinds = [*map(kind_named, EXPERIMENTS)]
    assert tuple(kind.name for kind in kinds) == EXPERIMENTS
    own = {key for kind in kinds for key in kind.keys}
    assert own == {*TOP_KEYS[TOP_KEYS.index("payoff") :]}
