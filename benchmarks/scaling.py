"""Threads, Dask, checkpoints, and the cost of more rows or paths."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import sdecli
from benchmarks.harness import Finding, check, ours, race
from sdecli.config.reader import load
from sdecli.runner import execute

_EULER = {"parameters": "set4", "schemes": "full-truncation", "steps": 64}


def _threads_and_dask() -> Iterator[Finding]:
    config = _EULER | {"paths": 1e7}
    one, two = race(ours(config), ours(config, threads=2))
    check("two threads", two.answer.price, one.answer.price, 0)
    detail = f"{two.seconds:.2f} s, {one.seconds:.2f} s"
    yield Finding("Two threads vs one", one.seconds / two.seconds, detail, at_least=1.8)

    long = _EULER | {"paths": round(1e7 * 30 / two.seconds)}
    threads, dask = race(
        ours(long, threads=2),
        lambda: sdecli.run(long, threads=2, scheduler="local").iloc[0],
        rounds=1,
        warm_up=False,
    )
    check("Dask", dask.answer.price, threads.answer.price, 0)
    detail = f"{dask.answer.seconds:.1f} s, {threads.answer.seconds:.1f} s"
    share = threads.answer.seconds / dask.answer.seconds
    yield Finding("Two Dask workers vs two threads", share, detail, at_least=0.8)
    detail = f"{dask.seconds:.1f} s, {threads.seconds:.1f} s"
    yield Finding("  with the cluster's start and end", threads.seconds / dask.seconds, detail)


def _checkpoints() -> Finding:
    spec = load(_EULER | {"paths": 1.5e7})

    def saving() -> None:
        with tempfile.TemporaryDirectory() as folder:
            execute(spec, Path(folder), threads=1, plots=False)

    saved, bare = race(saving, lambda: execute(spec, None, threads=1), rounds=6, warm_up=False)
    detail = f"{saved.seconds:.2f} s, {bare.seconds:.2f} s"
    return Finding(
        "With checkpoints over without", saved.seconds / bare.seconds, detail, at_most=1.03
    )


def _sweep(rows: int) -> dict[str, Any]:
    parameters = {"base": "set3", "rho": np.linspace(-0.9, 0, rows)}
    return {"parameters": parameters, "schemes": "qe", "steps": 1, "paths": 256}


def run() -> Iterator[Finding]:
    yield from _threads_and_dask()
    yield _checkpoints()
    few, many = race(ours(_EULER | {"paths": 1e6}), ours(_EULER | {"paths": 1e7}), rounds=2)
    detail = f"{many.seconds:.2f} s, {few.seconds:.2f} s"
    yield Finding("Ten times the paths", many.seconds / few.seconds, detail, at_most=12)
    ours(_sweep(2))()
    few, many = race(ours(_sweep(1000)), ours(_sweep(10_000)), rounds=2, warm_up=False)
    detail = f"{many.seconds:.1f} s, {few.seconds:.2f} s"
    yield Finding("Ten times the rows", many.seconds / few.seconds, detail, at_most=12)
    yield Finding("A row of 10,000", many.seconds / 10, "with its reference", " ms", at_most=2)
