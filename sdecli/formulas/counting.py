"""An equation's counting processes, and the order of convergence that their jumps leave."""

import functools
import math
from collections.abc import Mapping, Sequence

from sdecli.formulas.algebra import Term, plain
from sdecli.formulas.derivative import along
from sdecli.formulas.differentials import CountingProcess, Matrix
from sdecli.formulas.draws import QUANTILES, at_quantiles
from sdecli.formulas.evaluation import ON_FLOATS, evaluate, value_of
from sdecli.formulas.expression import substitute
from sdecli.formulas.noise import agree


@functools.lru_cache(maxsize=32)
def best_strong_order(
    jumps: tuple[CountingProcess, ...], states: tuple[str, ...], diffusions: Matrix
) -> float:
    """The order left to any scheme when each jump is moved to the nearer end of its step.

    That costs a step's drift, and also a step's noise unless jump and noise commute. The
    splitting is symmetric, so it keeps a weak order of up to 2 (Strang 1968).
    """
    columns = [*zip(*diffusions, strict=True)]
    for process in jumps:
        after = {x: plain(Term(x) + size) for x, size in zip(states, process.sizes, strict=True)}
        for column in columns:
            carried = along([*after.values()], dict(zip(states, column, strict=True)))
            if not agree(carried, substitute(column, after)):
                return 0.5
    return 1.0


def total_rate(jumps: Sequence[CountingProcess], point: Mapping[str, float]) -> float:
    """The mean number of jumps in a unit of time there. A rate that is not finite counts as 0."""
    rates = (value_of(process.rate, point) for process in jumps)
    return sum(rate for rate in rates if 0 < rate < math.inf)


def largest_size(jumps: Sequence[CountingProcess], point: Mapping[str, float]) -> float:
    """About the most by which one jump moves a state from there."""
    sizes = [size for process in jumps for size in process.sizes]
    values = (x for u in QUANTILES for x in evaluate(at_quantiles(sizes, u), point, ON_FLOATS))
    return max((abs(x) for x in values if math.isfinite(x)), default=0.0)
