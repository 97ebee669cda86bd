"""Correlation matrices, which may be singular, as at a correlation of 1."""

import math
from collections.abc import Sequence

_ROUNDING = 1e-12


def cholesky(matrix: Sequence[Sequence[float]]) -> tuple[tuple[float, ...], ...]:
    """The lower factor, with zeros above its diagonal."""
    factor = [[0.0] * len(matrix) for _ in matrix]
    for i, row in enumerate(matrix):
        for j in range(i + 1):
            rest = row[j] - sum(factor[i][k] * factor[j][k] for k in range(j))
            if j == i:
                factor[i][j] = math.sqrt(max(rest, 0.0))
            elif factor[j][j] > 1e-7:
                factor[i][j] = rest / factor[j][j]
    return tuple(map(tuple, factor))


def is_possible(matrix: Sequence[Sequence[float]]) -> bool:
    """Whether it is positive semi-definite: a little more on the diagonal makes it definite."""
    lifted = [[x + _ROUNDING * (i == j) for j, x in enumerate(row)] for i, row in enumerate(matrix)]
    return all(row[i] > 1e-7 for i, row in enumerate(cholesky(lifted)))
