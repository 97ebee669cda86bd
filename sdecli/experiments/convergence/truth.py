"""Chooses what a study's schemes are compared with, and measures how good that is itself."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from sdecli.errors import RowError
from sdecli.experiments.convergence.gaps import Gaps, GapSampler
from sdecli.experiments.convergence.runs import Runs
from sdecli.experiments.convergence.study import (
    MOST_WATCHED_STEPS,
    Study,
    common_refinement,
    quarterings,
)
from sdecli.models.options import Choice
from sdecli.products.timeline import Grid
from sdecli.schemes.registry import family_of, scheme_of

ROUNDING = 1e-10  # of a state's size, summed over the steps of a fine grid
_STALLED = 0.95  # Moves that shrink less than this from grid to grid bound nothing.


@dataclass(frozen=True)
class Truth:
    """The exact solution, or a scheme on a fine grid that stands in for it."""

    scheme: Choice
    grid: Grid
    name: str
    strong_errors: tuple[float, ...]  # its own, roughly, for each state
    is_stable: bool = True  # It does not blow up, even on a grid four times coarser.
    is_independent: bool = True  # False where a scheme has only itself to be compared with


def _exact(study: Study, solution: Choice, grids: Sequence[Grid]) -> Truth:
    """It needs a fine grid only for what a payoff or a discount sees between steps."""
    errors = (0.0,) * len(study.states)
    if not study.looks_between_steps:
        return Truth(solution, common_refinement(grids), "the exact solution", errors)
    fine = study.fine_grid(grids)
    return Truth(solution, fine, f"the exact solution on {fine.steps} steps", errors)


def _own_error(gaps: Gaps, state: int) -> float:
    """A scheme's distance from its own limit: about as far as it moved at the last quartering.

    This is an estimate, where `limit` needs a bound. Distances between paths add roughly as
    squares, so their plain sum, which `remainder` gives, would overstate it at a low order.
    """
    before, last = (gaps.distance(pair, state) for pair in gaps.sampler.pairs)
    if last.most() <= ROUNDING * gaps.size(2, state):
        return 0.0
    is_stalled = last.least() > _STALLED * before.most()
    return math.inf if is_stalled or not math.isfinite(last.change) else last.change


def _on_fine_grid(study: Study, scheme: Choice, fine: Grid, runs: Runs) -> Truth:
    """A few paths on three grids show how good it is."""
    ladder = quarterings(fine)
    watched = max(n for n in range(1, MOST_WATCHED_STEPS + 1) if ladder[0].steps % n == 0)
    walk = study.walk(((scheme, grid) for grid in ladder), pays=False, watched=watched)
    gaps = runs.measure(GapSampler(walk, ((0, 1), (1, 2)), study.norm), study.trial_paths(walk))
    errors = tuple(_own_error(gaps, s) * ladder[-1].steps / fine.steps for s in study.states)
    is_stable = gaps.is_finite(2) and all(
        gaps.size(1, state) <= 2 * max(gaps.size(2, state), 1.0) for state in study.states
    )
    name = " ".join(filter(None, [scheme.name, scheme.options_text, f"on {fine.steps} steps"]))
    return Truth(scheme, fine, name, errors, is_stable)


def _built_in(study: Study, fine: Grid, runs: Runs) -> Iterator[Truth]:
    """The family's references by their order, but those that are stable here before the rest."""
    unstable = []
    for scheme in family_of(study.model).references(study.model):
        try:
            truth = _on_fine_grid(study, scheme, fine, runs)
        except RowError:
            continue
        if truth.is_stable:
            yield truth
        else:
            unstable.append(truth)
    yield from unstable


def truths(study: Study, scheme: Choice, grids: Sequence[Grid], runs: Runs) -> Iterator[Truth]:
    """The truth, and then others for the case that a rare path of it blows up.

    Only the last resort depends on the `scheme` that is being studied.
    """
    given, solution = study.given.scheme, family_of(study.model).solution(study.model)
    fine = study.fine_grid(grids)
    if solution and (given is None or scheme_of(study.model, given).exact):
        yield _exact(study, solution, grids)
    elif given:
        yield _on_fine_grid(study, given, fine, runs)
    else:
        yield from _built_in(study, fine, runs)
        yield replace(_on_fine_grid(study, scheme, fine, runs), is_independent=False)
