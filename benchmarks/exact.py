"""The cost of one exact path, in one step."""

from collections.abc import Iterator
from functools import partial

from benchmarks import peers
from benchmarks.harness import Finding, check, ours, race

_TERMS = 4


def _broadie_kaya(name: str, paths: int, peer_paths: int, target: float) -> Finding:
    config = {"parameters": name, "schemes": "broadie-kaya", "steps": 1, "paths": paths}
    rival = partial(
        peers.quantlib_simulation, name, "BroadieKayaExactSchemeLaguerre", 1, peer_paths
    )
    mine, theirs = race(ours(config), rival, rounds=2)
    row, (price, std_error) = mine.answer, theirs.answer
    check("broadie-kaya", row.price, row.reference, 4 * row.std_error)
    check("QuantLib", price, row.reference, 4 * std_error)
    cost, peer_cost = mine.seconds / paths * 1e6, theirs.seconds / peer_paths * 1e6
    detail = f"{cost:.3g} µs, {peer_cost:.0f} µs"
    return Finding(f"broadie-kaya vs QuantLib, {name}", peer_cost / cost, detail, at_least=target)


def _poisson(name: str) -> Finding:
    paths, peer_paths = 2**21, 2**15
    scheme = {"name": "poisson-exact", "terms": _TERMS}
    # PyFENG conditions on the variance, so we do too.
    config = {"parameters": name, "schemes": scheme, "estimators": "conditional", "steps": 1}
    rival = partial(peers.pyfeng_exact, name, _TERMS, peer_paths)
    mine, theirs = race(ours(config | {"paths": paths}), rival)
    row = mine.answer
    check("poisson-exact", row.price, row.reference, 4 * row.std_error)
    check("PyFENG", theirs.answer, row.reference, 4 * row.std_error * (paths / peer_paths) ** 0.5)
    cost, peer_cost = mine.seconds / paths * 1e9, theirs.seconds / peer_paths * 1e9
    detail = f"{cost:.0f} ns, {peer_cost:.0f} ns"
    return Finding(f"poisson-exact vs PyFENG, {name}", peer_cost / cost, detail, at_least=2)


def run() -> Iterator[Finding]:
    yield _broadie_kaya("thesis", 200_000, 1000, 30)
    yield _broadie_kaya("set4", 5000, 1000, 1)
    yield from map(_poisson, ("thesis", "set4"))
