import contextlib
import json
import sqlite3
import subprocess
import time
from types import SimpleNamespace

import pytest

import sdecli
from tests.support import SDECLI

# One short row, then one that takes a few seconds on a single thread.
LONG = {"parameters": "set4", "schemes": "full-truncation", "steps": [2, 256], "paths": 1.2e7}


@pytest.fixture(scope="session")
def unbroken():
    return sdecli.run(LONG, threads=2)


@pytest.fixture
def spawn():
    """Starts processes, and ends those that a test leaves running."""
    started = []

    def spawn(*arguments, **options):
        options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
        started.append(subprocess.Popen([*map(str, arguments)], text=True, **options))
        return started[-1]

    yield spawn
    for process in started:
        with process:
            process.kill()


def has_saved_paths(folder):
    for path in folder.glob(".sdecli/checkpoint-*.sqlite"):
        database = sqlite3.connect(f"file:{path}?mode=ro", uri=True)
        with contextlib.closing(database), contextlib.suppress(sqlite3.Error):
            return bool(database.execute("SELECT 1 FROM work WHERE key NOT LIKE 'job%'").fetchone())
    return False


@pytest.fixture
def long_run(tmp_path, spawn, unbroken):
    """`start` returns the process once it has saved part of the long row."""
    config, out = tmp_path / "long.json", tmp_path / "out"
    config.write_text(json.dumps(LONG))
    arguments = ["run", config, "--out", out, "--no-plots"]

    def start(*flags):
        process = spawn(*SDECLI, *arguments, *flags, stderr=subprocess.PIPE)
        while not has_saved_paths(out):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.02)
        return process

    return SimpleNamespace(start=start, arguments=arguments, out=out, config=LONG)
