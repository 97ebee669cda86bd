"""Facts about the parameters that change how far a simulated figure can be trusted."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from sdecli.errors import BlownUp
from sdecli.experiments.spec import Spec
from sdecli.models.base import Model
from sdecli.products.base import Product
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


def unsaid_terms(spec: Spec) -> Iterator[tuple[str, str]]:
    """Each term that a price needs, and for which this model has no default."""
    if (equation := spec.cases[0].model.equation) and equation.must_say_discount:
        yield "model", "say whether r discounts the payoff: add `discount: r`, or `discount: 0`"
    if any(math.isnan(getattr(product, "strike", 0.0)) for product in spec.cases[0].products):
        yield "payoff", "the start is random, so there is no default strike; give strike, or pays"


@contextmanager
def naming_the_cause(track: Track, label: tuple[object, ...]) -> Iterator[None]:
    """Paths that blow up may have met an undefined formula, which more steps do not cure."""
    try:
        yield
    except BlownUp as error:
        from sdecli.simulation.diagnosis import why_blown_up

        raise BlownUp(error.tally, why_blown_up(track, label)) from None


def held_term_notes(spec: Spec) -> dict[tuple[Model, Product], str]:
    """Says which of a payoff's terms come from the market: a Greek holds them, a sweep does not."""
    held = {
        (case.model, product): terms
        for case in spec.cases
        for product in case.products
        if (terms := product.bumping(case.model).held_terms)
    }
    values = defaultdict(set)
    for (_, product), terms in held.items():
        for name, value in terms.items():
            values[product, name].add(value)
    notes = {}
    for (model, product), terms in held.items():
        sentences = []
        if swept := ", ".join(name for name in terms if len(values[product, name]) > 1):
            sentences.append(f"the contract was struck anew in each row, as {swept} changed in it")
        if spec.greeks:
            hint = " (see follows)" if terms.keys() & model.parameters.keys() else ""
            sentences.append(f"the Greeks hold {', '.join(terms)} fixed in the payoff{hint}")
        notes[model, product] = "; ".join(sentences)
    return notes
