import contextlib
import json
import sqlite3
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest

import sdecli

# One short row, then one of many blocks.
LONG = {"parameters": "set4", "schemes": "full-truncation", "steps": [2, 256], "paths": 1e6}
# The command, idling between that row's tasks until the file in its first argument exists.
SLOWED = """
import os, sys, time
from sdecli.cli.app import main
from sdecli.execution.blocks import Context
hurry, report = sys.argv.pop(1), Context._report
def slowly(context, sampler, paths):
    if sampler.walk.steps > 2 and not os.path.exists(hurry):
        time.sleep(0.4)
    report(context, sampler, paths)
Context._report = slowly
main()
"""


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
            saved = dict(database.execute("SELECT key, value FROM work"))
            counts = (json.loads(value).get("count", 0) for value in saved.values())
            return "job 0" in saved and any(0 < count < LONG["paths"] for count in counts)
    return False


@pytest.fixture
def long_run(tmp_path, spawn, unbroken):
    """`start` returns the process once it has saved part of the long row. `hurry` speeds it up."""
    config, out, hurry = tmp_path / "long.json", tmp_path / "out", tmp_path / "hurry"
    config.write_text(json.dumps(LONG))
    arguments = ["run", config, "--out", out, "--no-plots"]

    def start(*flags):
        slowed = [sys.executable, "-c", SLOWED, hurry]
        process = spawn(*slowed, *arguments, *flags, stderr=subprocess.PIPE)
        while not has_saved_paths(out):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.02)
        return process

    return SimpleNamespace(
        start=start, hurry=hurry.touch, arguments=arguments, out=out, config=LONG
    )
