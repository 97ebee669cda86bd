"""Wall time and peak memory of whole commands, on every core."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from benchmarks.harness import Finding

# A small parent, since a child's peak memory starts from that of the process that forked it.
_MEASURE = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "sdecli", *sys.argv[1:]], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_ONE_ROW = "run heston_set4 --set schemes=qe"
_MEMORY = {
    "1e8 paths": f"{_ONE_ROW} --set steps=8 --set paths=1e8",
    "1e5 steps": f"{_ONE_ROW} --set steps=1e5 --set paths=1e4",
    "a barrier, 1e5 steps": "run barrier --set schemes=qe --set steps=1e5 --set paths=1e4",
    "an Asian, 1e8 paths": "run asian --set schemes=qe --set estimators=plain --set steps=12 "
    "--set paths=1e8",
    "convergence, 5e6 paths": "convergence gbm --set paths=5e6",
}


def run() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"SDECLI_CACHE_DIR": f"{folder}/cache"}

        def measure(command: str) -> tuple[float, float]:
            """Seconds and megabytes."""
            started, arguments = time.perf_counter(), [sys.executable, "-c", _MEASURE]
            peak = subprocess.check_output(arguments + command.split(), cwd=folder, env=environment)
            per_megabyte = 1e6 if sys.platform == "darwin" else 1e6 / 1024
            return time.perf_counter() - started, int(peak) / per_megabyte

        yield Finding(
            "run heston_set3", measure("run heston_set3")[0], "first time", " s", at_most=40
        )
        for command, limit in (
            ("run heston_set3", 10),
            ("run thesis_table", 10),
            ("convergence gbm", 6),
            ("--help", 0.4),
        ):
            seconds = min(measure(command)[0] for _ in range(3))
            yield Finding(command, seconds, "compiled", " s", at_most=limit)
        for name, command in _MEMORY.items():
            yield Finding(f"Memory at {name}", measure(command)[1], "peak", " MB", at_most=500)
