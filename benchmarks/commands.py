"""Wall time and peak memory of whole commands, on every core, against the cost of imports."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Finding, peak_megabytes, race

_FLOOR = "import numpy, typer, rich.table, yaml, llvmlite.binding"
_STARTS = {
    "price --parameters set3": 1.6,
    "price --parameters set3 --simulate": 2.0,
    "price --parameters set3 --upper 130": 2.5,
    "check heston_set3": 1.5,
    "list": 1.5,
    "--help": None,
}
_ONE_ROW = "run heston_set4 --set schemes=qe"
_MEMORY = {
    "1e8 paths": f"{_ONE_ROW} --set steps=8 --set paths=1e8",
    "1e5 steps": f"{_ONE_ROW} --set steps=1e5 --set paths=1e4",
    "a barrier, 1e5 steps": "run barrier --set schemes=qe --set steps=1e5 --set paths=1e4",
    "an Asian, 1e8 paths": "run asian --set schemes=qe --set estimators=plain --set steps=12 "
    "--set paths=1e8",
    "convergence, 5e6 paths": "convergence gbm --set paths=5e6",
    "a Bermudan, 1e7 paths": "price --parameters set3 --type put --exercise bermudan "
    "--monitoring 50 --scheme qe --steps 50 --paths 1e7",
}


def run() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as folder:

        def python(*arguments: str) -> bytes:
            whole = [sys.executable, *arguments]
            return subprocess.run(whole, cwd=folder, check=True, capture_output=True).stdout

        commands = (partial(python, "-m", "sdecli", *command.split()) for command in _STARTS)
        floor, *starts = race(partial(python, "-c", _FLOOR), *commands, rounds=10)
        for (command, limit), timed in zip(_STARTS.items(), starts, strict=True):
            detail = f"{timed.seconds:.2f} s, imports {floor.seconds:.2f} s"
            yield Finding(command, timed.seconds / floor.seconds, detail, at_most=limit)
        (whole,) = race(partial(python, "-m", "sdecli", "run", "heston_set3"), rounds=2)
        yield Finding("run heston_set3", whole.seconds, "with plots", " s", at_most=10)
        for name, command in _MEMORY.items():
            peak = peak_megabytes("-m", "sdecli", *command.split(), folder=folder)
            yield Finding(f"Memory at {name}", peak, "peak", " MB", at_most=500)
