"""This code beside an earlier release from git's history: steps, rows and start-up."""

import contextlib
import functools
import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.harness import Finding, check, ours, race

_RELEASE = "8c8b480"
_ROOT = Path(__file__).resolve().parents[1]
_SERVE = """
import json, sys, sdecli
for line in sys.stdin:
    rows = sdecli.run(json.loads(line), threads=1)
    errors = rows.std_error.tolist() if "std_error" in rows else [0.0] * len(rows)
    print(json.dumps([rows.price.tolist(), errors, rows.seconds.sum()]), flush=True)
"""
_STEPS = {"parameters": "set4", "steps": 64, "paths": 2**18}
_UNIT = _STEPS | {"schemes": "qe-m", "paths": 1e6}
_EULER = _STEPS | {"schemes": "full-truncation", "paths": 2**19}
_ONE_STEP = _STEPS | {"steps": 1}
_SWEEP = {"base": "set4", "rho": [-0.9 + n / 400 for n in range(200)]}
_STRIKES = {"strike": [50 + n / 10 for n in range(1000)]}
_SET3 = "The rows of heston_set3"
# A config, and how many times as fast it should be.
_WORK: dict[str, tuple[Any, float]] = {
    "Euler step": (_EULER, 1.25),
    "QE step": (_STEPS | {"schemes": "qe"}, 1.6),
    "qe-m step": (_STEPS | {"schemes": "qe-m"}, 1.6),
    _SET3: ("configs/heston_set3.yaml", 1.5),
    "A row of a sweep": ({"parameters": _SWEEP, "schemes": "qe", "steps": 8, "paths": 1024}, 3),
    "1,000 strikes": ({"experiment": "analytic", "parameters": "set3", "payoff": _STRIKES}, 0.95),
    "Chi-square step": (_STEPS | {"schemes": "drift-interpolation", "paths": 2**16}, 0.95),
    "poisson-exact path": (_ONE_STEP | {"schemes": "poisson-exact"}, 0.95),
    "broadie-kaya path": (_ONE_STEP | {"schemes": "broadie-kaya", "parameters": "thesis"}, 0.95),
    "Euler step, Asian": (_EULER | {"payoff": {"average": "arithmetic"}}, 0.95),
    "Euler step, barrier": (_EULER | {"payoff": {"upper": 120}}, 0.95),
    "Euler step, corridor": (_EULER | {"payoff": {"lower": 80, "upper": 120}}, 0.95),
}


@contextlib.contextmanager
def _release() -> Iterator[Path | None]:
    """A folder that holds the release, or None where git's history does not reach it."""
    archive = subprocess.run(["git", "archive", _RELEASE], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        print(f"git's history here does not reach {_RELEASE}")
        yield None
        return
    with tempfile.TemporaryDirectory() as name:
        subprocess.run(["tar", "x"], input=archive.stdout, cwd=name, check=True)
        yield Path(name)


def _settings(tree: Path, cache: Path) -> dict[str, Any]:
    return {"cwd": tree, "env": os.environ | {"SDECLI_CACHE_DIR": str(cache)}}


def _command(tree: Path, cache: Path, *arguments: object) -> Callable[[], Any]:
    command = [sys.executable, "-m", "sdecli", *map(str, arguments)]
    return partial(
        subprocess.run, command, check=True, capture_output=True, **_settings(tree, cache)
    )


def _compile_seconds(tree: Path, cache: Path) -> float:
    """By how much a first run is slower than the second."""
    once = _command(tree, cache, "run", _WORK[_SET3][0], "--no-plots", "--out", f"{cache}-out")
    first, second = race(once, once, rounds=1, warm_up=False)
    return first.seconds - second.seconds


@contextlib.contextmanager
def _pricer(tree: Path, cache: Path) -> Iterator[Callable[[Any], Any]]:
    """A function from a config to its prices, errors and seconds, by the code in `tree`."""
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", _SERVE], **pipes | _settings(tree, cache)
    ) as child:

        def price(config: Any) -> Any:
            assert child.stdin and child.stdout
            print(json.dumps(config), file=child.stdin, flush=True)
            return json.loads(child.stdout.readline())

        yield price


@functools.cache
def unit_seconds() -> float:
    """The time of a European `qe-m` row of 64 steps and 1e6 plain paths in the release."""
    with _release() as then:
        if then is None:
            print("so a unit is this code's own row, which is shorter")
            return race(ours(_UNIT))[0].seconds
        with _pricer(then, then / "cache") as theirs:
            return race(partial(theirs, _UNIT))[0].seconds


def _start_up(sides: list[tuple[Path, Path]]) -> Iterator[Finding]:
    compiling = [_compile_seconds(*side) for side in sides]
    price = "price", "--parameters", "set3", "--simulate"
    warm = [timed.seconds for timed in race(*(_command(*side, *price) for side in sides))]
    for label, (now, before) in (("Compile time", compiling), ("A warm start", warm)):
        detail = f"{now:.2f} s, {before:.2f} s"
        yield Finding(f"{label} over {_RELEASE}'s", now / before, detail, at_most=1.05)


def run() -> Iterator[Finding]:
    with _release() as then:
        if then is None:
            return
        sides = [(_ROOT, then / "cache-now"), (then, then / "cache-then")]
        yield from _start_up(sides)
        with _pricer(*sides[0]) as mine, _pricer(*sides[1]) as theirs:
            for label, (config, target) in _WORK.items():
                new, old = race(partial(mine, config), partial(theirs, config), rounds=7)
                figures = zip(*new.answer[:2], *old.answer[:2], strict=True)
                for price, error, earlier, its_error in figures:
                    check(label, price, earlier, 5 * math.hypot(error, its_error) + 1e-8)
                detail = f"{new.seconds:.3f} s, {old.seconds:.3f} s"
                ratio = old.seconds / new.seconds
                yield Finding(f"{label} vs {_RELEASE}", ratio, detail, at_least=target)
                if label == _SET3:  # Its whole run also times each short row again.
                    now, before = new.answer[2], old.answer[2]
                    detail = f"{now:.3f} s, {before:.3f} s"
                    yield Finding("  their own `seconds`", before / now, detail, at_least=target)
                    now, before = (math.hypot(*timed.answer[1]) for timed in (new, old))
                    detail = f"root sum of squares {now:.4f}, {before:.4f}"
                    yield Finding("  their standard errors", now / before, detail, at_most=1.02)
