"""The local variance of Dupire (1994) for a model with a transform, as a table.

With phi(z, t) = E exp(z x) and x = ln(S/F), it is the ratio of two Fourier inversions: of
2 (d phi/dt)/(z (z - 1)), and of phi. Under Heston that is E[V | S].
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from sdecli.analytic.square_root import SquareRoot
from sdecli.analytic.stepped import SteppedHeston
from sdecli.analytic.transform import HestonTransform, Transform
from sdecli.compiled.jit import Floats, Floats2, Floats3
from sdecli.errors import Skipped

ROWS, COLUMNS = 48, 1024  # cells in the root of time, and in x/(width + |x|)
_WIDTH = 3.0  # in standard deviations of x
_LEAST_DENSITY = 1e-7  # of its peak. Below it the ratio is rounding, so the variance is held flat.
_DECAY, _TAIL = 24.0, 20.0  # the logarithms of what an inversion leaves out, in frequency and in x
_MOST_NODES = 1 << 15
_TIME_BUMP = 1e-4  # as a share of the time
_LEAST_VARIANCE = 1e-14  # in total. With less, the spot stays on its forward to seven digits.
_LADDER = 0.49 * 1.35 ** np.arange(64.0)  # distances from z = 1/2


@dataclass(frozen=True)
class LocalVariance:
    """The variance, by time and x, that gives a one-factor spot the marginal laws of Heston's."""

    process: SquareRoot
    horizon: float  # the last time that it covers
    stride: int = 1  # A table of every second row and column shows how far the full one is off.

    @property
    def width(self) -> float:
        """The x half way to the last column, at the horizon. It grows as the root of time."""
        return _width(self.process, self.horizon)

    @property
    def table(self) -> Floats2:
        """By row and column, with the last of each repeated so that every cell has four corners."""
        return _table(self.process, self.horizon, self.stride)

    def __call__(self, times: Floats, x: Floats3) -> Floats3:
        """The variances at each time, which is above 0, and each of that time's x."""
        roots, table = np.sqrt(times / self.horizon)[:, None, None], self.table
        down, row = np.modf(ROWS / self.stride * roots[:, 0])
        first = row[:, 0].astype(int)
        rows = table[first] * (1 - down) + table[first + 1] * down
        places = (x / (self.width * roots + np.abs(x)) + 1) * (COLUMNS / self.stride / 2)
        places += rows.shape[1] * np.arange(times.size)[:, None, None]
        columns, flat = places.astype(int), rows.ravel()
        left = flat[columns]
        return left + (places - columns) * (flat[columns + 1] - left)


def _width(process: SquareRoot, horizon: float) -> float:
    return _WIDTH * math.sqrt(max(process.mean_integral(horizon), _LEAST_VARIANCE))


@functools.lru_cache(maxsize=32)
def _table(process: SquareRoot, horizon: float, stride: int) -> Floats2:
    table = _at_nodes(process, horizon)[::stride, ::stride]
    # A chord lies off its curve by a twelfth of the second difference on average, so take that out.
    bends = np.pad(np.diff(table, 2, axis=0), ((1, 1), (0, 0)), "edge")
    bends[:, 1:-1] += np.diff(table, 2, axis=1)
    return np.pad(np.maximum(table - bends / 12, table / 2), (0, 1), "edge")


@functools.lru_cache(maxsize=4)
@np.errstate(all="ignore")
def _at_nodes(process: SquareRoot, horizon: float) -> Floats2:
    """The local variance at each corner of the full table."""
    roots = np.arange(1, ROWS + 1) / ROWS
    transform = HestonTransform(process) if process.is_steady else SteppedHeston(process)
    times = horizon * roots**2
    places = np.linspace(-1, 1, COLUMNS + 1) * (1 - 1e-12)
    x = _width(process, horizon) * places / (1 - np.abs(places))
    table = np.zeros((ROWS + 1, COLUMNS + 1))
    table[0] = process.v0
    for row, (root, time, *reach) in enumerate(
        zip(roots, times, *_reaches(transform, times), strict=True), 1
    ):
        if process.mean_integral(time) > _LEAST_VARIANCE:
            table[row] = _variances(transform, time, root * x, *reach)
    return table


def _reaches(transform: Transform, times: Floats) -> tuple[Floats, Floats, Floats]:
    """By time: the lowest x, the highest x and the highest frequency that matter at z = 1/2."""
    orders = 0.5 + np.append(-_LADDER, _LADDER)
    nodes = np.concatenate([[0.5], orders, 0.5 + 1j * _LADDER])
    logs = transform.marginals(np.tile(nodes, (times.size, 1)), times).real
    moments, sizes = np.split(logs[:, 1:] - logs[:, :1], [orders.size], axis=1)
    is_finite = 1.01 * times[:, None] < [transform.explosion_time(z) for z in orders.tolist()]
    bounds = np.where(is_finite & np.isfinite(moments), moments + _TAIL, np.inf)  # Chernoff's
    below, above = (bounds.reshape(-1, 2, _LADDER.size) / _LADDER).min(axis=2).T
    return -below, above, np.where(sizes < -_DECAY, _LADDER, np.inf).min(axis=1)


def _variances(
    transform: Transform, time: float, x: Floats, low: float, high: float, frequency: float
) -> Floats:
    """The local variance at this time and these x."""
    spacing = 2 * math.pi / (high - low)
    if not frequency < _MOST_NODES * spacing:
        raise Skipped(
            "the spot's density has a spike too sharp for a table of local volatility; "
            "that comes of a rho near -1 or 1, or a variance that sticks at zero"
        )
    u = spacing * np.arange(math.ceil(frequency / spacing))
    nodes, bump = np.array([0.5 + 1j * u] * 2, complex), _TIME_BUMP * time
    before, after = transform.marginals(nodes, time + np.array([-bump, bump]) / 2)
    phi = np.exp((before + after) / 2 - 1j * u * low)
    size = max(1 << math.ceil(math.log2(2 * u.size)), 512)
    terms = np.array([phi, phi * (before - after) * (2 / bump / (u * u + 0.25))])
    density, weighted = np.fft.irfft(terms.conj(), size)
    seen = np.flatnonzero(density > _LEAST_DENSITY * density.max())
    known = slice(seen[0], seen[-1] + 1)
    ratios = np.maximum(weighted[known], 0.0) / np.maximum(density[known], 1e-300)
    return _cubic(ratios, (x - low) * (size / (high - low)) - seen[0])


def _cubic(values: Floats, places: Floats) -> Floats:
    """Lagrange's cubic through equally spaced values, held flat beyond their ends."""
    places = np.clip(places, 1, values.size - 2.001)
    first = places.astype(int)
    a, b, c, d = (values[first + n] for n in (-1, 0, 1, 2))
    s = places - first
    bend = (2 - s) * (a - 2 * b + c) + (1 + s) * (b - 2 * c + d)
    return np.maximum(b + s * (c - b - (1 - s) / 6 * bend), 0.0)
