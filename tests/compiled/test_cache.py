"""The cache never serves wrong code, and whatever is wrong with it costs only a compilation."""

import os
import platform
import shutil
import subprocess
import sys
import time

import pytest

from tests.support import ROOT

INNER = "from sdecli.compiled.jit import inline\n\n@inline\ndef inner(x):\n    return x + {}\n"
OUTER = """
from sdecli.compiled.jit import kernel
from sdecli.compiled.stage import stage
from sdecli.inner import inner

@kernel
def outer() -> float:
    return inner(0.0)

@stage
def traced(row, c):
    row.x = inner(row.x)
"""
KERNEL = "from sdecli.outer import outer; value = outer(); maker = 'workshop'"
STAGE = """
import ctypes, numpy
from sdecli.outer import traced
tile, rows, maker = numpy.zeros(256), numpy.zeros(1, numpy.int64), 'vector_code'
call = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 5)(traced().stage.address)
call(tile.ctypes.data, rows.ctypes.data, 0, 0, 0)
value = tile[-1]
"""
REPORT = (
    "\nimport sys; print(value, 'new' if f'sdecli.compiled.{maker}' in sys.modules else 'kept')"
)
posix = pytest.mark.skipif(os.name != "posix", reason="it needs permission bits")


class Copy:
    """A copy of the package with a kernel and a stage, both of which inline one function."""

    def __init__(self, root):
        self.root, self.cache, self.warnings = root, root / "cache", ""
        shutil.copytree(ROOT / "sdecli", root / "sdecli", ignore=shutil.ignore_patterns("*.pyc"))
        (root / "sdecli" / "outer.py").write_text(OUTER)
        self.edit(1)

    def edit(self, value):
        (self.root / "sdecli" / "inner.py").write_text(INNER.format(value))

    def start(self, code, **settings):
        settings |= {"SDECLI_CACHE_DIR": str(self.cache), "PYTHONDONTWRITEBYTECODE": "1"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        arguments = [sys.executable, "-c", code + REPORT]
        return subprocess.Popen(arguments, cwd=self.root, env=os.environ | settings, **pipes)

    def run(self, code=STAGE, **settings):
        printed, self.warnings = self.start(code, **settings).communicate(timeout=200)
        return printed.strip()

    @property
    def entries(self):
        return sorted((self.cache / "code").iterdir())


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path)


@pytest.mark.parametrize("code", [KERNEL, STAGE], ids=["kernel", "stage"])
def test_an_edit_to_an_inlined_function_is_never_served_stale(copy, code):
    assert [copy.run(code), copy.run(code)] == ["1.0 new", "1.0 kept"]
    copy.edit(2)
    assert copy.run(code) == "2.0 new"


def test_an_entry_that_is_cut_off_or_is_another_is_made_again(copy):
    copy.run()
    (first,) = copy.entries
    other_code = first.read_bytes()
    first.unlink()
    copy.edit(2)
    copy.run()
    (entry,) = copy.entries
    for damaged in (entry.read_bytes()[:-9], other_code):
        entry.write_bytes(damaged)
        assert copy.run() == "2.0 new"
    assert copy.run() == "2.0 kept"


def test_processes_may_fill_it_at_once(copy):
    processes = [copy.start(STAGE) for _ in range(3)]
    assert [process.communicate()[0].split()[0] for process in processes] == ["1.0"] * 3
    assert len(copy.entries) == 1
    assert copy.run() == "1.0 kept"


def test_a_folder_that_cannot_be_made_is_named(copy):
    copy.cache.touch()
    assert copy.run() == "1.0 new"
    assert "SDECLI_CACHE_DIR" in copy.warnings


@posix
def test_code_that_another_user_could_have_written_is_not_run(copy):
    copy.run()
    copy.entries[0].chmod(0o666)
    assert copy.run() == "1.0 new"
    (copy.cache / "code").chmod(0o777)
    assert copy.run() == "1.0 new"
    assert "another user" in copy.warnings


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it names an x86 CPU")
def test_each_cpu_has_its_own_entries(copy):
    runs = [copy.run(**settings) for settings in ({}, {"SDECLI_CPU": "x86-64"}, {})]
    assert runs == ["1.0 new", "1.0 new", "1.0 kept"]


def test_the_settings_of_numba_change_no_code(copy):
    settings = {"DISABLE_JIT": "1", "BOUNDSCHECK": "1", "OPT": "0", "CPU_NAME": "generic"}
    settings["CACHE_LOCATOR_CLASSES"] = "InTreeCacheLocator"
    (copy.root / ".numba_config.yaml").write_text("disable_jit: 1\n")
    assert copy.run(KERNEL, **{f"NUMBA_{name}": x for name, x in settings.items()}) == "1.0 new"
    (entry,) = copy.entries
    unusual = entry.read_bytes()
    entry.unlink()
    (copy.root / ".numba_config.yaml").unlink()
    copy.run(KERNEL)
    assert entry.read_bytes() == unusual


def test_entries_unused_for_a_month_are_pruned(copy):
    for value, days in ((1, 40), (2, 20)):
        copy.edit(value)
        copy.run()
        newest = max(copy.entries, key=os.path.getmtime)
        os.utime(newest, (time.time() - days * 86_400,) * 2)
    assert copy.entries == [newest]
    copy.edit(3)
    copy.run()
    assert newest in copy.entries
