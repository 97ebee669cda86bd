"""Fits an exercise rule backwards in time, by least squares (Longstaff and Schwartz 2001).

The hedge is regressed together with the continuation value, as by Potters, Bouchaud and Sestovic
(2001), and its gains are taken off the cash flows. Each earlier fit then sees little noise.
"""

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
from sdecli.exercise.rule import Exercised, Rule, line_length
from sdecli.products.timeline import Grid

# With fewer paths for each term, or fewer jumps for each that hedges them, the fit is noise.
_PATHS_A_TERM, _JUMPS_A_TERM = 12, 3
_LEAST_DEFLATOR = 1e-100  # Dividing by a smaller probability of survival could overflow.
# With fewer paths that pay, a hedge is mere noise, and would hide how few carry the error bar.
_LEAST_PAYING = 100
# A first fit on fewer paths would misjudge its noise, and more than the most gain too little.
_FIRST_PATHS, _MOST_PATHS = 1 << 12, 1 << 17
# A noisy fit exercises badly. So many paths for each unit of a hedged path's deviation over the
# price kept the shortfall under 0.1% on published puts and calls.
_PATHS_FOR_NOISE = 200_000
# For a tolerance, an American on fewer dates is visibly low. Several states make each far dearer.
_AMERICAN_DATES, _DATES_WITH_MORE_STATES = 256, 128
_MOST_NANOSECONDS = 3e9  # A longer fit would leave little of a tolerance's budget for the price.
_FIT_STEPS = 64  # On fewer, a Bermudan's rule would be fitted to the scheme's bias.


class _Side(NamedTuple):
    """The regression on the paths whose exercise value is above the floor, or on the others."""

    weights: Floats  # of the continuation value
    line: Floats  # the scaling, and the weights of the hedge
    continuation: Floats  # by path
    gains: Floats  # of the hedge, by path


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
    table, first = blank_table(sum(used), paths), used[0]
    for i in range(first):
        table[i, :paths] = terms[i]
    for count, instrument in zip(used[1:], basis.instruments(increments), strict=True):
        np.multiply(table[:count, :paths], instrument, out=table[first : first + count, :paths])
        first += count
    table[-1, :paths] = target
    found = least_squares(table)
    continuation = np.einsum("i,ip->p", found[: used[0]], table[: used[0], :paths])
    gains = np.einsum("i,ip->p", found[used[0] :], table[used[0] : -1, :paths])
    weights = np.zeros(sum(sizes))
    weights[[sum(sizes[:n]) + i for n, count in enumerate(used) for i in range(count)]] = found
    line = np.append(scaling, weights[basis.size :])
    return _Side(weights[: basis.size], line, continuation, gains)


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


def _best_payments(history: History) -> Floats:
    """What each path would pay a holder who foresaw it, and did not exercise today."""
    best = history.european.copy()
    for offers, deflators, paid in zip(
        history.offers[1:], history.deflators[1:], history.paid[1:], strict=True
    ):
        np.maximum(best, paid + deflators * offers, out=best, where=deflators > 0)
    return best


def _step_back(
    basis: Basis, history: History, date: int, cash_flows: Floats, may_exercise: bool
) -> tuple[Floats, Integers]:
    """One date's line of the rule, and the paths that it exercises. Updates `cash_flows`."""
    deflators, paid = history.deflators[date], history.paid[date]
    offers = history.offers[date] if may_exercise else np.zeros_like(deflators)
    in_force, floor = deflators > _LEAST_DEFLATOR, math.inf
    if may_exercise:  # Holding to maturity never gave less than this.
        floor = float(((history.european - paid) / deflators).min(where=in_force, initial=math.inf))
    line, taken = np.zeros(line_length(basis)), np.zeros(0, int)
    lines = []
    for is_above in (True, False):
        paths = np.flatnonzero(in_force & ((offers > floor) == is_above))
        if paths.size < _PATHS_A_TERM:
            line[1] = math.inf if is_above else line[1]
            continue
        values = np.vstack([history.variables[:, date].take(paths, 1), offers[paths]])
        deflator, kept = deflators[paths], paid[paths]
        target = (cash_flows[paths] - kept) / deflator
        side = _fit_side(basis, values, history.increments[:, date].take(paths, 1), target)
        target -= side.gains
        if is_above:
            line[1 : 1 + basis.size] = side.weights
            takes = values[-1] > side.continuation
            target, taken = np.where(takes, values[-1], target), paths[takes]
        cash_flows[paths] = kept + deflator * target
        lines.append(side.line)
    line[0] = floor
    if lines:  # A side with no fit of its own is hedged as the other.
        line[1 + basis.size :] = np.append(lines[0], lines[-1])
    return line, taken


def with_fitted_rule(problem: Problem, grid: Grid, paths: int) -> Exercised:
    """The problem's one product with a rule, fitted on random numbers that no price uses."""
    history = simulate_history(problem.labelled("exercise rule"), grid, paths)
    product, roles = problem.product, history.roles
    best = _best_payments(history)
    if np.count_nonzero(best != np.median(best)) < _LEAST_PAYING:
        roles, history = (), history._replace(increments=history.increments[:0])
    normals = len(roles) - roles.count(JUMPS)
    basis = Basis(len(history.variables), not _is_offer_linear(history), len(roles), normals)
    cash_flows, lines, boundary = history.european.copy(), [], []
    most_in_the_money = 0
    has_memory = len(history.variables) > len(problem.model.states)
    starts_alike = not problem.model.randomness.random_starts
    for date in reversed(range(len(history.times))):
        may_exercise = date > 0 or product.exercise == "american"
        line, taken = _step_back(basis, history, date, cash_flows, may_exercise)
        if date == 0 and starts_alike:  # The fit then says nothing of a bumped start.
            line[1] = -math.inf if taken.size else math.inf
        lines.append(line)
        if date > 0:
            in_the_money = (history.offers[date] > line[0]) & (history.deflators[date] > 0)
            most_in_the_money = max(most_in_the_money, int(in_the_money.sum()))
        boundary += [] if has_memory else boundary_at(history, date, taken)
    table = np.array(lines[::-1]).tobytes()
    is_immediate = starts_alike and bool(taken.size)
    figures = cash_flows.size, float(cash_flows.mean()), float(cash_flows.std()), is_immediate
    rule = Rule(
        basis,
        roles,
        grid,
        table,
        *figures,
        history.can_vanish,
        most_in_the_money,
        tuple(sorted(boundary)),
    )
    return Exercised(contract=product, rule=rule)


def _grid_for_a_tolerance(problem: Problem) -> Grid:
    if problem.product.exercise == "american":
        has_one_state = len(problem.model.states) == 1
        return problem.timeline.grid(_AMERICAN_DATES if has_one_state else _DATES_WITH_MORE_STATES)
    least = max(_FIT_STEPS, 4 * problem.model.hints.least_steps(problem.product.maturity))
    return problem.timeline.grid(1 if problem.is_unbiased else min(least, 64 * _FIT_STEPS))


def _on_enough_paths(problem: Problem, grid: Grid, paths: int | None) -> Exercised:
    """The product with a rule that is fitted again on more paths if the first fit is noisy."""
    # A price on few paths is meant to be quick, and most of its time is the fit's.
    first = min(max(paths or _FIRST_PATHS, _FIRST_PATHS // 2), _FIRST_PATHS)
    rule = (product := with_fitted_rule(problem, grid, first)).rule
    walking = grid.steps * problem.stepper(grid).nanoseconds  # Many jumps make this the larger.
    most = paths or _MOST_NANOSECONDS * rule.paths / max(rule.nanoseconds, rule.paths * walking)
    noise = rule.deviation / abs(rule.value) if rule.value else math.inf
    wanted = min(max(_PATHS_FOR_NOISE * noise, (paths or _MOST_PATHS) / 16), most, _MOST_PATHS)
    if wanted >= 2 * _FIRST_PATHS and rule.paths == _FIRST_PATHS and not rule.is_immediate:
        return with_fitted_rule(problem, grid, int(wanted))
    return product


def exercised(problem: Problem, grid: Grid | None, paths: int | None) -> Exercised:
    """The problem's one product with its rule. For a tolerance, `grid` and `paths` are None."""
    product = _on_enough_paths(problem, grid or _grid_for_a_tolerance(problem), paths)
    if grid or problem.product.exercise != "american":
        return product
    # Where the holder acts on touching a level, the value grows as slowly as the root of the times.
    fine, fewer = product.rule, problem.timeline.grid(product.rule.date_count / 4)
    coarse = with_fitted_rule(problem, fewer, _FIRST_PATHS).rule
    if coarse.is_thin and fine.paths > coarse.paths:  # Its noise would be misjudged.
        coarse = with_fitted_rule(problem, fewer, fine.paths).rule
    noise = math.hypot(*(rule.deviation / math.sqrt(rule.paths) for rule in (fine, coarse)))
    gain = fine.value - coarse.value
    return replace(product, rule=replace(fine, gain=gain if gain > 4 * noise else 0.0))
