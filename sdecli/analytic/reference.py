"""Finds the closed form of a model and a contract, and prices strikes together."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from operator import attrgetter
from typing import Any

import numpy as np

from sdecli.analytic.asian import gbm_geometric, heston_geometric
from sdecli.analytic.barrier import gbm_barrier
from sdecli.analytic.black import bachelier, black_scholes
from sdecli.analytic.bonds import cir_bond, ou_bond
from sdecli.analytic.chi_square import CirLaw
from sdecli.analytic.fourier import heston_prices
from sdecli.analytic.laws import exact_moments
from sdecli.compiled.jit import Floats
from sdecli.errors import RowError
from sdecli.models.builtin import Brownian, Builtin, Cir, Gbm, Heston, Ou
from sdecli.models.contract import Contract

_all_but_strike = attrgetter(*(field.name for field in fields(Contract) if field.name != "strike"))


def reference_prices(model: Builtin, contracts: Sequence[Contract]) -> list[float | None]:
    """Each contract's discounted price, or None where there is no closed form.

    Raises RowError where a European Fourier integral cannot be trusted, or a price overflows.
    """
    prices: list[float | None] = [None] * len(contracts)
    for terms, indices, strikes in strike_batches(contracts):
        terms, formula = _choose(model, terms)
        if formula is None:
            continue
        try:
            batch = formula.prices(model, terms, strikes)
        except OverflowError:
            raise RowError(f"the {formula.name} price overflows at this maturity") from None
        for index, price in zip(indices, batch.tolist(), strict=True):
            prices[index] = price if math.isfinite(price) else None
    return prices


def closed_form_name(model: Builtin, contract: Contract) -> str:
    """What supplies the reference price; empty where nothing does."""
    _, formula = _choose(model, contract)
    return formula.name if formula else ""


def strike_batches(contracts: Sequence[Contract]) -> list[tuple[Contract, list[int], Floats]]:
    """Groups contracts that differ only in strike: one of them, their indices, their strikes."""
    groups = defaultdict(list)
    for index, contract in enumerate(contracts):
        groups[_all_but_strike(contract)].append(index)
    return [
        (contracts[indices[0]], indices, np.array([contracts[i].strike for i in indices], float))
        for indices in groups.values()
    ]


@dataclass(frozen=True)
class _Formula:
    name: str
    # Takes the model, the contract's terms and the strikes, and gives discounted prices.
    prices: Callable[[Any, Contract, Floats], Floats]


def _choose(model: Builtin, contract: Contract) -> tuple[Contract, _Formula | None]:
    """The contract without a barrier that it has already met, and its formula."""
    if contract.exercise != "european":
        return contract, None
    if contract.dates is None and contract.is_breached_by(model.initial):
        if contract.knock == "out":
            return contract, _KNOCKED_OUT
        contract = replace(contract, lower=None, upper=None)
    features = {
        "bond": contract.type == "bond",
        f"{contract.average} average": contract.average is not None,
        "barrier on dates" if contract.dates else "barrier": contract.has_barrier,
        "forward start": contract.start is not None,
    }
    kind = " and ".join(name for name, present in features.items() if present) or "vanilla"
    return contract, _FORMULAS.get((type(model), kind))


def _discount(model: Builtin, terms: Contract) -> float:
    return math.exp(-model.rate * terms.maturity)


def _normal(model: Brownian | Ou, terms: Contract, strikes: Floats) -> Floats:
    mean, variance = exact_moments(model, terms.maturity)
    return bachelier(mean, strikes, variance, terms.type)


def _lognormal(model: Gbm, terms: Contract, strikes: Floats) -> Floats:
    forward = model.s0 * math.exp(model.drift * terms.maturity)
    variance = model.sigma**2 * terms.maturity
    return _discount(model, terms) * black_scholes(forward, strikes, variance, terms.type)


def _chi_square(model: Cir, terms: Contract, strikes: Floats) -> Floats:
    return CirLaw(model, terms.maturity).mean_payoffs(strikes, terms.type)


def _fourier(model: Heston, terms: Contract, strikes: Floats) -> Floats:
    return heston_prices(model, terms.maturity, strikes, terms.type)


def _geometric(model: Gbm | Heston, terms: Contract, strikes: Floats) -> Floats:
    arguments = terms.maturity, terms.dates, strikes, terms.type
    if isinstance(model, Gbm):
        return _discount(model, terms) * gbm_geometric(model, *arguments)
    return _discount(model, terms) * heston_geometric(model, *arguments)


def _barrier(model: Gbm, terms: Contract, strikes: Floats) -> Floats:
    payoffs = [gbm_barrier(model, replace(terms, strike=strike)) for strike in strikes.tolist()]
    return _discount(model, terms) * np.array(payoffs)


def _forward_start(model: Gbm, terms: Contract, strikes: Floats) -> Floats:
    start = terms.start or 0.0
    life = terms.maturity - start
    units = 1.0 if terms.is_digital else model.s0 * math.exp(model.drift * start)
    each = black_scholes(math.exp(model.drift * life), strikes, model.sigma**2 * life, terms.type)
    return _discount(model, terms) * units * each


def _bond(model: Ou | Cir, terms: Contract, strikes: Floats) -> Floats:
    if isinstance(model, Ou):
        return np.full(strikes.size, ou_bond(model, terms.maturity))
    return np.full(strikes.size, cir_bond(model, terms.maturity))


_KNOCKED_OUT = _Formula("knocked out at the start", lambda _, __, strikes: np.zeros(strikes.size))
_FORMULAS: dict[tuple[type, str], _Formula] = {
    (Brownian, "vanilla"): _Formula("Bachelier", _normal),
    (Ou, "vanilla"): _Formula("Bachelier", _normal),
    (Ou, "bond"): _Formula("Vasicek", _bond),
    (Cir, "vanilla"): _Formula("non-central chi-square", _chi_square),
    (Cir, "bond"): _Formula("Cox–Ingersoll–Ross", _bond),
    (Gbm, "vanilla"): _Formula("Black–Scholes", _lognormal),
    (Gbm, "geometric average"): _Formula("Kemna–Vorst", _geometric),
    (Gbm, "barrier"): _Formula("method of images", _barrier),
    (Gbm, "forward start"): _Formula("Black–Scholes", _forward_start),
    (Heston, "vanilla"): _Formula("Fourier integral", _fourier),
    (Heston, "geometric average"): _Formula("Fourier integral", _geometric),
}
