"""The cost of one step of one path, on set 4 with 64 steps."""

from collections.abc import Callable, Iterator
from functools import partial

from benchmarks import peers
from benchmarks.harness import Finding, check, ours, race

Rivals = dict[str, tuple[Callable[[], float], float]]  # by name: its price, and our target

_STEPS, _PATHS, _PEER_PATHS = 64, 2**20, 2**14
_PAYOFF_SD = 4.5  # a bound on every contestant's, for PyFENG gives no standard error


def _against(label: str, scheme: str, rivals: Rivals) -> Iterator[Finding]:
    config = {"parameters": "set4", "schemes": scheme, "steps": _STEPS, "paths": _PATHS}
    mine, *theirs = race(ours(config), *(run for run, _ in rivals.values()))
    # Euler's bias at these steps is 0.232; the other schemes' is under 0.004.
    truth = mine.answer.reference + (0.232 if scheme == "full-truncation" else 0)
    check(scheme, mine.answer.price, truth, 4 * mine.answer.std_error + 0.004)
    cost = mine.seconds / (_PATHS * _STEPS) * 1e9
    for (peer, (_, target)), timed in zip(rivals.items(), theirs, strict=True):
        check(peer, timed.answer, truth, 4 * _PAYOFF_SD / _PEER_PATHS**0.5)
        peer_cost = timed.seconds / (_PEER_PATHS * _STEPS) * 1e9
        detail = f"{cost:.1f} ns, {peer_cost:.0f} ns"
        yield Finding(
            f"{label} vs {peer}", peer_cost / cost, detail, at_least=target, needs_avx512=True
        )


def _quantlib(scheme: str) -> Callable[[], float]:
    return lambda: peers.quantlib_simulation("set4", scheme, _STEPS, _PEER_PATHS)[0]


def run() -> Iterator[Finding]:
    euler: Rivals = {
        "QuantLib": (_quantlib("FullTruncation"), 75.0),
        "NumPy": (lambda: peers.numpy_euler("set4", _STEPS, _PEER_PATHS)[0], 11.0),
    }
    yield from _against("Euler step", "full-truncation", euler)
    qe: Rivals = {
        "QuantLib": (_quantlib("QuadraticExponential"), 40.0),
        "PyFENG": (partial(peers.pyfeng_stepped, "set4", 4, _STEPS, _PEER_PATHS), 15.0),
    }
    yield from _against("QE step", "qe", qe)
    exact: Rivals = {"PyFENG": (partial(peers.pyfeng_stepped, "set4", 2, _STEPS, _PEER_PATHS), 3.0)}
    yield from _against("Chi-square step", "drift-interpolation", exact)
