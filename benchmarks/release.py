"""This code beside an earlier release from git's history: each step, and a first run."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.harness import Finding, check, race

_RELEASE = "9de057f"
_ROOT = Path(__file__).resolve().parents[1]
_SERVE = """
import json, sys, sdecli
for line in sys.stdin:
    row = sdecli.run(json.loads(line), threads=1).iloc[0]
    print(json.dumps([row.price, row.std_error]), flush=True)
"""
_EULER = {"schemes": "full-truncation", "paths": 2**19}
_STEPS: dict[str, tuple[dict[str, Any], float]] = {
    "Euler step": (_EULER, 1.2),
    "QE step": ({"schemes": "qe"}, 1.2),
    "qe-m step": ({"schemes": "qe-m"}, 0.95),
    "Chi-square step": ({"schemes": "drift-interpolation", "paths": 2**16}, 0.95),
    "poisson-exact path": ({"schemes": "poisson-exact", "steps": 1}, 0.95),
    "broadie-kaya path": ({"schemes": "broadie-kaya", "steps": 1, "parameters": "thesis"}, 0.95),
    "Euler step, Asian": (_EULER | {"payoff": {"average": "arithmetic"}}, 0.95),
    "Euler step, barrier": (_EULER | {"payoff": {"upper": 120}}, 0.95),
    "Euler step, corridor": (_EULER | {"payoff": {"lower": 80, "upper": 120}}, 0.95),
}


def _settings(tree: Path, cache: Path) -> dict[str, Any]:
    return {"cwd": tree, "env": os.environ | {"SDECLI_CACHE_DIR": str(cache)}}


def _first_run(tree: Path, cache: Path, config: Path) -> float:
    """The seconds by which it is slower than the second."""
    command = [sys.executable, "-m", "sdecli", "run", config, "--no-plots", "--out", f"{cache}-out"]
    once = partial(subprocess.run, command, check=True, capture_output=True)
    first, second = race(*[partial(once, **_settings(tree, cache))] * 2, rounds=1, warm_up=False)
    return first.seconds - second.seconds


@contextlib.contextmanager
def _pricer(tree: Path, cache: Path) -> Iterator[Callable[[dict[str, Any]], Any]]:
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", _SERVE], **pipes | _settings(tree, cache)
    ) as child:

        def price(config: dict[str, Any]) -> Any:
            assert child.stdin and child.stdout
            print(json.dumps(config), file=child.stdin, flush=True)
            return json.loads(child.stdout.readline())

        yield price


def run() -> Iterator[Finding]:
    archive = subprocess.run(["git", "archive", _RELEASE], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        print(f"left out: git's history here does not reach {_RELEASE}")
        return
    with tempfile.TemporaryDirectory() as name:
        then = Path(name)
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=then, check=True)
        sides = (_ROOT, then / "cache-now"), (then, then / "cache-then")
        now, before = (_first_run(*side, then / "configs" / "heston_set3.yaml") for side in sides)
        detail = f"{now:.1f} s, {before:.1f} s"
        yield Finding(f"Compile time over {_RELEASE}'s", now / before, detail, at_most=0.4)
        with _pricer(*sides[0]) as ours, _pricer(*sides[1]) as theirs:
            for label, (terms, target) in _STEPS.items():
                config = {"parameters": "set4", "steps": 64, "paths": 2**18} | terms
                new, old = race(partial(ours, config), partial(theirs, config), rounds=12)
                # A barrier's bias differs between releases.
                allowance = 6 * old.answer[1] + 0.1 * ("payoff" in terms)
                check(label, new.answer[0], old.answer[0], allowance)
                detail = f"{new.seconds:.3f} s, {old.seconds:.3f} s"
                ratio = old.seconds / new.seconds
                yield Finding(f"{label} vs {_RELEASE}", ratio, detail, at_least=target)
