"""Where a fitted rule starts to exercise, read off the paths of its fit."""

import numpy as np

from sdecli.compiled.jit import Integers
from sdecli.exercise.history import History

_MOST_TIMES = 50
_MOST_PATHS = 4096
_NEAR_SHARE = 1 / 8  # of the paths, which stand for those whose second state is at its start
_LEAST_PATHS = 8  # on each side of an edge


def edges(history: History, chance: int, taken: Integers) -> list[tuple[float, float]]:
    """(time, first state) at each end of the range in which most paths exercise."""
    if len(history.variables) > 2 or chance % (1 + (len(history.times) - 1) // _MOST_TIMES):
        return []
    paths = np.flatnonzero(history.units[chance] > 0)
    if len(history.variables) == 2:
        second = history.variables[1]
        distances = np.abs(second[chance, paths] - second[0, 0])
        paths = paths[distances <= np.quantile(distances, _NEAR_SHARE)] if paths.size else paths
    paths = paths[:_MOST_PATHS]
    paths = paths[np.argsort(history.variables[0, chance, paths])]
    spots, votes = history.variables[0, chance, paths], np.full(history.held.size, -1)
    votes[taken] = 1
    sums = np.append(0, np.cumsum(votes[paths]))
    end = int(np.argmax(sums - np.minimum.accumulate(sums)))
    start = int(np.argmin(sums[: end + 1]))
    # A few stray paths that wait, deep among those that exercise, make no second edge.
    sides = (start, start), (end, paths.size - end)
    least = min(end - start, max(start, paths.size - end)) / 2
    return [
        (history.times[chance], float(spots[place - 1] + spots[place]) / 2)
        for place, waiting in sides
        if min(waiting, end - start) >= _LEAST_PATHS and waiting >= least
    ]
