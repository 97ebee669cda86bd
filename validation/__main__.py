"""`python -m validation [FAMILY...]`. Exits with 1 if too many `ok` rows are off."""

import argparse
import importlib
import json
import logging
import pkgutil
import sys
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import validation
from sdecli.cores import available_cores
from validation.check import Check, distance

_SHARED = ("__main__", "check", "convolution", "draws", "engines", "lattice")
FAMILIES = [m.name for m in pkgutil.iter_modules(validation.__path__) if m.name not in _SHARED]


def checks_of(family: str, count: int, seed: int) -> list[Check]:
    cases = importlib.import_module(f"validation.{family}").cases(np.random.default_rng(seed))
    # On one seed all the cases would share their luck.
    seeds = np.random.default_rng((seed, 1)).integers(2**32, size=count).tolist()
    return [check.seeded(own) for own, check in zip(seeds, cases, strict=False)]


def _line(name: str, distances: Iterable[float | None]) -> str:
    found = list(distances)
    judged = [d for d in found if d is not None and d == d]
    shares = (sum(d > limit for d in judged) / max(len(judged), 1) for limit in (3, 5))
    figures = "".join(f"{share:10.1%}" for share in (*shares, found.count(None) / len(found)))
    return f"{name:14}{len(found):6}{len(judged):8}{figures}"


def _quietly() -> None:
    logging.getLogger("sdecli").setLevel(logging.ERROR)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("families", nargs="*", help=", ".join(FAMILIES))
    parser.add_argument("--cases", type=int, default=150, help="for each family")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", type=int, default=available_cores())
    parser.add_argument("--show", action="store_true", help="print those that gave no answer too")
    given = parser.parse_args()
    if unknown := set(given.families) - set(FAMILIES):
        parser.error(f"{', '.join(sorted(unknown))} is not one of {', '.join(FAMILIES)}")
    print(
        f"{'family':14}{'cases':>6}{'judged':>8}{'beyond 3×':>10}{'beyond 5×':>10}{'no answer':>10}"
    )
    everything: list[float | None] = []
    with ProcessPoolExecutor(given.processes, initializer=_quietly) as pool:
        for family in given.families or FAMILIES:
            checks = checks_of(family, given.cases, given.seed)
            everything += (found := list(pool.map(distance, checks)))
            print(_line(family, found), flush=True)
            for check, gap in zip(checks, found, strict=True):
                if given.show if gap is None else gap > 3:
                    print(
                        f"  {gap or 0:.1f}× {check.column}: {json.dumps(check.config)}",
                        file=sys.stderr,
                    )
    print(_line("all", everything))
    judged = [d for d in everything if d is not None and d == d]
    sys.exit(int(any(d > 5 for d in judged) or sum(d > 3 for d in judged) > 0.01 * len(judged)))


if __name__ == "__main__":
    main()
