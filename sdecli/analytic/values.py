"""Prices with their Greeks, and what the names of the payoff types mean."""

from dataclasses import dataclass

from sdecli.compiled.jit import Floats

_SIGNS = {"call": 1.0, "put": -1.0, "digital-call": 1.0, "digital-put": -1.0}


@dataclass(frozen=True)
class Values:
    """One entry a strike. A Greek that does not exist is NaN."""

    price: Floats
    delta: Floats
    gamma: Floats
    vega: Floats


def sign_of(type: str) -> float:
    """1 for a payoff above the strike, and -1 for one below it."""
    return _SIGNS[type]


def is_digital(type: str) -> bool:
    return type.startswith("digital")
