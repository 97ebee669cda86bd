"""An equation's noise: its correlations, and how it enters, which decides what schemes apply."""

import functools
import itertools
import math
import random
from collections.abc import Sequence
from typing import NamedTuple

from sdecli.formulas.algebra import Term, apply, dot, plain, total
from sdecli.formulas.derivative import along
from sdecli.formulas.differentials import Matrix
from sdecli.formulas.evaluation import ON_FLOATS, evaluate
from sdecli.formulas.expression import TIME, Expression, names_in

_ROUNDING = 1e-12
_LEAST_PIVOT = 1e-7
_PROBES = 24


@functools.lru_cache(maxsize=64)  # A sweep asks once for each of its rows.
def cholesky(matrix: Matrix) -> Matrix:
    """The lower Cholesky factor of a correlation matrix, which may be singular."""
    factor = [[Term(0)] * len(matrix) for _ in matrix]
    for i, row in enumerate(matrix):
        for j in range(i + 1):
            rest = Term(row[j]) - dot(factor[i][:j], factor[j][:j])
            if j == i:
                factor[i][j] = apply("sqrt", apply("max", rest, 0))
            else:
                pivot = factor[j][j]
                factor[i][j] = apply("if", apply(">", pivot, _LEAST_PIVOT), rest / pivot, 0)
    return tuple(tuple(map(plain, row)) for row in factor)


def is_possible(matrix: Sequence[Sequence[float]]) -> bool:
    """Whether a matrix is positive semi-definite, to within rounding."""
    lifted = tuple(
        tuple(float(x) + _ROUNDING * (i == j) for j, x in enumerate(row))
        for i, row in enumerate(matrix)
    )
    pivots = [row[i] for i, row in enumerate(cholesky(lifted))]
    return all(isinstance(pivot, float) and pivot > _LEAST_PIVOT for pivot in pivots)


class NoiseKind(NamedTuple):
    additive: bool  # No diffusion depends on a state.
    constant: bool  # Nor does one depend on time.
    linear: bool  # No diffusion's slope in a state depends on a state or on time.
    scalar: bool  # At most one Brownian motion is at work.
    diagonal: bool  # Each state has at most one, and no diffusion reads a state of another.
    commutative: bool  # No Lévy areas arise. Additive, scalar or diagonal noise is so.


def noise_kind(states: Sequence[str], diffusions: Matrix) -> NoiseKind:
    columns = [c for c in zip(*diffusions, strict=True) if any(b != 0.0 for b in c)]
    drives = [{state for state, b in zip(states, c, strict=True) if b != 0.0} for c in columns]
    reads = [names_in(*column) & set(states) for column in columns]
    pairs = list(itertools.combinations(range(len(columns)), 2))
    coupled = any(reads[j] & drives[k] or reads[k] & drives[j] for j, k in pairs)
    slopes = along([b for column in columns for b in column], {x: f"<{x}>" for x in states})
    return NoiseKind(
        additive=not any(reads),
        constant=names_in(*(b for column in columns for b in column)).isdisjoint((*states, TIME)),
        linear=names_in(*slopes).isdisjoint((*states, TIME)),
        scalar=not pairs,
        diagonal=not coupled and all(drives[j].isdisjoint(drives[k]) for j, k in pairs),
        commutative=not coupled or _commutes(states, diffusions),
    )


def _commutes(states: Sequence[str], diffusions: Matrix) -> bool:
    """Every pair of columns commutes if any two mixtures of them do."""
    u, v = (
        [plain(total(Term(b) * f"<{key} {j}>" for j, b in enumerate(row))) for row in diffusions]
        for key in "uv"
    )
    return agree(
        along(u, dict(zip(states, v, strict=True))), along(v, dict(zip(states, u, strict=True)))
    )


def agree(left: list[Expression], right: list[Expression]) -> bool:
    """Whether the formulas are equal wherever they are finite, at points of many sizes."""
    names, draws, is_seen = sorted(names_in(*left, *right)), random.Random(0), False
    for probe in range(_PROBES):
        sizes = {name: 10 ** (draws.uniform(-1, 1) * (1 + probe % 4) - 1) for name in names}
        point = {n: x * draws.choice((1, -1 if probe % 3 == 2 else 1)) for n, x in sizes.items()}
        values = evaluate([*left, *right], point, ON_FLOATS)
        if all(map(math.isfinite, values)):
            is_seen = True
            both = zip(values[: len(left)], values[len(left) :], strict=True)
            if not all(math.isclose(a, b, rel_tol=1e-9) for a, b in both):
                return False
    return is_seen
