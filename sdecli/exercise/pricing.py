"""What the experiment `pricing` asks of early exercise. A European loads little of it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import cast

from sdecli.doubts import Code, Doubt
from sdecli.estimators.base import Estimate, Problem
from sdecli.execution.blocks import Context
from sdecli.exercise.rule import Exercised
from sdecli.products.timeline import Grid
from sdecli.rows import Row

# An American that gained this share of its price from four times the dates is far from its limit.
_LARGE_GAIN = 0.01
# Of the price. A sound rule loses a few thousandths; one fitted to rare paths can lose a fifth.
_LARGE_SHORTFALL = 0.02


def with_rules(problem: Problem, grid: Grid | None, paths: int | None) -> Problem:
    """The problem with a rule fixed for each product. For a tolerance, grid and paths are None."""
    if problem.product.exercise == "european":
        return problem
    from sdecli.exercise.fit import exercised

    return replace(problem, products=tuple(exercised(p, grid, paths) for p in problem.singles()))


def _fitted(problem: Problem) -> Sequence[Exercised]:
    """The products of a problem from `with_rules`, or none if they are European."""
    is_european = problem.product.exercise == "european"
    return () if is_european else cast(Sequence[Exercised], problem.products)


def fit_nanoseconds(problem: Problem) -> float:
    """Roughly what `with_rules` took, so that a search does not take it for its own pace."""
    return sum(p.rule.nanoseconds for p in _fitted(problem))


def _add_cautions(product: Exercised, estimate: Estimate, has_dual: bool) -> None:
    """Notes what the estimate's error leaves out, or widens it where that is known to be large."""
    rule, error = product.rule, estimate.error_estimate
    is_american, times = product.exercise == "american", f"{rule.date_count + 1:,} times"
    if rule.is_immediate:
        estimate.notes = ["the fitted rule exercises at once"]
    elif error is None:
        lowered = "the price and the dual" if has_dual else "the price"
        text = f"the option is exercised only at the steps, which lowers {lowered}"
        estimate.notes += [Doubt(Code.FITTED_RULE, text)] * is_american
    elif rule.gain > max(_LARGE_GAIN * abs(estimate.price), 3 * error):
        # More times may add as much again as the last fourfold rise did.
        estimate.error_estimate, estimate.missed = rule.gain, True
        estimate.obstacle = f"exercise at {times} is too seldom for this payoff; give steps"
    else:
        more = f" and acts at only {times}" * is_american
        text = (
            f"the price is biased low, as the exercise rule is fitted{more}, "
            "and the error does not count the shortfall"
        )
        estimate.notes.append(Doubt(Code.FITTED_RULE, text))
    if rule.is_thin and rule.most_in_the_money and not rule.is_immediate:
        text = (
            f"the price may be several percent too low, since at most {rule.most_in_the_money} "
            f"of the {rule.paths:,} paths that fit the exercise rule were in the money on any date"
        )
        estimate.notes.append(Doubt(Code.FITTED_RULE, text))
    if is_american and rule.can_vanish:
        text = "the price may be far too low, since the payoff can vanish between two steps"
        estimate.notes.append(Doubt(Code.MISSED_EXERCISE, text))


def count_shortfall(estimate: Estimate, known: float, tolerance: float) -> None:
    """Marks the tolerance as missed if the fitted rule is worth far less than a known price."""
    shortfall, error = known - estimate.price, estimate.error_estimate or 0.0
    if shortfall > max(tolerance, 3 * error, _LARGE_SHORTFALL * abs(known)):
        estimate.error_estimate, estimate.missed = shortfall, True
        estimate.obstacle = "the fitted rule falls that far short of the reference; use the PDE"


def duals(problem: Problem, estimates: list[Estimate], wanted: bool, context: Context) -> list[Row]:
    """The dual's columns for each product. Notes on early exercise go to the estimates."""
    rows: list[Row] = [{} for _ in estimates]
    for product, estimate, row in zip(_fitted(problem), estimates, rows, strict=False):
        _add_cautions(product, estimate, wanted)
        if wanted:
            from sdecli.exercise.dual import dual_gap

            gap, noise = dual_gap(problem, product, estimate.grid, estimate.paths, context)
            row["dual_price"] = estimate.price + gap
            row["dual_se"] = math.hypot(noise, estimate.std_error or 0.0)
    return rows


def edges(problem: Problem) -> list[Row]:
    """The lines of the table `boundary`."""
    return [
        {"offset": offset, "time": time, "spot": spot}
        for offset, product in enumerate(_fitted(problem))
        for time, spot in product.rule.boundary
    ]
