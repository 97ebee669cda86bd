"""An interrupted audit goes on from its checkpoint, but only with the same engine's data."""

import json

import pandas as pd
import pytest

from sdecli.config.reader import load
from sdecli.execution import blocks
from sdecli.execution.checkpoint import Checkpoint
from sdecli.runner import execute
from tests.audit.test_paths import GBM, gbm_paths

ENGINES = {
    "paths": lambda scale: {"engine": gbm_paths(sigma=0.3 * scale), "schemes": "exact"},
    "prices": lambda scale: {
        "engine": pd.DataFrame({"steps": [1, 2], "price": 14 * scale, "std_error": 0.2}),
        "schemes": "euler",
    },
}


def figures(run):
    rows = [row | {"seconds": None} for row in run.rows]
    return json.dumps([rows, run.tables, run.record["audit"]])


@pytest.mark.parametrize("kind", ENGINES)
def test_an_audit_resumes_to_the_same_bits(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_WORTH_KEEPING", -1)
    put, saves, last = Checkpoint.put, 0, None

    def put_and_perhaps_interrupt(*arguments):
        nonlocal saves
        put(*arguments)
        saves += 1
        if saves == last:
            raise KeyboardInterrupt

    def run(folder, scale=1.0):
        return execute(load(GBM | ENGINES[kind](scale)), tmp_path / folder, 1, plots=False)

    monkeypatch.setattr(Checkpoint, "put", put_and_perhaps_interrupt)
    whole = run("whole")
    needed, saves, last = saves, 0, 1
    assert needed > 1
    with pytest.raises(KeyboardInterrupt):
        run("broken")
    resumed = run("broken")
    assert resumed.record["resumed"]
    assert figures(resumed) == figures(whole)
    assert saves == needed  # No work was done twice.

    saves = 0
    with pytest.raises(KeyboardInterrupt):
        run("changed")
    other = run("changed", scale=1.3)
    assert (other.record["resumed"], other.record["audit"]["verdict"]) == (False, "fail")
