"""Chooses the widest bump whose bias hides under the noise, from a pilot on halving widths.

A narrow bump is no safe default. Where a payoff jumps, or a scheme branches or rejects, its noise
grows without bound, and a sample that holds no jump looks precise. A wide bump's bias is easy to
measure, and falls fourfold at each halving.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from sdecli.accuracy.extrapolation import Move, error_bounds
from sdecli.doubts import Code
from sdecli.errors import RowError
from sdecli.greeks.plan import Difference, Measured, Plan
from sdecli.greeks.scenario import Direction
from sdecli.greeks.stencil import Weights, forward, halving, stencil

NEGLIGIBLE = 1e-6  # A bias under this share of the Greek is not worth a narrower bump, or a note.
_BIAS_SHARE = 1 / 2  # of the standard error. Such a bias adds at most 12% to the whole error.
_WIDEST = 0.45  # of a parameter's size, so that no bump takes it to zero
_SHARING_COST = 1.6  # in noise; a kink's gamma has 1.41 times as much at half the width
_RUNGS, _MOST_RUNGS = 4, 20  # widths in one pilot, and in all; past these only rounding is left
# Standard errors added to a move: the first accurate width is apt to be one whose move is small by
# luck. Where few paths carry the move, its standard error may itself be far too small.
_MARGIN, _FEW_PATHS_MARGIN = 1.5, 6.0
# Bounds are carried down from the widest bump at fourfold a halving. The bias of a call's delta
# first falls by only 3.6 and 3.9, which leaves it this much higher. A gamma's bound has room.
_SLOW_START = 1.2
_LINEAR_RUNG = 3  # The pilot saw no kink, so all the paths must not reach far for one.
# The noise of a forward difference, over that of the bump that it replaces. Far less means that the
# pilot missed jumps, and far more that the bump has narrowed into rounding.
_SAME_NOISE = 0.9, 1.3


class Bump(NamedTuple):
    """A width for a finite difference, with the errors that a pilot expects of it."""

    width: float
    side: int  # 0 for a central difference, or the sign of a one-sided one
    bias: float  # a bound
    noise: float  # the standard error that is expected
    size: float  # of the Greek
    replaces: "Bump | None" = None  # for a forward difference, which is of first order

    def weights(self, order: int) -> Weights:
        if self.replaces:
            return forward(self.width * (self.side or 1))
        return stencil(order, self.width, self.side)

    def narrowed(self, noise: float) -> "Bump":
        """The bump halved until its bias is expected to hide under this standard error."""
        excess, ratio = self.bias / (_BIAS_SHARE * noise + 1e-300), 2 if self.replaces else 4
        halvings = min(math.ceil(math.log(excess, ratio)), _RUNGS)
        return self._replace(width=self.width / 2**halvings, bias=self.bias / ratio**halvings)

    @property
    def is_accurate(self) -> bool:
        return self.bias <= max(_BIAS_SHARE * self.noise, NEGLIGIBLE * self.size)


class _Rung(NamedTuple):
    """The difference at one width of a halving sequence."""

    width: float
    value: Measured
    move: Measured  # the value less that at half the width

    @property
    def is_linear(self) -> bool:
        """Whether no path met a kink, so that the move says nothing of the bias."""
        return self.move.doubt is Code.NO_SCATTER and abs(self.move.mean) <= self.move.noise

    @property
    def cautious_move(self) -> Move:
        errors = _FEW_PATHS_MARGIN if self.move.doubt is Code.FEW_PATHS else _MARGIN
        return Move(self.move.mean, errors * self.move.noise)


def _bumps(rungs: Sequence[_Rung], order: int, side: int, noise_ratio: float) -> list[Bump]:
    """A bump for each width whose bias can be judged from a wider one too, widest first."""
    broken = [i for i, r in enumerate(rungs) if not math.isfinite(r.value.noise + r.move.noise)]
    rungs = rungs[max(broken, default=-1) + 1 :]
    moves = [
        Move(0.0, math.inf) if place and rung.is_linear else rung.cautious_move
        for place, rung in enumerate(rungs)
    ]
    bumps, noise, margin = [], 0.0, _SLOW_START if order == 1 else 1.0
    for (width, value, _), bias in zip(rungs, error_bounds(moves, order=2), strict=True):
        if value.doubt is Code.NO_SCATTER:
            noise = max(noise, value.noise)
        else:
            noise = max(noise_ratio * value.noise, noise_ratio**2 * value.jump_error)
        bumps.append(Bump(width, side, margin * bias, noise, abs(value.mean)))
    return bumps[_LINEAR_RUNG if rungs and rungs[0].is_linear else 1 :]


def _descend(
    plan: Plan, direction: Direction, orders: Sequence[int], side: int, widest: float
) -> list[list[list[Bump]]]:
    """Bumps by product and order, whose widths are halved until one of each is accurate."""
    pilot, products = plan.pilot("bumps"), range(len(plan.problem.products))
    ladders: dict[tuple[int, int], list[_Rung]] = defaultdict(list)

    def bumps(product: int) -> list[list[Bump]]:
        return [_bumps(ladders[product, n], n, side, plan.noise_ratio) for n in orders]

    first, waiting = 0, [*products]
    while waiting and first < _MOST_RUNGS:
        widths = [widest / 2**rung for rung in range(first, first + _RUNGS)]
        rungs = [*itertools.product(waiting, orders, widths)]
        differences = [
            Difference(product, direction, weights(order, width, side))
            for product, order, width in rungs
            for weights in (stencil, halving)
        ]
        try:
            found = iter(pilot.measure(differences))
        except RowError:  # The scheme may not apply so far away.
            first += 2
            if first >= _MOST_RUNGS or ladders:
                raise
            continue
        for product, order, width in rungs:
            ladders[product, order].append(_Rung(width, next(found), next(found)))
        waiting = [product for product in waiting if not all(map(_accurate, bumps(product)))]
        first += _RUNGS
    return [*map(bumps, products)]


def _accurate(bumps: Sequence[Bump]) -> Bump | None:
    return next((bump for bump in bumps if bump.is_accurate), None)


def _best(bumps: Sequence[Bump]) -> Bump:
    return _accurate(bumps) or min(bumps, key=lambda bump: math.hypot(bump.bias, bump.noise))


def _best_together(ladders: Sequence[list[Bump]]) -> list[Bump]:
    """A bump for each order. One width for delta and gamma saves tracks, for a little noise."""
    bests = [*map(_best, ladders)]
    width = min(bump.width for bump in bests)
    shared = [bump for ladder in ladders for bump in ladder if bump.width == width]
    is_cheap = len(shared) == len(bests) and all(
        one.noise <= _SHARING_COST * best.noise for one, best in zip(shared, bests, strict=True)
    )
    return shared if is_cheap else bests


def choose_bumps(
    plan: Plan, direction: Direction, orders: Sequence[int], spread: float
) -> list[list[Bump]]:
    """The best bump by product and order of derivative. `spread` is as in `Direction.size`."""
    failure = RowError(direction.why_no_room())
    for side, widest in direction.sides(_WIDEST * direction.size(spread)):
        try:
            bumps = _descend(plan, direction, orders, side, widest)
        except RowError as error:
            failure = error
            continue
        if all(map(all, bumps)):
            return [*map(_best_together, bumps)]
        failure = RowError("bumped paths blow up")
    raise failure


def forward_where_as_good(plan: Plan, direction: Direction, bumps: Sequence[Bump]) -> list[Bump]:
    """Each product's bump, or a narrow forward difference that is as good and saves a track.

    The bias of a forward difference is half its width times the curvature.
    """
    chosen, pilot = [*bumps], plan.pilot("bumps")
    # Sobol points would see the small jumps of a scheme's branches, which a narrow bump misses.
    # So would a continuous barrier, whose chance of survival is steep in the variance.
    edges = plan.problem.product.bumping(plan.problem.model).smooth_starts
    if plan.design.sobol or any(map(math.isfinite, edges)):
        return chosen
    smooth = {
        i: b for i, b in enumerate(bumps) if b.is_accurate and not plan.may_jump(i, direction)
    }
    curvatures = pilot.measure(
        [Difference(i, direction, stencil(2, b.width, b.side)) for i, b in smooth.items()]
    )
    narrow = {}
    for (product, bump), curvature in zip(smooth.items(), curvatures, strict=True):
        bound = abs(curvature.mean) + 2 * curvature.noise
        if bound * bump.noise > 0:
            halvings = math.ceil(math.log2(2 * bound * bump.width / bump.noise))
            width = bump.width / 2 ** max(halvings, 0)
            narrow[product] = bump._replace(width=width, bias=bound * width / 2, replaces=bump)
    tried = pilot.measure([Difference(i, direction, b.weights(1)) for i, b in narrow.items()])
    least, most = _SAME_NOISE
    for (product, bump), found in zip(narrow.items(), tried, strict=True):
        is_as_noisy = least < plan.noise_ratio * found.noise / bump.noise < most
        if is_as_noisy and found.doubt is not Code.FEW_PATHS:
            chosen[product] = bump
    return chosen
