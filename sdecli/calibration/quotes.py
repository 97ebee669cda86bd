"""Quotes of European options, as implied volatilities."""

import functools
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdecli.analytic.black import black_scholes
from sdecli.compiled.jit import Floats, Integers

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Quotes:
    """One entry a quote. All are finite and positive."""

    maturity: Floats
    strike: Floats
    forward: Floats
    vol: Floats
    weight: Floats

    def __len__(self) -> int:
        return self.vol.size

    def __getitem__(self, chosen: NDArray[Any]) -> "Quotes":
        return Quotes(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @property
    def moneyness(self) -> Floats:
        return np.log(self.strike / self.forward)

    @functools.cached_property
    def typical_variance(self) -> float:
        """The median variance a year of the third of the quotes that is nearest the money."""
        scores = np.abs(self.moneyness) / np.sqrt(self.maturity)
        return float(np.median(self.vol[scores <= np.quantile(scores, 1 / 3)])) ** 2

    def by_maturity(self) -> dict[float, Integers]:
        """The places of each maturity's quotes, by rising maturity."""
        maturities = np.unique(self.maturity).tolist()
        return {maturity: np.flatnonzero(self.maturity == maturity) for maturity in maturities}

    def shares(self, variances: Floats) -> Floats:
        """Black's out-of-the-money prices, over the lesser of forward and strike."""
        return black_scholes(1.0, np.exp(np.abs(self.moneyness)), variances, "call")
