"""Chooses the widest bump whose bias hides under the noise, from a pilot on halving widths.

A narrow bump is no safe default. Where a payoff jumps, or a scheme branches or rejects, its noise
grows without bound, and a sample that holds no jump looks precise. A wide bump's bias is easy to
measure, and falls fourfold at each halving.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sdecli.errors import RowError
from sdecli.greeks.plan import Difference, Measured, Plan
from sdecli.greeks.scenario import Direction
from sdecli.greeks.stencil import Weights, forward, halving, stencil

NEGLIGIBLE = 1e-6  # A bias under this share of the Greek is not worth a narrower bump, or a note.
_BIAS_SHARE = 1 / 2  # of the standard error, for a bound on the bias
_WIDEST = 0.45  # of a parameter's size, so that no bump takes it to zero
_SHARING_COST = 1.6  # in noise; a kink's gamma has 1.41 times as much at half the width
_SAME_NOISE = 0.9, 1.3  # Far less means that the pilot missed the jumps.
_NARROWEST_FORWARD = 1e-4  # of the bump that it replaces
_RUNGS = 4  # in one pilot
_MOST_RUNGS = 20
_CLEAR = 4.5  # standard errors at which a move overrules what wider bumps foretold
_BLIND_RUNG = 3  # for where even the widest bump moved no path


class Bump(NamedTuple):
    width: float
    side: int
    bias: float  # a bound
    noise: float  # the standard error that is expected
    size: float  # of the Greek
    is_forward: bool = False  # One track and the base give a first derivative, to first order.

    def weights(self, order: int) -> Weights:
        return forward(self.width) if self.is_forward else stencil(order, self.width, self.side)

    @property
    def is_fine(self) -> bool:
        return self.bias <= max(_BIAS_SHARE * self.noise, NEGLIGIBLE * self.size)


class _Rung(NamedTuple):
    width: float
    value: Measured
    move: Measured  # as the width halves


def _bias_bounds(rungs: Sequence[_Rung]) -> list[float]:
    bounds: list[float] = []
    for place, (_, _, move) in enumerate(rungs):
        own = (abs(move.mean) + (6 if move.is_shaky else 1.5) * move.noise) * 4 / 3
        if bounds:
            foretold = bounds[-1] / 4
            least = (abs(move.mean) - _CLEAR * move.noise) * 4 / 3
            if move.is_unseen or move.is_shaky or least <= foretold:
                # One small move may be chance, where the bias changes sign.
                floor = abs(rungs[place - 1].move.mean) / 12
                own = foretold if move.is_unseen else min(foretold, max(own, floor))
        bounds.append(own)
    return [max(bounds[place:]) for place in range(len(bounds))]


def _bumps(rungs: Sequence[_Rung], side: int, noise_ratio: float) -> list[Bump]:
    """Those that the pilot can vouch for, widest first."""
    broken = [i for i, r in enumerate(rungs) if not math.isfinite(r.value.noise + r.move.noise)]
    rungs = rungs[max(broken, default=-1) + 1 :]
    bumps, noise = [], 0.0
    for (width, value, _), bias in zip(rungs, _bias_bounds(rungs), strict=True):
        noise = noise if value.is_unseen else noise_ratio * value.noise
        bumps.append(
            Bump(width, side, bias, max(noise, value.noise * value.is_unseen), abs(value.mean))
        )
    return bumps[_BLIND_RUNG if rungs and rungs[0].move.is_unseen else 1 :]


def _sides(direction: Direction, spread: float) -> Iterator[tuple[int, float]]:
    """Each kind of stencil that there is room for, best first, with its greatest width."""
    widest = _WIDEST * direction.size(spread)
    rooms = {side: direction.room(side, widest) for side in (1, -1)}
    if 8 * min(rooms.values()) >= max(rooms.values()) > 0:
        yield 0, min(rooms.values())
    for side in sorted(rooms, key=lambda side: -rooms[side]):
        yield from [(side, rooms[side])] if rooms[side] else ()


def _descend(
    pilot: Plan,
    direction: Direction,
    wanted: Sequence[tuple[int, int]],
    side: int,
    widest: float,
    ratio: float,
) -> list[list[Bump]]:
    ladders: list[list[_Rung]] = [[] for _ in wanted]
    bumps: list[list[Bump]] = [[] for _ in wanted]
    first = 0
    while first < _MOST_RUNGS and not all(any(b.is_fine for b in each) for each in bumps):
        widths = [widest / 2**rung for rung in range(first, first + _RUNGS)]
        differences = [
            Difference(product, direction, weights(order, width, side))
            for product, order in wanted
            for width in widths
            for weights in (stencil, halving)
        ]
        try:
            found = iter(pilot.measure(differences))
        except RowError:  # The scheme may not apply so far away.
            first += 2
            if first >= _MOST_RUNGS or ladders[0]:
                raise
            continue
        for ladder in ladders:
            ladder += [_Rung(width, next(found), next(found)) for width in widths]
        bumps, first = [_bumps(ladder, side, ratio) for ladder in ladders], first + _RUNGS
    return bumps


def _best(bumps: Sequence[Bump]) -> Bump:
    fine = (bump for bump in bumps if bump.is_fine)
    return next(fine, None) or min(bumps, key=lambda bump: math.hypot(bump.bias, bump.noise))


def _best_together(ladders: Sequence[list[Bump]]) -> list[Bump]:
    """For delta and gamma. One width for both saves two tracks, and is worth a little noise."""
    bests = [*map(_best, ladders)]
    width = min(bump.width for bump in bests)
    shared = [bump for ladder in ladders for bump in ladder if bump.width == width]
    is_cheap = len(shared) == len(bests) and all(
        one.noise <= _SHARING_COST * best.noise for one, best in zip(shared, bests, strict=True)
    )
    return shared if is_cheap else bests


def _forward_if_as_good(
    pilot: Plan, direction: Direction, bumps: list[Bump], ratio: float
) -> list[Bump]:
    """One narrow bump saves a track. It serves where the noise shows that no payoff jumps."""
    curvatures = pilot.measure(
        [Difference(i, direction, stencil(2, b.width, b.side)) for i, b in enumerate(bumps)]
    )
    bounds = [abs(curvature.mean) + 2 * curvature.noise for curvature in curvatures]
    if not all(b.is_fine and 0 < bound < math.inf for b, bound in zip(bumps, bounds, strict=True)):
        return bumps
    width = min(min(b.width, b.noise / bound) for b, bound in zip(bumps, bounds, strict=True))
    if width < _NARROWEST_FORWARD * bumps[0].width:
        return bumps
    least, most = _SAME_NOISE
    shift = width * (bumps[0].side or 1)
    tried = pilot.measure([Difference(i, direction, forward(shift)) for i in range(len(bumps))])
    for bump, found in zip(bumps, tried, strict=True):
        if found.is_shaky or not least * bump.noise < ratio * found.noise < most * bump.noise:
            return bumps
    return [
        bump._replace(width=shift, bias=bound * width / 2, is_forward=True)
        for bump, bound in zip(bumps, bounds, strict=True)
    ]


def choose_bumps(
    plan: Plan, direction: Direction, orders: Sequence[int], spread: float, replications: int
) -> dict[tuple[int, int], Bump]:
    """By product and order of the derivative."""
    pilot = plan.pilot("bumps")
    ratio = plan.noise_ratio(pilot) / math.sqrt(replications)
    wanted = [(product, order) for product in range(len(plan.base.products)) for order in orders]
    failure = RowError("its parameter has no room to move")
    for side, widest in _sides(direction, spread):
        try:
            bumps = _descend(pilot, direction, wanted, side, widest, ratio)
        except RowError as error:
            failure = error
            continue
        if all(bumps):
            by_product = (bumps[i : i + len(orders)] for i in range(0, len(bumps), len(orders)))
            chosen = [bump for ladders in by_product for bump in _best_together(ladders)]
            # Sobol points would see the small jumps of a scheme's branches, which this misses.
            if list(orders) == [1] and not plan.design.sobol:
                chosen = _forward_if_as_good(pilot, direction, chosen, ratio)
            return dict(zip(wanted, chosen, strict=True))
        failure = RowError("bumped paths blow up")
    raise failure
