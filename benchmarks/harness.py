"""What a benchmark reports, and how it times and checks."""

import math
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import sdecli

# A small parent, since a child's peak memory starts from that of the process that forked it.
_MEASURE = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class WrongPrice(Exception):
    """A contestant's time means nothing, as its answer is wrong."""


@dataclass(frozen=True)
class Finding:
    name: str
    value: float
    detail: str
    unit: str = "×"
    at_least: float | None = None
    at_most: float | None = None
    needs_avx512: bool = False  # The target is halved without it.


@dataclass(frozen=True)
class Timed:
    seconds: float
    answer: Any


def race(*contestants: Callable[[], Any], rounds: int = 5, warm_up: bool = True) -> list[Timed]:
    """Each one's best time. They take turns, so that a busy spell hits all alike."""
    best = [Timed(math.inf, None)] * len(contestants)
    for round_number in range(-warm_up, rounds):
        for place, contestant in enumerate(contestants):
            started = time.perf_counter()
            answer = contestant()
            seconds = time.perf_counter() - started
            if round_number >= 0 and seconds < best[place].seconds:
                best[place] = Timed(seconds, answer)
    return best


def peak_megabytes(*arguments: str, folder: str | Path | None = None) -> float:
    """The most memory that Python takes with these arguments."""
    peak = int(subprocess.check_output([sys.executable, "-c", _MEASURE, *arguments], cwd=folder))
    return peak / 1e6 * (1 if sys.platform == "darwin" else 1024)


def ours(config: dict[str, Any], threads: int = 1) -> Callable[[], Any]:
    """The first row of a whole `sdecli.run`."""
    return lambda: sdecli.run(config, threads=threads).iloc[0]


def fourier_price(name: str) -> float:
    return float(ours({"experiment": "analytic", "parameters": name})().price)


def check(who: str, price: float, truth: float, allowance: float) -> None:
    if not abs(price - truth) <= allowance:
        raise WrongPrice(f"{who} gave {price:.8g}, not within {allowance:.2g} of {truth:.8g}")
