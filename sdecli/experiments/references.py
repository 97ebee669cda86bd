"""Closed-form prices for the rows to be compared with."""

import functools

from sdecli.analytic.reference import reference_prices
from sdecli.errors import RowError
from sdecli.models.contract import Contract
from sdecli.models.custom import Custom, Model


@functools.lru_cache(maxsize=64)
def references(model: Model, contracts: tuple[Contract, ...]) -> list[float | None]:
    """None where there is no closed form, or it cannot be trusted for that contract."""
    if isinstance(model, Custom):
        return [None] * len(contracts)
    try:
        return reference_prices(model, contracts)
    except RowError:
        if len(contracts) == 1:
            return [None]
        return [references(model, (contract,))[0] for contract in contracts]
