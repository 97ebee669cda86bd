"""Time to a root mean square error of 1e-3, pilots included, against PyFENG's exact scheme.

PyFENG has no tolerance. Its time is that of the paths which its measured scatter calls for, with
its best forward correction and the fewest terms whose bias is under 1e-3, none of it counted.
"""

import statistics
import time
from collections.abc import Iterator

from benchmarks import peers
from benchmarks.harness import Finding, check, fourier_price, ours

_TOLERANCE, _SEEDS, _PEER_SEEDS, _PEER_PATHS = 1e-3, 20, 200, 2**14
# The target, and PyFENG's terms. With one fewer its bias is 1e-2 on set 3, and 2e-3 on set 4.
_CASES = {"set1": (50, 0), "set2": (50, 0), "set3": (10, 1), "set4": (15, 2), "thesis": (50, 0)}


def _peer_seconds(name: str, terms: int, correct_forward: bool) -> float:
    started = time.perf_counter()
    prices = [
        peers.pyfeng_exact(name, terms, _PEER_PATHS, seed, correct_forward)
        for seed in range(_PEER_SEEDS)
    ]
    each, scatter = (time.perf_counter() - started) / _PEER_SEEDS, statistics.stdev(prices)
    allowance = 4 * scatter / _PEER_SEEDS**0.5 + _TOLERANCE
    check("PyFENG", statistics.fmean(prices), fourier_price(name), allowance)
    return each * (scatter / _TOLERANCE) ** 2


def run() -> Iterator[Finding]:
    for name, (target, terms) in _CASES.items():
        config = {"parameters": name, "tolerance": _TOLERANCE}
        ours(config)()
        theirs = min(_peer_seconds(name, terms, correct) for correct in (False, True))
        row = ours(config | {"replications": _SEEDS})()
        check(f"the RMSE of {row.scheme}", row.rmse, 0, 1.25 * _TOLERANCE)
        mine = row.seconds / _SEEDS
        detail = f"{mine * 1e3:.0f} ms, {theirs:.2g} s"
        yield Finding(f"Time to 1e-3 vs PyFENG, {name}", theirs / mine, detail, at_least=target)
