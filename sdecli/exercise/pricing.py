"""What the experiment `pricing` asks of early exercise. A European loads little of it."""

import math
from dataclasses import replace

from sdecli.estimators.base import Estimate, Problem
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Row
from sdecli.exercise.rule import Exercised
from sdecli.products.timeline import Grid


def with_rules(problem: Problem, grid: Grid | None, paths: int | None) -> Problem:
    """Each product with its rule fixed. For a tolerance there is neither grid nor paths."""
    if problem.product.exercise == "european":
        return problem
    from sdecli.exercise.effort import exercised

    return replace(problem, products=tuple(exercised(p, grid, paths) for p in problem.singles()))


def _caution(product: Exercised, is_to_tolerance: bool, has_dual: bool) -> str:
    is_american = product.terms.exercise == "american"
    if is_to_tolerance:
        times = f", nor that of exercise at only {product.rule.chances + 1:,} times" * is_american
        return f"the error does not count the shortfall of the fitted rule{times}"
    lowered = "the price and the dual" if has_dual else "the price"
    return f"it is exercised only at the steps, which lowers {lowered}" * is_american


def duals(problem: Problem, estimates: list[Estimate], wanted: bool, context: Context) -> list[Row]:
    """The dual's columns for each product. Notes on early exercise go to the estimates."""
    rows: list[Row] = [{} for _ in estimates]
    for product, estimate, row in zip(problem.products, estimates, rows, strict=True):
        if not isinstance(product, Exercised):
            continue
        if product.rule.is_immediate:
            estimate.notes = ["the fitted rule exercises at once"]
        else:
            estimate.notes.append(_caution(product, estimate.error_estimate is not None, wanted))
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
        for offset, product in enumerate(problem.products)
        if isinstance(product, Exercised)
        for time, spot in product.rule.boundary
    ]
