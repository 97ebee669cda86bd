"""Correlation matrices, which may be singular, as at a correlation of 1."""

import functools
from collections.abc import Sequence

from sdecli.formulas.algebra import Term, apply, plain, total
from sdecli.formulas.differentials import Matrix

_ROUNDING = 1e-12
_LEAST_PIVOT = 1e-7


@functools.lru_cache(maxsize=64)  # A sweep asks once for each of its rows.
def cholesky(matrix: Matrix) -> Matrix:
    """The lower factor, with zeros above its diagonal. Numbers give numbers."""
    factor = [[Term(0)] * len(matrix) for _ in matrix]
    for i, row in enumerate(matrix):
        for j in range(i + 1):
            rest = Term(row[j]) - total(factor[i][k] * factor[j][k] for k in range(j))
            if j == i:
                factor[i][j] = apply("sqrt", apply("max", rest, 0))
            else:
                pivot = factor[j][j]
                factor[i][j] = apply("if", apply(">", pivot, _LEAST_PIVOT), rest / pivot, 0)
    return tuple(tuple(map(plain, row)) for row in factor)


def is_possible(matrix: Sequence[Sequence[float]]) -> bool:
    """Whether it is positive semi-definite: a little more on the diagonal makes it definite."""
    lifted = tuple(
        tuple(float(x) + _ROUNDING * (i == j) for j, x in enumerate(row))
        for i, row in enumerate(matrix)
    )
    pivots = [row[i] for i, row in enumerate(cholesky(lifted))]
    return all(isinstance(pivot, float) and pivot > _LEAST_PIVOT for pivot in pivots)
