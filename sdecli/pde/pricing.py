"""A price and its Greeks by any PDE method, on a given grid or to a tolerance."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from sdecli.compiled.clock import compiling
from sdecli.errors import Skipped
from sdecli.pde import refinement
from sdecli.pde.adi import method as adi
from sdecli.pde.problem import Conditions, Dynamics, Refined, Sizes
from sdecli.pde.refinement import Solver
from sdecli.pde.uniform import METHODS as UNIFORM_METHODS

METHODS = ("adi", *UNIFORM_METHODS)
_DEFAULT_BOUNDARY = "mapabc2"


def why_not(dynamics: Dynamics, conditions: Conditions, method: str = "adi") -> str | None:
    """The reason that the method does not apply, if there is one."""
    if method == "adi":
        return adi.why_not(dynamics, conditions)
    with compiling():  # It loads SciPy, which is no part of a row's time.
        from sdecli.pde.uniform import pricing as uniform

    return uniform.why_not(dynamics, conditions)


def on_grid(
    dynamics: Dynamics,
    conditions: Conditions,
    sizes: Sizes,
    method: str = "adi",
    boundary: str | None = None,
) -> Refined:
    """The value on this grid, with an error estimate from coarser ones."""
    notes: tuple[str, ...] = ()
    if method == "adi":
        sizes, notes = adi.adjusted_sizes(dynamics, conditions, sizes)
    refine = partial(refinement.on_grid, sizes=sizes)
    found = _price(dynamics, conditions, method, boundary, refine)
    return replace(found, notes=(*notes, *found.notes))


def to_tolerance(
    dynamics: Dynamics,
    conditions: Conditions,
    tolerance: float,
    budget_seconds: float,
    method: str = "adi",
    boundary: str | None = None,
    most_work: float = math.inf,
) -> Refined:
    """Refine until the error estimate is within the tolerance.

    `most_work` caps the nodes times the time steps, summed over all grids, where a constant
    variance counts as ten lines of nodes. With no limit on the seconds, the result then does not
    depend on the machine's speed.
    """

    def refine(solver: Solver) -> Refined:
        return refinement.to_tolerance(solver, tolerance, budget_seconds, most_work)

    return _price(dynamics, conditions, method, boundary, refine)


def _price(
    dynamics: Dynamics,
    conditions: Conditions,
    method: str,
    boundary: str | None,
    refine: Callable[[Solver], Refined],
) -> Refined:
    if reason := why_not(dynamics, conditions, method):
        raise Skipped(reason)
    if method == "adi":
        return refine(adi.solver(dynamics, conditions))
    from sdecli.pde.uniform import pricing as uniform  # It needs SciPy.

    return uniform.price(dynamics, conditions, method, boundary or _DEFAULT_BOUNDARY, refine)
