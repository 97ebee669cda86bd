"""Facts about the parameters that change how far a simulated figure can be trusted."""

from sdecli.analytic.laws import explosion_time
from sdecli.experiments.spec import Spec
from sdecli.models.builtin import Heston
from sdecli.models.contract import Contract
from sdecli.models.custom import Model
from sdecli.models.registry import variance_process

INFINITE_VARIANCE = (
    "the payoff's variance is infinite (Heston's moment explosion), so the standard error means "
    "nothing; price the put and use parity"
)
NO_EARLY_EXERCISE = (
    "simulation does not price early exercise; use experiment: pde with the Heston model, where "
    "xi = 0 gives Black–Scholes"
)


def has_infinite_variance(model: Model, contract: Contract) -> bool:
    is_capped = contract.upper is not None and contract.knock == "out"
    if not isinstance(model, Heston) or contract.type != "call" or is_capped:
        return False
    # A geometric average weighs the late moves, which drive the explosion, too lightly.
    return contract.average != "geometric" and explosion_time(model) <= contract.maturity


def contract_notes(model: Model, contract: Contract) -> list[str]:
    notes = [INFINITE_VARIANCE] if has_infinite_variance(model, contract) else []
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
