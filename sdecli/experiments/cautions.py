"""Facts about the parameters that change how far a simulated figure can be trusted."""

from collections.abc import Iterator
from contextlib import contextmanager

from sdecli.errors import BlownUp
from sdecli.experiments.spec import Spec
from sdecli.simulation.diagnosis import why_blown_up
from sdecli.simulation.walk import Track

NO_EARLY_EXERCISE = "this experiment does not price early exercise; use pricing or pde"


def feller_note(spec: Spec) -> str | None:
    processes = (case.model.variance for case in spec.cases)
    least = min((process.feller_ratio for process in processes if process), default=1.0)
    if least >= 1 - 1e-9 or not spec.schemes:
        return None
    return (
        f"the Feller condition fails (ratio {least:.3g}, below 1). That is common: the variance "
        "reaches zero, and Euler schemes converge slowly"
    )


def unsaid_discount(spec: Spec) -> Iterator[tuple[str, str]]:
    if (equation := spec.cases[0].model.equation) and equation.must_say_discount:
        yield "model", "say whether r discounts the payoff: add `discount: r`, or `discount: 0`"


@contextmanager
def naming_the_cause(track: Track, label: tuple[object, ...]) -> Iterator[None]:
    """Paths that blow up may have met an undefined formula, which more steps do not cure."""
    try:
        yield
    except BlownUp as error:
        raise BlownUp(error.tally, why_blown_up(track, label)) from None
