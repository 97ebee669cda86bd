"""A model's volatilities at the quotes, with their derivatives: quickly, or with every check."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from sdecli.analytic.black import normal_cdf, normal_density
from sdecli.analytic.implied import implied_deviations
from sdecli.analytic.smile import implied_vols
from sdecli.analytic.transform import Transform
from sdecli.calibration.quotes import Quotes
from sdecli.compiled.jit import Floats, Floats2

# The nodes are u = b sinh(t), at this spacing in t. b is a share of 1/deviation, up to a cap.
_NODES, _SPACING = 80, 1 / 12
_SCALE, _LARGEST_SCALE = 0.4, 20.0
# Terms fade out about this value of |k| u, where they start to outrun the nodes, and over this
# width. What is dropped oscillates, and so all but cancels.
_FADE, _FADE_WIDTH = 36.0, 5.6
# Below this share of its cap, a quick price is mostly error.
_FLOOR = 1e-9


# Takes transforms close to one that was priced, and gives a row of changes in volatility for each.
Changes = Callable[[Sequence[Transform]], Floats2]


class CheckedSmiles:
    """Volatilities by the Fourier integral with all its checks, and NaN where that fails."""

    def __init__(self, quotes: Quotes) -> None:
        self._moneyness, self._smiles = quotes.moneyness, quotes.by_maturity()

    def vols(self, transform: Transform) -> Floats:
        vols = np.empty(self._moneyness.size)
        for maturity, own in self._smiles.items():
            vols[own] = implied_vols(transform, maturity, self._moneyness[own])
        return vols

    def at(self, transform: Transform) -> tuple[Floats, Changes]:
        """The volatility at each quote, and how these change with the transform."""
        vols = self.vols(transform)
        return vols, lambda moved: np.array([self.vols(other) - vols for other in moved])


class QuickSmiles:
    """The integral of Lewis (2001) on nodes fixed for each maturity: one product with a matrix.

    The line is upright, where no transform exceeds 1. Black's formula is a control, which removes
    the poles beside the line. Nothing here checks the error.
    """

    def __init__(self, quotes: Quotes) -> None:
        self._maturities, rows = np.unique(quotes.maturity, return_inverse=True)
        k, self._root_times = quotes.moneyness, np.sqrt(quotes.maturity)
        self._distances = np.abs(k)
        variances = np.full(self._maturities.size, np.inf)
        np.minimum.at(variances, rows, quotes.vol**2 * quotes.maturity)

        scales = np.minimum(_SCALE / np.sqrt(variances), _LARGEST_SCALE)[:, None]
        t = _SPACING * (np.arange(_NODES) + 0.5)
        u = scales * np.sinh(t)
        self._nodes = 0.5 + 1j * u
        rule = _SPACING * scales * np.cosh(t) / (math.pi * (u * u + 0.25))
        angles = k[:, None] * u[rows]
        sizes = normal_cdf((_FADE - np.abs(angles)) / _FADE_WIDTH) * rule[rows]
        sizes *= -np.exp(self._distances / 2)[:, None]
        # Pairs of reals, to meet a transform's real and imaginary parts.
        weights = (sizes * np.exp(1j * angles)).view(float)
        self._smiles = [(own, weights[own]) for own in quotes.by_maturity().values()]

        black = np.exp(-variances[:, None] / 2 * (u * u + 0.25)).astype(complex)
        self._control = quotes.shares(variances[rows]) - self._integrals(black[None])[0]

    def at(self, transform: Transform) -> tuple[Floats, Changes]:
        logs = transform.marginals(self._nodes, self._maturities)
        values = np.exp(logs)
        shares = self._control + self._integrals(values[None])[0]
        clipped = np.clip(shares, _FLOOR, 1 - _FLOOR)
        deviations = implied_deviations(clipped, self._distances)

        def changes(moved: Sequence[Transform]) -> Floats2:
            vegas = normal_density(deviations / 2 - self._distances / deviations) * self._root_times
            vegas[clipped != shares] = np.inf
            others = np.array([other.marginals(self._nodes, self._maturities) for other in moved])
            # To first order, which saves an exponential at each node.
            return self._integrals(values * (others - logs)) / vegas

        return deviations / self._root_times, changes

    def _integrals(self, values: NDArray[np.complex128]) -> Floats2:
        """By transform and quote, from values by transform, maturity and node."""
        pairs, integrals = values.view(float), np.empty((len(values), self._distances.size))
        for n, (own, weights) in enumerate(self._smiles):
            # Each is one row times one column. A product of whole matrices could use threads,
            # and its bits would depend on their number.
            integrals[:, own] = (pairs[:, n, None, None] @ weights[:, :, None])[:, :, 0, 0]
        return integrals
