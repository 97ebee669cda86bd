"""Heston dynamics with flat rates."""

from dataclasses import dataclass

from sdecli.analytic.square_root import SquareRoot


@dataclass(frozen=True)
class Heston(SquareRoot):
    s0: float = 1.0
    r: float = 0.0
    q: float = 0.0

    @property
    def drift(self) -> float:
        return self.r - self.q
