"""The coordinates of the search, and the weighted errors in implied volatility at each point."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sdecli.analytic.transform import Transform
from sdecli.calibration.quotes import Mask, Quotes
from sdecli.calibration.smiles import CheckedSmiles, QuickSmiles
from sdecli.compiled.jit import Floats, Floats2
from sdecli.models.options import SearchRange

_STEP = 1e-6  # of the differences that give the Jacobian


class Space:
    """A coordinate x for each free parameter, which is its unit times sinh(x).

    For one that is never negative the unit is small, so x is its logarithm except near zero. That
    straightens the valleys along which a product of two parameters is constant.
    """

    def __init__(self, free: Mapping[str, SearchRange], variance: float) -> None:
        self.names = tuple(free)
        searches = list(free.values())
        starts = [search.starts_for(variance) for search in searches]
        self._limits = np.array([[s.low for s in searches], [s.high for s in searches]], float)
        self.sizes = np.array([np.abs(own).mean() or 1.0 for own in starts])
        self._units = self.sizes * np.where(self._limits[0] >= 0, 0.1, 2.0)
        self.low, self.high = np.arcsinh(self._limits / self._units)
        ends = np.array([self._units, self.low, self.high, *self._limits]).tolist()
        self._axes = [*zip(self.names, *ends, strict=True)]
        attempts = range(max(map(len, starts), default=1))
        values = dict.fromkeys(tuple(own[n % len(own)] for own in starts) for n in attempts)
        self.starts = [self.inside(np.arcsinh(np.array(start) / self._units)) for start in values]

    def parameters(self, point: Floats) -> dict[str, float]:
        """The parameters at a point. On a bound they equal its limit exactly."""
        return {
            name: least if x <= low else most if x >= high else unit * math.sinh(x)
            for x, (name, unit, low, high, least, most) in zip(
                point.tolist(), self._axes, strict=True
            )
        }

    def inside(self, point: Floats) -> Floats:
        """The point, moved just off any bound."""
        return np.clip(point, self.low + 1e-6, self.high - 1e-6)

    def slopes(self, point: Floats) -> Floats:
        """Each parameter's derivative in its coordinate."""
        return self._units * np.cosh(point)


@dataclass(frozen=True, eq=False)
class Objective:
    """The sum of squares to be minimised.

    The quotes that are `checked` are priced with every check, and the rest quickly.
    """

    space: Space
    transform_of: Callable[..., Transform]
    quotes: Quotes
    checked: Mask

    @functools.cached_property
    def pricers(self) -> list[tuple[Mask, QuickSmiles | CheckedSmiles]]:
        """Each way of pricing that is in use, after the quotes that it prices."""
        ways = (~self.checked, QuickSmiles), (self.checked, CheckedSmiles)
        return [(own, smiles(self.quotes[own])) for own, smiles in ways if own.any()]

    def among(self, chosen: Mask) -> "Objective":
        """The objective for these of its quotes alone."""
        if chosen.all():
            return self
        return replace(self, quotes=self.quotes[chosen], checked=self.checked[chosen])


class Trial:
    """The objective at one point."""

    def __init__(self, objective: Objective, point: Floats) -> None:
        self._objective, self.point = objective, point
        self.parameters = objective.space.parameters(point)
        self.transform = objective.transform_of(**self.parameters)
        quotes = objective.quotes
        self.vols, self._changes = np.empty(len(quotes)), []
        for own, smiles in objective.pricers:
            self.vols[own], changes = smiles.at(self.transform)
            self._changes.append((own, changes))
        # A quote that cannot be priced counts as a volatility of zero, which repels the search.
        self.errors = np.sqrt(quotes.weight) * (np.fmax(self.vols, 0.0) - quotes.vol)
        self.squares = float(np.square(self.errors).sum())

    @functools.cached_property
    def jacobian(self) -> Floats2:
        """The derivatives of the errors, with a row for each coordinate."""
        objective = self._objective
        steps = np.where(self.point + _STEP > objective.space.high, -_STEP, _STEP)
        stepped = objective.space.parameters(self.point + steps)
        moved = [objective.transform_of(**self.parameters | {k: stepped[k]}) for k in stepped]
        changes = np.empty((len(moved), self.vols.size))
        for own, changes_to in self._changes:
            changes[:, own] = changes_to(moved)
        changes[~np.isfinite(changes)] = 0.0
        return changes * np.sqrt(objective.quotes.weight) / steps[:, None]


def unit_errors(jacobian: Floats2) -> Floats:
    """Each coordinate's standard error for a unit error in the quotes.

    That is 1 over the length of what its row has that no mix of the other rows has.
    """
    upper = _triangle(jacobian).T
    rests = [_triangle(np.roll(upper, -1 - n, axis=0))[-1, -1] for n in range(len(upper))]
    with np.errstate(divide="ignore"):
        return 1 / np.array(rests)


def _triangle(columns: Floats2) -> Floats2:
    """R, where the transpose of `columns` is QR, by modified Gram–Schmidt.

    Unlike LAPACK's, it has the same bits on any number of threads.
    """
    rest, upper = columns.copy(), np.zeros((len(columns), len(columns)))
    for n, column in enumerate(rest):
        products = np.einsum("ij,j->i", rest[n:], column)
        if products[0] > 0:
            upper[n, n:] = products / np.sqrt(products[0])
            rest[n + 1 :] -= products[1:, None] / products[0] * column
    return upper
