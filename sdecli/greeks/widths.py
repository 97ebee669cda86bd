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
from sdecli.greeks.stencil import halving, stencil

NEGLIGIBLE = 1e-6  # A bias under this share of the Greek is not worth a narrower bump, or a note.
_BIAS_SHARE = 1 / 3  # of the standard error, for a bound on the bias
_WIDEST = 0.45  # of a parameter's size, so that no bump takes it to zero
_RUNGS = 5  # in one pilot
_MOST_RUNGS = 20
_CLEAR = 4.5  # standard errors at which a move overrules what wider bumps foretold
_BLIND_RUNG = 3  # for where even the widest bump moved no path


class Bump(NamedTuple):
    width: float
    side: int
    bias: float  # a bound
    noise: float  # the standard error that is expected
    size: float  # of the Greek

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
        own = (abs(move.mean) + (6 if move.is_shaky else 2) * move.noise) * 4 / 3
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
            return dict(zip(wanted, map(_best, bumps), strict=True))
        failure = RowError("bumped paths blow up")
    raise failure
