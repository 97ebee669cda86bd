"""Time stepping: the modified Craig-Sneyd scheme of in 't Hout and Welfert (2009).

It is written for the change over a step, so each half needs one product with the operator and
one solve in each direction.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdecli.compiled.jit import Floats, Floats2, Floats3, Integers, inline, kernel
from sdecli.pde.adi.lines import MARGIN, factor_lines, solve_along_spot, solve_along_variance
from sdecli.pde.adi.operators import Operator
from sdecli.pde.adi.schedule import Schedule

Five = tuple[float, float, float, float, float]

# The least weight that is stable with a mixed term. It halves the stiffest modes of a line at
# each step, where 1/2 would keep them.
_IMPLICIT_WEIGHT = 1 / 3
# Nodes times steps in one compiled call, so that an interrupt is seen promptly.
_WORK_AT_ONCE = 2_000_000


class Constraints(NamedTuple):
    """What a contract imposes on the values at each spot: ends, exercise and barriers.

    The values at the lowest and highest spot are `ends` [step, end] plus `ends_by_variance`
    [end, variance], which may be changed between steps. Values never fall below `floor`. On a date
    they are multiplied by `alive`, and raised to `floor_on_dates`. `way` is the side on which
    `floor` binds: 1 above, -1 below, or 0 if it may bind in the middle alone.
    """

    ends: Floats2
    ends_by_variance: Floats2
    floor: Floats
    way: int
    alive: Floats
    floor_on_dates: Floats


class Snapshots(NamedTuple):
    """Copies of the values [snapshot, spot, line] on a few lines of variance, for a march to fill.

    `places` gives the snapshot that follows each step, before any date, or -1. One that `is_early`
    leaves out the step's last solve along variance, so it is exactly `floor` where that binds.
    """

    values: Floats3
    places: Integers
    first_line: int
    is_early: int


class _Work(NamedTuple):
    fields: Floats3  # the values, the right side, and the change by each way
    spot_factors: Floats3  # one after the other for each way
    variance_factors: Floats3
    drift_bands: Floats2
    slopes: Floats
    zero: Floats2


def march(
    operators: Iterator[tuple[int, Operator]],
    schedule: Schedule,
    terms: Constraints,
    start: Floats,
    stops: Sequence[int],
    snapshots: Snapshots,
) -> Iterator[Floats2]:
    """The values [spot, variance] after each of these rising numbers of steps.

    The next steps start from that array, and overwrite it. A date at a stop is not yet applied.
    Each operator comes after the number of steps until which it holds.
    """
    until, operator = next(operators)
    spots, lines, ways = start.size, operator.variances.shape[2], 1 if terms.way else 2
    work = _Work(
        np.zeros((2 + ways, spots + 2 * MARGIN, lines + 2 * MARGIN)),
        np.zeros((ways * (MARGIN + spots), 5, lines)),
        np.zeros((MARGIN + lines, 5, 1)),
        np.zeros((5, spots)),
        np.zeros(lines + 2 * MARGIN),
        np.zeros((1, 1)),
    )
    values = work.fields[0, MARGIN:-MARGIN, MARGIN:-MARGIN]
    values[:] = start[:, None]
    done, at_once = 0, 1 + _WORK_AT_ONCE // values.size
    for stop in stops:
        while done < stop:
            while until <= done:
                until, operator = next(operators)
            first, done = done, min(done + at_once, stop, until)
            _advance(operator, schedule, terms, snapshots, work, first, done)
        yield values


@kernel
def _advance(
    operator: Operator,
    schedule: Schedule,
    terms: Constraints,
    snapshots: Snapshots,
    work: _Work,
    first: int,
    stop: int,
) -> None:
    values, right_side, change = work.fields[0], work.fields[1], work.fields[2]
    ways, rows = work.fields.shape[0] - 2, values.shape[0] - 2
    factored_weight, factored_r, factored_drift = -1.0, 0.0, 0.0
    for n in range(first, stop):
        step, r, drift = schedule.steps[n], schedule.r[n], schedule.drift[n]
        is_damped = schedule.is_damped[n]
        weight = step if is_damped else _IMPLICIT_WEIGHT * step
        is_local = operator.variances.shape[0] > 1
        variances = operator.variances[n - operator.first_step if is_local else 0]
        if is_local or weight != factored_weight or r != factored_r or drift != factored_drift:
            _factor(operator, variances, work, weight, r, drift, terms.way, ways)
            factored_weight, factored_r, factored_drift = weight, r, drift
        if schedule.follows_date[n]:
            _apply_date(terms, values)
        _start_step(values, terms.ends[n], terms.ends_by_variance, right_side)
        for half in range(1 if is_damped else 2):
            axis_weight = (0.5 - _IMPLICIT_WEIGHT) * step if half else step
            mixed_weight = 0.5 * step if half else step
            _add_product(
                operator, variances, work, work.fields[2 * half], axis_weight, mixed_weight
            )
            for k in range(ways):
                factors = work.spot_factors[k * rows : (k + 1) * rows]
                way = terms.way if terms.way else 1 - 2 * k
                solve_along_spot(factors, way, right_side, values, terms.floor, work.fields[2 + k])
            if ways == 2:
                # Each way is right on one side of the exercise region and too low on the other.
                for i in range(2, rows):
                    for j in range(values.shape[1]):
                        change[i, j] = max(change[i, j], work.fields[3, i, j])
            if snapshots.is_early:
                _take_snapshot(snapshots, n, values, change)
            solve_along_variance(work.variance_factors, change)
        if not snapshots.is_early:
            _take_snapshot(snapshots, n, values, change)
        for i in range(2, rows):
            for j in range(values.shape[1]):
                values[i, j] += change[i, j]


@inline
def _factor(
    operator: Operator,
    variances: Floats2,
    work: _Work,
    weight: float,
    r: float,
    drift: float,
    way: int,
    ways: int,
) -> None:
    bands, slopes = work.drift_bands, operator.spot_slopes[1 if drift > 0 else 0]
    for i in range(1, bands.shape[1] - 1):
        for k in range(5):
            bands[k, i] = drift * slopes[k, i]
        bands[2, i] -= r
    rows = bands.shape[1] + 2
    for k in range(ways):
        factors = work.spot_factors[k * rows : (k + 1) * rows]
        own_way = way if way else 1 - 2 * k
        factor_lines(operator.spot_diffusion, variances, bands, weight, own_way, factors)
    # A literal way would compile a second copy.
    along, upward = operator.along_variance, min(ways, 1)
    factor_lines(along, work.zero, along, weight, upward, work.variance_factors)


@inline
def _take_snapshot(snapshots: Snapshots, step: int, values: Floats2, change: Floats2) -> None:
    if snapshots.places[step] >= 0:
        kept, first = snapshots.values[snapshots.places[step]], snapshots.first_line + MARGIN
        for i in range(kept.shape[0]):
            for j in range(kept.shape[1]):
                kept[i, j] = values[i + MARGIN, first + j] + change[i + MARGIN, first + j]


@inline
def _apply_date(terms: Constraints, values: Floats2) -> None:
    for i in range(terms.alive.size):
        alive, floor, line = terms.alive[i], terms.floor_on_dates[i], values[i + 2]
        for j in range(line.size - 4):
            held = alive * line[j + 2]
            line[j + 2] = floor if floor > held else held


@inline
def _start_step(values: Floats2, ends: Floats, by_variance: Floats2, change: Floats2) -> None:
    """Set the change to zero, but for what takes the end spots to their next values."""
    top = values.shape[0] - 3
    for i in range(3, top):
        for j in range(values.shape[1]):
            change[i, j] = 0.0
    for j in range(2, values.shape[1] - 2):
        change[2, j] = ends[0] + by_variance[0, j - 2] - values[2, j]
        change[top, j] = ends[1] + by_variance[1, j - 2] - values[top, j]


@inline
def _add_product(
    operator: Operator,
    by_spot: Floats2,
    work: _Work,
    field: Floats2,
    axis_weight: float,
    mixed_weight: float,
) -> None:
    """Add the operator times `field` to the right side, with its own weight for the mixed term."""
    slopes, right_side = work.slopes, work.fields[1]
    along_variance, mixed_variance = operator.along_variance, operator.mixed_variance
    for i in range(1, field.shape[0] - 5):
        diffusion, drift = _column(operator.spot_diffusion, i), _column(work.drift_bands, i)
        mixed, rows = _column(operator.mixed_spot, i), field[i : i + 5]
        line, total = field[i + 2], right_side[i + 2]
        variances = by_spot[min(i, by_spot.shape[0] - 1)]
        for j in range(variances.size):
            near = _column(rows, j + 2)
            slopes[j + 2] = _dot(mixed, near)
            total[j + 2] += axis_weight * (variances[j] * _dot(diffusion, near) + _dot(drift, near))
        for j in range(variances.size):
            along = _dot(_column(along_variance, j), _window(line, j))
            across = _dot(_column(mixed_variance, j), _window(slopes, j))
            total[j + 2] += axis_weight * along + mixed_weight * across


@inline
def _column(rows: Floats2, j: int) -> Five:
    return rows[0, j], rows[1, j], rows[2, j], rows[3, j], rows[4, j]


@inline
def _window(line: Floats, j: int) -> Five:
    return line[j], line[j + 1], line[j + 2], line[j + 3], line[j + 4]


@inline
def _dot(a: Five, b: Five) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4]
