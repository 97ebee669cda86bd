"""The time and the memory of an audit of 100,000 Heston paths of 252 steps, read from a file."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import sdecli
from benchmarks.harness import Finding, WrongPrice, race
from benchmarks.release import unit_seconds

_MODEL = {"parameters": "set3", "schemes": "qe"}


def run() -> Iterator[Finding]:
    paths = sdecli.simulate(_MODEL | {"steps": 252, "paths": 100_000, "seed": 2})
    size = sum(array.nbytes for array in paths.values())
    with tempfile.TemporaryDirectory() as folder:
        np.savez(file := Path(folder, "paths.npz"), allow_pickle=False, **paths)
        del paths
        named, unnamed = _MODEL | {"engine": file}, {"parameters": "set3", "engine": file}
        unit = unit_seconds()
        tracemalloc.start()
        sdecli.run(named, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        detail = f"{peak / 1e6:.0f} MB, {size / 1e6:.0f} MB"
        yield Finding("Audit: memory over the arrays", peak / size, detail, at_most=2)
        for name, config in (("Audit, scheme named", named), ("Audit, no scheme", unnamed)):
            (timed,) = race(lambda c=config: sdecli.run(c, threads=1), rounds=1, warm_up=False)  # type: ignore[misc]
            if not timed.answer.passed.all():
                raise WrongPrice(f"{name}: right paths failed")
            detail = f"{timed.seconds:.1f} s, {unit:.2f} s"
            yield Finding(name, timed.seconds / unit, detail, " u", at_most=15)
