"""Greeks from the PDE: its own three, and differences of its price in any other parameter."""

import contextlib
import itertools
from collections.abc import Callable, Sequence

from sdecli.accuracy.extrapolation import Convergence, Move, remainder
from sdecli.errors import RowError
from sdecli.greeks.names import Greek, usual_name
from sdecli.greeks.scenario import Scenario, direction_of
from sdecli.greeks.stencil import stencil
from sdecli.pde.problem import PdeValue, Sizes

Solve = Callable[[Scenario, Sizes], PdeValue]

_WIDTH = 1 / 64  # of a parameter's size. The grid moves with it, so a narrow bump would be rough.
# One move may be small by chance, where the error changes sign; so the one before it counts too.
_CONVERGENCE = Convergence(order=2, least_order=1, usual_ratio=2.0)
_SAFETY = 2.0  # Coarse grids often show a better ratio than the finer ones will keep.
# Halved grids may agree by chance where a kink lies between nodes. This one has other nodes.
_BETWEEN = 1.4


def _on_grid(base: Scenario, greek: Greek, solve: Solve, sizes: Sizes, share: float) -> float:
    if name := usual_name(base.model, greek):
        return float(getattr(solve(base, sizes), name))
    direction = direction_of(base, greek.parameter)
    side, width = next(direction.sides(_WIDTH * direction.size(0.0)))
    weights = stencil(greek.order, share * width, side)
    return sum(w * solve(direction.at(shift), sizes).price for shift, w in weights.items())


def solved_greeks(
    base: Scenario, greeks: Sequence[Greek], solve: Solve, sizes: Sizes
) -> dict[str, float]:
    """Each Greek with an estimate of its error, from three coarser grids.

    A figure that needs a grid which cannot be solved on is left out.
    """
    found = {}
    for greek in greeks:
        values = []
        with contextlib.suppress(RowError, StopIteration):
            for factor in (1, 2, 4, _BETWEEN):
                share = min(factor / 2, 1.0)
                values.append(_on_grid(base, greek, solve, _coarser(sizes, factor), share))
        if values:
            found[greek.name] = values[0]
        if moves := [Move(fine - coarse) for fine, coarse in itertools.pairwise(values[:3])][::-1]:
            error = _SAFETY * remainder(moves, _CONVERGENCE).bound
            views = (_SAFETY * abs(values[0] - value) for value in values[3:])
            found[f"{greek.name}_error_estimate"] = max(error, moves[-1].most(), *views)
    return found


def _coarser(sizes: Sizes, factor: float) -> Sizes:
    spot, variance, steps = sizes
    return int(spot / factor), variance and int(variance / factor), max(int(steps / factor), 1)
