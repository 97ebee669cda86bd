"""The functions on which values are regressed. They serve arrays and traced stages alike."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sdecli.compiled.jit import Floats, Floats2
from sdecli.compiled.tracing import Lanes

_HIGHEST_DEGREE = 6
_MOST_TERMS = 36
_MOST_CUBIC_TERMS = 90  # A quadratic is a poor fit, so a cubic may take more.
_MOST_HEDGING_TERMS = 48  # over all the instruments
_MOST_NORMALS_WITH_SQUARES = 2
_REACH = 3.0  # deviations, towards which a variable is squashed
_SAMPLE = 400  # paths that set a variable's centre and scale


@dataclass(frozen=True)
class Basis:
    """1, the offer, and polynomials in the variables, by rising degree.

    Each variable is centred, scaled and squashed into (-1, 1). So the fit is well conditioned at
    any size of spot, and no power runs away on a path beyond those that were seen.
    """

    variables: int  # the states and the memory
    bends_with_offer: bool  # The offer is no linear function of them, and is a variable too.
    roles: int
    normals: int  # of those, which come first

    @property
    def _dimensions(self) -> int:
        return self.variables + self.bends_with_offer

    def _degree_within(self, terms: int) -> int:
        sizes = (math.comb(self._dimensions + n, n) + 1 for n in range(1, _HIGHEST_DEGREE + 1))
        return max(sum(size <= terms for size in sizes), 1)

    @functools.cached_property
    def _monomials(self) -> list[tuple[int, ...]]:
        """Where many variables leave only a low degree, the last still gets a cubic."""
        places, cubic = range(self._dimensions), min(self._degree_within(_MOST_CUBIC_TERMS), 3)
        degree = max(self._degree_within(_MOST_TERMS), cubic)
        full = (itertools.combinations_with_replacement(places, n + 1) for n in range(degree))
        return [*itertools.chain(*full), *((places[-1],) * n for n in range(degree + 1, 4))]

    @property
    def size(self) -> int:
        return 2 + len(self._monomials)

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        normals = range(self.normals if self.normals <= _MOST_NORMALS_WITH_SQUARES else 0)
        return [*itertools.combinations_with_replacement(normals, 2)]

    @functools.cached_property
    def hedging_sizes(self) -> tuple[int, ...]:
        """How many of the first terms weigh each of the `instruments`."""
        squares = len(self._pairs)
        degree = self._degree_within(_MOST_HEDGING_TERMS // max(self.roles + squares // 2, 1))
        linear, square = (math.comb(self._dimensions + n, n) + 1 for n in (degree, degree - 1))
        return (min(linear, self.size),) * self.roles + (min(square, self.size),) * squares

    def instruments(self, moves: Sequence[Lanes] | Floats2) -> list[Lanes]:
        """The moves, and Hermite polynomials in those that are normal. Each has mean zero."""
        return [*moves, *(moves[i] * moves[j] - float(i == j) for i, j in self._pairs)]

    def terms(
        self,
        values: Sequence[Lanes] | Floats2,
        frame: Sequence[Lanes] | Floats,
        sqrt: Callable[[Lanes], Lanes],
    ) -> list[Lanes]:
        """`values` are the variables and then the offer, and `frame` is from `frame_of`."""
        scores = [(x - frame[2 * i]) * frame[2 * i + 1] for i, x in enumerate(values)]
        squashed = [z / sqrt(z * z + _REACH**2) for z in scores[: self._dimensions]]
        known: dict[tuple[int, ...], Lanes] = {}
        for monomial in self._monomials:
            last = squashed[monomial[-1]]
            known[monomial] = known[monomial[:-1]] * last if len(monomial) > 1 else last
        return [1.0, scores[-1], *known.values()]


def frame_of(values: Floats2) -> Floats:
    """Each one's centre and 1 over its scale, which is 0 if it is constant but for rounding."""
    frame = []
    for row in np.sort(values[:, :_SAMPLE]):
        low, centre, high = (float(row[int(share * len(row))]) for share in (0.1, 0.5, 0.9))
        rounding = 1e-9 * max(abs(low), abs(high)) + 1e-300
        scale = (high - low) / 2.5 if high - low > rounding else float(row[-1] - row[0]) / 2
        frame += [centre, 1 / scale if scale > rounding else 0.0]
    return np.array(frame)
