"""Prices with their Greeks."""

from dataclasses import dataclass

from sdecli.compiled.jit import Floats


@dataclass(frozen=True)
class Values:
    """One entry a strike. A Greek that does not exist is NaN."""

    price: Floats
    delta: Floats
    gamma: Floats
    vega: Floats
