"""What several test files share."""

import subprocess
import sys
from pathlib import Path

import pandas as pd

from sdecli.config.reader import load
from sdecli.output.frame import as_frame
from sdecli.runner import execute

ROOT = Path(__file__).resolve().parents[1]
SDECLI = [sys.executable, "-m", "sdecli"]
FIVE_SETS = ["set1", "set2", "set3", "set4", "thesis"]
HESTON_KEYS = ["s0", "v0", "kappa", "theta", "xi", "rho", "r", "q"]
GBM = {"model": "gbm", "parameters": {"s0": 100, "sigma": 0.3, "r": 0.05}, "maturity": 1}


def published(name):
    return pd.read_csv(ROOT / "tests" / "data" / f"{name}.csv")


def heston_of(row):
    """The model and maturity of a published row, as config keys."""
    parameters = {key: row[key] for key in HESTON_KEYS}
    return {"model": "heston", "parameters": parameters, "maturity": row["maturity"]}


def assert_within_noise(frame, cap, truth=None, slack=0.0):
    """Each price is within 4 standard errors and `slack` of the truth, and each error is capped."""
    assert (frame.status == "ok").all(), frame.note.dropna().tolist()
    gaps = (frame.price - (frame.reference if truth is None else truth)).abs()
    shown = frame[["scheme", "estimator", "steps", "strike", "price", "std_error"]].assign(gap=gaps)
    assert (frame.std_error <= cap).all(), shown
    assert (gaps <= 4 * frame.std_error + slack).all(), shown


def assert_same_bits(first, second):
    pd.testing.assert_frame_equal(
        first.drop(columns="seconds"), second.drop(columns="seconds"), check_exact=True
    )


def read_results(folder):
    return as_frame((Path(folder) / "results.csv").read_text(encoding="utf-8"))


def command(*arguments, **options):
    """Runs sdecli in a process of its own."""
    return subprocess.run(
        [*SDECLI, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options
    )


def run_with_tables(config):
    """The results and each longer table as DataFrames, without files or plots."""
    run = execute(load(config), None)
    return pd.DataFrame(run.rows), {name: pd.DataFrame(t) for name, t in run.tables.items()}
