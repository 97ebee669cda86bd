"""Chooses the method of a search for a tolerance, by the work that each forecasts for itself.

Whether a control, an extrapolation or another scheme pays depends on the payoff's variance and
bias, which only pilots show. Work is counted in planned nanoseconds, so no clock sways the choice.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

from sdecli.errors import RowError
from sdecli.estimators.base import Estimate, Goal, Problem, Search
from sdecli.estimators.defaults import Method, Named
from sdecli.estimators.registry import estimator_of
from sdecli.estimators.tolerance import reach

_SETTING_UP = 2e6  # What a search costs besides its paths, in planned nanoseconds.
_TRIAL_SHARE = 0.3  # of the leader's forecast, which the first pilots of all rivals may take
_CLEARLY_LESS = 0.6  # Forecasts are rough, and each change of leader leaves work unused.


class _Race:
    """Searches by several methods on one budget, each paused at its latest forecast."""

    def __init__(self, problem: Problem, first: Method, goal: Goal) -> None:
        self._problem, self._first, self._goal = problem, first, goal
        self._searches: dict[Method, Search[Estimate]] = {}
        self._untried: dict[Method, float] = {}  # with the cost of its first pilots
        self._on_trials = 0.0
        self.forecasts: dict[Method, float] = {}  # of those that are under way
        self.estimates: dict[Method, Estimate] = {}

    def enter(self, method: Method) -> None:
        """Learn what a method's first pilots would cost, without running them."""
        if method not in self._searches:
            problem = replace(self._problem, scheme=method.scheme)
            self._searches[method] = reach(estimator_of(method.estimator), problem, self._goal)
            self.advance(method)
            if method in self.forecasts:
                self._untried[method] = _SETTING_UP + self.forecasts.pop(method)

    def advance(self, method: Method) -> None:
        """Run a search up to its next forecast, or to its end."""
        self.forecasts.pop(method, None)
        self._untried.pop(method, None)
        try:
            self.forecasts[method] = next(self._searches[method])
        except StopIteration as end:
            self.estimates[method] = end.value
        except (RowError, ArithmeticError):
            if method == self._first:  # A rival that does not apply, or breaks down, drops out.
                raise

    def try_one(self, rivals: Iterable[Method], forecast: float) -> bool:
        """Run the first pilots of one more rival, if they are cheap beside this forecast."""
        spare = _TRIAL_SHARE * min(forecast, self._goal.affordable()) - self._on_trials
        for rival in rivals if spare > _SETTING_UP else ():
            self.enter(rival)
            if (cost := self._untried.get(rival, math.inf)) < spare:
                self._on_trials += cost
                self.advance(rival)
                return True
        return False


def race(problem: Problem, first: Method, named: Named, goal: Goal) -> tuple[Method, Estimate]:
    """The first method to reach the goal, or else the nearest, with its estimate.

    The search with the least work to go leads. A short one ends before any rival is tried.
    """
    field, leader = _Race(problem, first, goal), first
    field.enter(first)
    field.advance(first)
    forecasts, estimates = field.forecasts, field.estimates
    while forecasts and all(estimate.missed for estimate in estimates.values()):
        if estimates and min(forecasts.values()) > goal.affordable():
            break
        best = min(forecasts, key=forecasts.__getitem__)
        if leader not in forecasts or forecasts[best] < _CLEARLY_LESS * forecasts[leader]:
            leader = best
        rivals = named.rivals(leader, problem.model, problem.product)
        if not field.try_one(rivals, forecasts[leader]):
            field.advance(leader)
    return min(estimates.items(), key=lambda each: (each[1].missed, each[1].error_estimate or 0))
