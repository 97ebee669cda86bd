"""Facts about the parameters that change how far a simulated figure can be trusted."""

from sdecli.estimators.tails import has_infinite_variance
from sdecli.experiments.spec import Spec
from sdecli.models.contract import Contract
from sdecli.models.custom import Model
from sdecli.models.registry import variance_process

INFINITE_VARIANCE = (
    "the payoff's variance is infinite (Heston's moment explosion), so the standard error means "
    "nothing; for a European call, add the control"
)
NO_EARLY_EXERCISE = (
    "simulation does not price early exercise; use experiment: pde with the Heston model, where "
    "xi = 0 gives Black–Scholes"
)
HIDDEN_TAIL = (
    "the spot's tail is too heavy for these paths, so the price and its error are likely too low; "
    "for a European call, add the control"
)


def contract_notes(model: Model, contract: Contract, is_bounded: bool = False) -> list[str]:
    notes = [INFINITE_VARIANCE] if has_infinite_variance(model, contract) and not is_bounded else []
    if contract.is_breached_by(model.initial):
        watched = "is not a monitoring date" if contract.dates else f"knocks it {contract.knock}"
        notes.append(f"the start is past a barrier, and {watched}")
    return notes


def feller_note(spec: Spec) -> str | None:
    processes = (variance_process(case.model) for case in spec.cases)
    least = min((cir.feller_ratio for cir in processes if cir), default=1.0)
    if least >= 1 - 1e-9 or not spec.schemes:
        return None
    return (
        f"the Feller condition fails (ratio {least:.3g}, below 1). That is common: the variance "
        "reaches zero, and Euler schemes converge slowly"
    )
