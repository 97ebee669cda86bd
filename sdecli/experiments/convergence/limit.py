"""Judges whether a scheme tends to the truth at all.

On coarse grids a wrong scheme and a slow one look alike. So a few paths follow the scheme on to the
reference's own grid, and beyond it while there is doubt. By the triangle inequality, a gap that is
left there, and that the two's own errors cannot explain, will never close.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from sdecli.accuracy.extrapolation import HALF_ORDER_RATIO, Convergence, Move, Remainder, remainder
from sdecli.doubts import Code, Doubt
from sdecli.errors import RowError
from sdecli.experiments.convergence.gaps import Gaps, GapSampler
from sdecli.experiments.convergence.runs import Runs
from sdecli.experiments.convergence.study import Study, quarterings
from sdecli.experiments.convergence.truth import ROUNDING, Truth
from sdecli.experiments.orders import Point
from sdecli.models.options import Choice
from sdecli.products.timeline import Grid
from sdecli.schemes.registry import scheme_of

# A gap convicts a scheme once it is this many standard errors above this many times the errors
# that could explain it. The second allows for a term of order ¼ that hides behind a faster one.
_CLEAR, _MARGIN = 4.0, 3.0
_LEVEL = 0.9  # The share of a gap that 16 times the steps leave, at an order of 0.04.
_FURTHER = (1, 4, 16)  # times the reference's steps, to which a scheme in doubt is followed
_MOST_NANOSECONDS = 5e5  # of one path, on those further grids
# A trial's tracks, coarsest first. An exact truth has only its last.
_OURS, _THEIRS = (0, 1, 2), (5, 4, 3)
_FIRST_GAP, _LAST_GAP = (_OURS[0], _THEIRS[-1]), (_OURS[-1], _THEIRS[-1])


class Limit(NamedTuple):
    converges: bool | None = None  # None where the grids cannot tell
    doubt: Doubt | None = None


def _is_unexplained(gap: Move, error: float) -> bool:
    return gap.least(_CLEAR) > _MARGIN * error


def _remaining(moves: Sequence[Move], size: float, usual_ratio: float) -> Remainder:
    """How far a scheme still is from its own limit, after two quarterings.

    No more than order ½ is believed, by which quartering the step halves the error.
    """
    before, last = moves
    if not math.isfinite(last.most()):
        return Remainder(math.inf, 0.0, 1.0)
    if last.most() <= ROUNDING * size:
        return Remainder(0.0, 0.0, 2.0)
    # A scheme that blows up on the coarsest of the grids may be sound on the others.
    is_sound = before.most() <= size + 100 * last.most()
    return remainder(moves if is_sound else [last], Convergence(1, usual_ratio=usual_ratio))


def _own_errors(gaps: Gaps, tracks: Sequence[int], state: int) -> tuple[float, float]:
    """Bounds on a scheme's strong and weak errors against its own limit."""
    pairs, size = list(itertools.pairwise(tracks)), gaps.size(_THEIRS[-1], state)
    if pairs[0] not in gaps.sampler.pairs:
        return 0.0, 0.0
    strong = _remaining([gaps.distance(pair, state) for pair in pairs], size, HALF_ORDER_RATIO)
    # Where noise hides how fast the mean settles, it is no faster than the paths do.
    weak = _remaining([gaps.difference(pair, state) for pair in pairs], size, strong.ratio)
    return strong.bound, min(weak.bound, strong.bound)


def _wrong_limit(fact: str) -> Limit:
    return Limit(False, Doubt(Code.WRONG_LIMIT, f"it converges to something else: {fact}"))


def _of_state(study: Study, truth: Truth, gaps: Gaps, state: int) -> Limit:
    our_strong, our_weak = _own_errors(gaps, _OURS, state)
    their_strong, their_weak = _own_errors(gaps, _THEIRS, state)
    if scheme_of(study.model, truth.scheme).exact_means:
        their_weak = 0.0
    size = gaps.size(_THEIRS[-1], state)
    rounding = ROUNDING * size
    strong, weak = our_strong + their_strong + rounding, our_weak + their_weak + rounding
    first, gap = gaps.distance(_FIRST_GAP, state), gaps.distance(_LAST_GAP, state)
    bias = gaps.difference(_LAST_GAP, state)

    name, there = study.model.states[state], f"on {gaps.sampler.walk.steps} steps"
    fact = f"{there} the strong error of {name} is still {gap.change:.2g}"
    if _is_unexplained(gap, strong):
        return _wrong_limit(fact)
    if _is_unexplained(bias, weak):
        return _wrong_limit(f"{there} the mean of {name} is still off by {bias.change:+.2g}")
    if gap.change > _LEVEL * first.change and _is_unexplained(gap, their_strong + rounding):
        return Limit(False, Doubt(Code.NO_LIMIT, f"its paths do not converge: {fact}"))
    # Two tracks that are both far from their limits may agree, and prove nothing.
    is_settling = gap.most(_CLEAR) < _LEVEL * first.change or strong <= 0.01 * size + rounding
    is_explained = gap.least() <= strong <= size + rounding and bias.least(2) <= weak
    return Limit(True if is_settling and is_explained else None)


def _trial(study: Study, scheme: Choice, truth: Choice, fine: Grid) -> GapSampler:
    ladder, is_exact = quarterings(fine), scheme_of(study.model, truth).exact
    methods = [(scheme, grid) for grid in ladder]
    methods += [(truth, grid) for grid in ladder[::-1][: 1 if is_exact else 3]]
    pairs = [_FIRST_GAP, _LAST_GAP, *itertools.pairwise(_OURS)]
    pairs += () if is_exact else itertools.pairwise(_THEIRS)
    return GapSampler(study.walk(methods, pays=False), tuple(pairs))


def limit_of_paths(
    study: Study, scheme: Choice, grids: Sequence[Grid], truth: Truth, runs: Runs
) -> Limit:
    """For a scheme that follows the truth's Brownian path. The worst state counts."""
    found = Limit()
    for effort in _FURTHER:
        fine = study.fine_grid(grids).refined(effort)
        trial = _trial(study, scheme, truth.scheme, fine)
        if effort > 1 and trial.walk.nanoseconds > _MOST_NANOSECONDS:
            break
        try:
            gaps = runs.measure(trial, study.trial_paths(trial.walk, effort))
        except RowError:  # The coarsest of the three is too coarse for one of the schemes.
            continue
        limits = [_of_state(study, truth, gaps, state) for state in study.states]
        if all(limit.converges for limit in limits):
            return Limit(True)
        if not study.is_stiff(fine):
            found = next((limit for limit in limits if limit.converges is False), Limit())
    return found


def limit_of_means(points: Sequence[Point], truth: str) -> Limit:
    """From the weak errors alone, which is all that there is against a number."""
    spaced: list[Point] = []
    for point in sorted(points, key=lambda point: -point.steps):
        if not spaced or 2 * point.steps <= spaced[-1].steps:
            spaced.append(point)
    if len(spaced) < 3:
        return Limit()
    last, middle, first = spaced[:3]
    moves = [
        Move(b.error - a.error, math.hypot(a.std_error, b.std_error))
        for a, b in ((first, middle), (middle, last))
    ]
    # On grids this coarse an error may be at its turning point, so the move before counts too.
    left = remainder(moves, Convergence(1, usual_ratio=HALF_ORDER_RATIO))
    if _is_unexplained(Move(last.error, last.std_error), left.bound + abs(moves[0].change)):
        return _wrong_limit(f"the weak error against {truth} levels off near {last.error:+.2g}")
    is_falling = abs(last.error) + 2 * last.std_error < 0.7 * abs(first.error)
    return Limit(True if is_falling else None)
