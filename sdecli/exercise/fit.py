"""Fits an exercise rule backwards in time, by least squares (Longstaff and Schwartz 2001).

The hedge is regressed together with the continuation value, as by Potters, Bouchaud and Sestovic
(2001), and its gains are taken off the cash flows. Each earlier fit then sees little noise.
"""

import itertools
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdecli.compiled.jit import Floats, Floats2, Integers
from sdecli.estimators.base import Problem
from sdecli.exercise.basis import Basis, scaling_of
from sdecli.exercise.dates import JUMPS
from sdecli.exercise.history import History, boundary_at, simulate_history
from sdecli.exercise.least_squares import blank_table, least_squares
from sdecli.exercise.rule import Exercised, Rule, side_length
from sdecli.products.timeline import Grid

# With fewer paths for each term, or fewer jumps for each that hedges them, the fit is noise.
_PATHS_A_TERM, _JUMPS_A_TERM = 12, 3
# With fewer paths that pay, a hedge is mere noise, and would hide how few carry the error bar.
_LEAST_PAYING = 100
# A first fit on fewer paths would misjudge its noise. A price on fewer is meant to be quick, and
# most of its time is the fit's, so there it takes as many as the price, down to the least.
_FIRST_PATHS, _LEAST_PATHS = 1 << 12, 1 << 11
# A noisy fit exercises badly. So many paths for each unit of a hedged path's deviation over the
# price kept the shortfall under 0.1% on published puts and calls.
_PATHS_FOR_NOISE = 200_000
_LEAST_SHARE = 1 / 16  # of the price's paths. With less, the shortfall would dwarf its noise.
_MOST_PATHS = 1 << 17  # More would cost time and gain too little.
_MOST_NANOSECONDS = 3e9  # A longer fit would leave little of a tolerance's budget for the price.
# For a tolerance, an American on fewer dates is visibly low. Several states make each far dearer.
_AMERICAN_DATES, _DATES_WITH_MORE_STATES = 256, 128
# For a tolerance, a Bermudan's rule on fewer steps would be fitted to the scheme's bias. A stiff
# model takes more, up to the most, lest the fit never end.
_LEAST_STEPS, _MOST_STEPS = 64, 4096


class _Side(NamedTuple):
    """The regression on the paths whose exercise value is above the floor, or on the others."""

    weights: Floats  # of the continuation value
    line: Floats  # the scaling, and the weights of the hedge
    continuation: Floats  # by path
    gains: Floats  # of the hedge, by path


class _Decision(NamedTuple):
    """The rule on one date, and what it does with the paths of the fit."""

    floor: float
    weights: Floats  # of the continuation value. An infinite first one stands for never or always.
    sides: list[Floats]  # the lines of the sides above and below the floor
    in_the_money: int  # the number of paths above the floor
    taken: Integers  # the paths that are exercised


def _fit_side(basis: Basis, values: Floats2, increments: Floats2, target: Floats) -> _Side:
    """The continuation value and hedge that fit the target, with fewer terms on few paths."""
    paths, scaling = len(target), scaling_of(values)
    terms, sizes = basis.terms(values, scaling, np.sqrt), (basis.size, *basis.hedging_sizes)
    share = min(paths / (_PATHS_A_TERM * sum(sizes)), 1.0)
    used = [max(int(share * sizes[0]), 1), *(int(share * size) for size in sizes[1:])]
    for role in range(basis.normals, basis.roles):  # Only the paths that jump can teach of jumps.
        squares = increments[role] * increments[role]
        jumping = squares.sum() ** 2 / ((squares * squares).sum() or 1.0)
        used[1 + role] = min(used[1 + role], int(jumping / _JUMPS_A_TERM))
    # The table's rows: the terms, then the terms times each instrument, and last the target.
    table, ends = blank_table(sum(used), paths), [*itertools.accumulate(used)]
    for i in range(used[0]):
        table[i, :paths] = terms[i]
    instruments = basis.instruments(increments)
    for (first, end), instrument in zip(itertools.pairwise(ends), instruments, strict=True):
        np.multiply(table[: end - first, :paths], instrument, out=table[first:end, :paths])
    table[-1, :paths] = target
    found = least_squares(table)
    continuation = np.einsum("i,ip->p", found[: used[0]], table[: used[0], :paths])
    gains = np.einsum("i,ip->p", found[used[0] :], table[used[0] : -1, :paths])
    weights = [np.zeros(size) for size in sizes]  # A term that is not used gets none.
    for own, count, end in zip(weights, used, ends, strict=True):
        own[:count] = found[end - count : end]
    return _Side(weights[0], np.concatenate([scaling, *weights[1:]]), continuation, gains)


def _is_offer_linear(history: History) -> bool:
    """Whether the exercise value is linear in the variables where it is in the money."""
    for date in range(len(history.times) - 1, 0, -math.ceil(len(history.times) / 3)):
        offers, in_force = history.offers[date], history.deflators[date] > 0
        paths = np.flatnonzero(in_force & (offers > offers.min(where=in_force, initial=np.inf)))
        if paths.size:
            values = np.vstack([history.variables[:, date, paths[:1024]], offers[paths[:1024]]])
            table = blank_table(len(values) - 1, values.shape[1])
            table[:, : values.shape[1]] = values - values.mean(axis=1, keepdims=True)
            left = table[-1] - np.einsum("i,ip->p", least_squares(table), table[:-1])
            if np.abs(left).max() > 1e-6 * np.abs(values[-1]).max():
                return False
    return True


def _paying_paths(history: History) -> int:
    """How many paths would pay other than the usual to a holder who foresaw them."""
    best = history.european.copy()
    for date in range(1, len(history.times)):
        cash = history.paid[date] + history.deflators[date] * history.offers[date]
        np.maximum(best, cash, out=best, where=history.deflators[date] > 0)
    return int((best != np.median(best)).sum())


def _step_back(
    basis: Basis, history: History, date: int, cash_flows: Floats, may_exercise: bool
) -> _Decision:
    """The rule on one date, from the `cash_flows` of the later ones, which it brings up to date."""
    deflators, paid = history.deflators[date], history.paid[date]
    in_force, offers, floor = deflators > 0, np.zeros_like(deflators), math.inf
    if may_exercise:
        offers, held = history.offers[date], (history.european - paid) / deflators
        floor = float(held.min(where=in_force, initial=math.inf))
    above = (in_force & (offers > floor)).nonzero()[0]
    below = (in_force & ~(offers > floor)).nonzero()[0]
    weights, sides, taken = np.zeros(basis.size), [], above[:0]
    weights[0] = math.inf  # Too few paths for a fit are no ground for exercise.
    for paths in (above, below):
        if paths.size < _PATHS_A_TERM:
            continue
        values = np.concatenate([history.variables[:, date].take(paths, 1), offers[paths][None]])
        deflator, kept = deflators[paths], paid[paths]
        target = (cash_flows[paths] - kept) / deflator
        side = _fit_side(basis, values, history.increments[:, date].take(paths, 1), target)
        target -= side.gains
        if paths is above:
            takes = values[-1] > side.continuation
            weights, taken, target = side.weights, paths[takes], np.where(takes, values[-1], target)
        cash_flows[paths] = kept + deflator * target
        sides.append(side.line)
    sides = sides or [np.zeros(side_length(basis))]  # A side with no fit is hedged as the other.
    return _Decision(floor, weights, [sides[0], sides[-1]], above.size, taken)


def with_fitted_rule(problem: Problem, grid: Grid, paths: int) -> Exercised:
    """The problem's one product with a rule, fitted on random numbers that no price uses."""
    history = simulate_history(problem.labelled("exercise rule"), grid, paths)
    if _paying_paths(history) < _LEAST_PAYING:
        history = history._replace(roles=(), increments=history.increments[:0])
    roles, variables = history.roles, len(history.variables)
    basis = Basis(variables, not _is_offer_linear(history), len(roles), len(set(roles) - {JUMPS}))
    cash_flows, lines, boundary, in_the_money = history.european.copy(), [], [], []
    starts_alike = not problem.model.randomness.random_starts
    for date in reversed(range(len(history.times))):
        may_exercise = date > 0 or problem.product.exercise == "american"
        decision = _step_back(basis, history, date, cash_flows, may_exercise)
        if date == 0 and starts_alike:  # The fit then says nothing of a bumped start.
            decision.weights[0] = -math.inf if decision.taken.size else math.inf
        lines.append(np.concatenate([[decision.floor], decision.weights, *decision.sides]))
        in_the_money.append(decision.in_the_money)
        if variables == len(problem.model.states):  # With memory there is no one boundary.
            boundary += boundary_at(history, date, decision.taken)
    rule = Rule(
        basis,
        roles,
        grid,
        table=np.array(lines[::-1]).tobytes(),
        paths=cash_flows.size,
        value=float(cash_flows.mean()),
        deviation=float(cash_flows.std()),
        is_immediate=starts_alike and bool(decision.taken.size),
        can_vanish=history.can_vanish,
        most_in_the_money=max(in_the_money[:-1], default=0),
        boundary=tuple(sorted(boundary)),
    )
    return Exercised(contract=problem.product, rule=rule)


def grid_for_a_tolerance(problem: Problem) -> Grid:
    """The grid on which the rule is fitted, where no steps are given."""
    if problem.product.exercise == "american":
        has_one_state = len(problem.model.states) == 1
        return problem.timeline.grid(_AMERICAN_DATES if has_one_state else _DATES_WITH_MORE_STATES)
    steps = max(_LEAST_STEPS, 4 * problem.model.hints.least_steps(problem.product.maturity))
    return problem.timeline.grid(1 if problem.is_unbiased else min(steps, _MOST_STEPS))


def paths_wanted(problem: Problem, first: Rule, paths: int | None) -> int:
    """The paths that a fit needs, judged by a first one. `paths` are the price's, if given."""
    walking = first.grid.steps * problem.stepper(first.grid).nanoseconds  # large with many jumps
    affordable = paths or _MOST_NANOSECONDS / max(first.nanoseconds / first.paths, walking)
    noise = first.deviation / abs(first.value) if first.value else math.inf
    wanted = max(_PATHS_FOR_NOISE * noise, _LEAST_SHARE * (paths or _MOST_PATHS))
    return int(min(wanted, affordable, _MOST_PATHS))


def _gain_from_more_dates(problem: Problem, fine: Rule) -> float:
    """How much more an American's rule is worth than one on a quarter of its dates, if clearly.

    Where the holder acts on touching a level, the value grows as slowly as the root of the dates.
    """
    fewer = problem.timeline.grid(fine.date_count / 4)
    coarse = with_fitted_rule(problem, fewer, _FIRST_PATHS).rule
    if coarse.is_thin and fine.paths > coarse.paths:  # Its noise would be misjudged.
        coarse = with_fitted_rule(problem, fewer, fine.paths).rule
    noise = math.hypot(*(rule.deviation / math.sqrt(rule.paths) for rule in (fine, coarse)))
    gain = fine.value - coarse.value
    return gain if gain > 4 * noise else 0.0


def exercised(problem: Problem, grid: Grid | None, paths: int | None) -> Exercised:
    """The problem's one product with its rule. For a tolerance, `grid` and `paths` are None."""
    first_paths = min(max(paths or _FIRST_PATHS, _LEAST_PATHS), _FIRST_PATHS)
    product = with_fitted_rule(problem, grid or grid_for_a_tolerance(problem), first_paths)
    first = product.rule
    wanted, has_room = paths_wanted(problem, first, paths), first.paths == _FIRST_PATHS
    if wanted >= 2 * _FIRST_PATHS and has_room and not first.is_immediate:
        product = with_fitted_rule(problem, first.grid, wanted)
    if grid or problem.product.exercise != "american":
        return product
    gain = _gain_from_more_dates(problem, product.rule)
    return replace(product, rule=replace(product.rule, gain=gain))
