"""A warm command imports only what it uses."""

import subprocess
import sys

import pytest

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
