"""What every PDE method returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PdeValue:
    """Price and Greeks at one spot and variance. Vega is the derivative in v0."""

    price: float
    delta: float
    gamma: float
    vega: float
