"""What a path-dependent payoff, or a typed equation, adds to a European call's cost."""

from collections.abc import Iterator

from benchmarks.harness import Finding, check, ours, race

_SIZE = {"steps": 64, "paths": 2**20}
_PAYOFFS = {
    "Asian": {"average": "arithmetic"},
    "Barrier": {"upper": 120},
    "Corridor": {"lower": 80, "upper": 120},
}


def run() -> Iterator[Finding]:
    for scheme in ("full-truncation", "qe-m"):
        config = {"parameters": "set4", "schemes": scheme} | _SIZE
        exotics = (ours(config | {"payoff": payoff}) for payoff in _PAYOFFS.values())
        european, *others = race(ours(config), *exotics)
        for name, timed in zip(_PAYOFFS, others, strict=True):
            detail = f"{timed.seconds:.2f} s, {european.seconds:.2f} s"
            ratio = timed.seconds / european.seconds
            yield Finding(f"{name} over European, {scheme}", ratio, detail, at_most=2)

    model = {"state": {"s": 100}, "drift": {"s": "r*s"}, "diffusion": {"s": "sigma*s"}}
    config = {"maturity": 1, "schemes": "euler", "steps": 64, "paths": 2**21}
    parameters = {"r": 0.05, "sigma": 0.2}
    typed, built_in = race(
        ours(config | {"model": model, "parameters": parameters}),
        ours(config | {"model": "gbm", "parameters": parameters | {"s0": 100}}),
    )
    for row in (typed.answer, built_in.answer):
        check(row.model, row.price, built_in.answer.reference, 4 * row.std_error + 0.005)
    detail = f"{typed.seconds:.2f} s, {built_in.seconds:.2f} s"
    yield Finding("Typed GBM over built-in", typed.seconds / built_in.seconds, detail, at_most=1.5)
