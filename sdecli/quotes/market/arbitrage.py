"""The fewest quotes of one maturity that must go for the rest to allow no arbitrage.

Undiscounted calls allow none if a convex, falling curve that starts from the forward at a strike of
zero passes between each one's lowest and highest price. If any such curve does, so does the one
with its corners at highest prices. So the best curve is found by dynamic programming over chords.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdecli.compiled.jit import Floats

_LONGEST_CHORD = 60  # quotes, which bounds the work on a smile of thousands
_ROUNDING = 1e-12  # of the forward


def allows_no_arbitrage(strikes: Floats, low: Floats, high: Floats) -> bool:
    """Of calls between these prices. Strikes rise, and the forward is 1."""
    corners = [(0.0, 1.0, -np.inf)]  # of the highest such curve, each with the slope up to it
    for x, y in sorted(zip(strikes.tolist(), high.tolist(), strict=True)):
        if y >= corners[-1][1]:
            continue
        while (slope := (y - corners[-1][1]) / (x - corners[-1][0])) <= corners[-1][2]:
            corners.pop()
        corners.append((x, y, slope))
    xs, ys, _ = zip(*corners, strict=True)
    return bool((np.interp(strikes, xs, ys) + _ROUNDING >= low).all())


def most_consistent(strikes: Floats, low: Floats, high: Floats, worth: Floats) -> NDArray[np.bool_]:
    """Which of such calls to keep, for no arbitrage and the greatest sum of `worth`."""
    x, bottom, top = np.append(0, strikes), np.append(1, low), np.append(1, high) + _ROUNDING
    curve = _best_curve(x, bottom, top, np.append(0, worth))
    return ((bottom <= curve) & (curve <= top + _ROUNDING))[1:]


def _best_curve(x: Floats, bottom: Floats, top: Floats, worth: Floats) -> Floats:
    """At each x, the convex and falling curve that passes through the most worth."""
    past = np.searchsorted(x, x, "right")
    # For each corner, the chords that end there: the slope, the worth of the best curve that ends
    # with that chord, and that curve's corners as a linked list.
    chords: list[list[tuple[float, float, Any]]] = [[] for _ in x]
    chords[0].append((-np.inf, 0.0, (0, None)))
    best = chords[0][0][1:]
    for a in (a for a in range(len(x)) if chords[a]):
        arriving = sorted(chords[a], key=lambda chord: chord[0])
        chords[a] = []
        totals = np.array([chord[1] for chord in arriving])
        later = slice(past[a], None)  # The curve may end here, and go on flat.
        flat = totals.max() + worth[later] @ ((bottom[later] <= top[a]) & (top[a] <= top[later]))
        if flat > best[0]:
            best = flat, arriving[totals.argmax()][2]
        ends = np.arange(past[a], min(past[a] + _LONGEST_CHORD, len(x)))
        slopes = (top[ends] - top[a]) / (x[ends] - x[a])
        lines = top[a] + slopes[:, None] * (x[ends] - x[a])
        is_met = (bottom[ends] <= lines) & (lines <= top[ends] + _ROUNDING)
        gains = (is_met & (x[ends] <= x[ends, None])) @ worth[ends]
        # By convexity a chord follows only steeper ones, and of those it takes the best.
        counts = np.searchsorted([chord[0] for chord in arriving], slopes, "right")
        leaders = np.maximum.accumulate(
            np.where(totals == np.maximum.accumulate(totals), np.arange(len(totals)), 0)
        )
        for b, slope, gain, count in zip(ends.tolist(), slopes, gains, counts, strict=True):
            if count and slope <= 0:
                _, total, path = arriving[leaders[count - 1]]
                chords[b].append((slope, total + gain, (b, path)))
    corners, path = [], best[1]
    while path:
        corner, path = path
        corners.append(corner)
    return np.interp(x, x[corners[::-1]], top[corners[::-1]])
