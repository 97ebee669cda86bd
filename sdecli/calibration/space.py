"""The coordinates in which the search moves."""

import math
from collections.abc import Mapping

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.models.options import SearchRange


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
