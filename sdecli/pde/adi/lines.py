"""Five-band solves along every line of the grid at once.

A field is indexed [spot, variance] and has a margin of two zeros on each side, so that no loop
needs a branch. Factors hold L in bands 0 and 1, the reciprocal pivot in band 2, and U over its
pivot in bands 3 and 4.
"""

from sdecli.compiled.jit import Floats, Floats2, Floats3, inline, kernel

MARGIN = 2
# Enough independent lines to hide the latency of the recurrence, and few enough to stay in cache.
_LINES_AT_ONCE = 16


@kernel
def factor_lines(
    scaled: Floats2, scales: Floats, shared: Floats2, weight: float, factors: Floats3
) -> None:
    """Factor 1 - weight (scale * scaled + shared) for each scale, into [node, band, line].

    The first two nodes of `factors` are margin.
    """
    for node in range(shared.shape[1]):
        lowest, lowest_slope = -weight * shared[0, node], -weight * scaled[0, node]
        below, below_slope = -weight * shared[1, node], -weight * scaled[1, node]
        centre, centre_slope = 1 - weight * shared[2, node], -weight * scaled[2, node]
        above, above_slope = -weight * shared[3, node], -weight * scaled[3, node]
        highest, highest_slope = -weight * shared[4, node], -weight * scaled[4, node]
        second_last, last, row = factors[node], factors[node + 1], factors[node + 2]
        for line in range(scales.size):
            scale = scales[line]
            far_below, far_above = lowest + scale * lowest_slope, highest + scale * highest_slope
            lower = below + scale * below_slope - far_below * second_last[3, line]
            pivot = centre + scale * centre_slope
            inverse = 1 / (pivot - far_below * second_last[4, line] - lower * last[3, line])
            row[3, line] = (above + scale * above_slope - lower * last[4, line]) * inverse
            row[0, line] = far_below * inverse
            row[1, line] = lower * inverse
            row[2, line] = inverse
            row[4, line] = far_above * inverse


@kernel
def solve_along_spot(factors: Floats3, field: Floats2) -> None:
    """In place. Each variance has its own factors, and the inner loops run across them."""
    _eliminate(factors, field)
    for i in range(factors.shape[0] - 3, -1, -1):
        for j in range(factors.shape[2]):
            field[i + 2, j + 2] = _substitute(factors, field, i, j)


@kernel
def solve_along_spot_with_exercise(
    factors: Floats3, field: Floats2, values: Floats2, exercise: Floats, premium: Floats2
) -> None:
    """Solve for a change that keeps `values` at or above `exercise` (Brennan and Schwartz, 1977).

    Exercise must pay most at the last node. `premium` is the part of the right side that held
    the values up last time; it is replaced by the part that does so now.
    """
    nodes, lines = factors.shape[0] - 2, factors.shape[2]
    for i in range(nodes):
        for j in range(lines):
            field[i + 2, j + 2] -= premium[i + 2, j + 2]
    _eliminate(factors, field)
    for i in range(nodes - 1, -1, -1):
        paid = exercise[i]
        for j in range(lines):
            held = _substitute(factors, field, i, j)
            lift = max(paid - values[i + 2, j + 2] - held, 0.0)
            field[i + 2, j + 2] = held + lift
            premium[i + 2, j + 2] = lift
    for i in range(nodes - 1, -1, -1):
        for j in range(lines):
            unscaled = (
                premium[i + 2, j + 2]
                + factors[i + 2, 1, j] * premium[i + 1, j + 2]
                + factors[i + 2, 0, j] * premium[i, j + 2]
            )
            premium[i + 2, j + 2] = max(unscaled / factors[i + 2, 2, j], 0.0)


@inline
def _eliminate(factors: Floats3, field: Floats2) -> None:
    for i in range(factors.shape[0] - 2):
        for j in range(factors.shape[2]):
            field[i + 2, j + 2] = (
                factors[i + 2, 2, j] * field[i + 2, j + 2]
                - factors[i + 2, 0, j] * field[i, j + 2]
                - factors[i + 2, 1, j] * field[i + 1, j + 2]
            )


@inline
def _substitute(factors: Floats3, field: Floats2, i: int, j: int) -> float:
    far, near = factors[i + 2, 4, j], factors[i + 2, 3, j]
    return field[i + 2, j + 2] - far * field[i + 4, j + 2] - near * field[i + 3, j + 2]


@kernel
def solve_along_variance(factors: Floats3, field: Floats2) -> None:
    """In place. All spots share one line of factors."""
    nodes = factors.shape[0] - 2
    for first in range(2, field.shape[0] - 2, _LINES_AT_ONCE):
        block = field[first : first + _LINES_AT_ONCE]
        for j in range(nodes):
            far, near, inverse = factors[j + 2, 0, 0], factors[j + 2, 1, 0], factors[j + 2, 2, 0]
            for i in range(block.shape[0]):
                block[i, j + 2] = (
                    inverse * block[i, j + 2] - far * block[i, j] - near * block[i, j + 1]
                )
        for j in range(nodes - 1, -1, -1):
            near, far = factors[j + 2, 3, 0], factors[j + 2, 4, 0]
            for i in range(block.shape[0]):
                block[i, j + 2] -= far * block[i, j + 4] + near * block[i, j + 3]
