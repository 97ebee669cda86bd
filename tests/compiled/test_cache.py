import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

OUTER = """
from sdecli.compiled.jit import kernel
from sdecli.inner import inner

@kernel
def outer():
    return inner()
"""
INNER = "from sdecli.compiled.jit import inline\n\n@inline\ndef inner():\n    return {}\n"
CALL = "from sdecli.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"


@pytest.fixture
def call(tmp_path):
    """Runs a kernel in a copy of the package, and gives its value and its cache hits."""
    package = tmp_path / "sdecli"
    shutil.copytree(ROOT / "sdecli", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "outer.py").write_text(OUTER)

    def run(value, cache=tmp_path / "cache"):
        (package / "inner.py").write_text(INNER.format(value))
        environment = os.environ | {"SDECLI_CACHE_DIR": str(cache)}
        arguments = [sys.executable, "-B", "-c", CALL]
        return subprocess.check_output(arguments, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_an_edit_to_an_inlined_function_is_never_served_stale(call):
    assert [call(1), call(1), call(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_a_damaged_or_unwritable_cache_costs_only_a_compilation(call, tmp_path):
    call(1)
    for entry in (tmp_path / "cache").rglob("*.nb?"):
        entry.write_bytes(b"damaged")
    assert call(1) == ["1", "0"]
    (tmp_path / "file").touch()
    assert call(1, cache=tmp_path / "file" / "cache") == ["1", "0"]
