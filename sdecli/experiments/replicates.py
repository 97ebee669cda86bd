"""Confidence intervals, and the pooling of a row's independent replicates."""

import math
import statistics
from collections.abc import Sequence

from sdecli.analytic.student import t_quantile
from sdecli.doubts import remarks
from sdecli.execution.jobs import Outcome
from sdecli.experiments.kind import LAST_COLUMNS
from sdecli.greeks.names import Greek
from sdecli.rows import Row, as_columns

_KEPT = ("steps", "paths", "price", "std_error", "reference", "bias")
_METHOD = ("scheme", "scheme_options", "estimator", "estimator_options", "weak_theory")


def interval(price: float, std_error: float | None, degrees: float) -> Row:
    """95%, by Student's t."""
    if std_error is None:
        return {}
    reach = t_quantile(degrees, 0.975) * std_error
    return {"ci_low": price - reach, "ci_high": price + reach}


def covering_dual(row: Row) -> Row:
    """With a dual bound, the interval reaches to the top of that one's own."""
    if row.get("dual_price") is None:
        return row
    top = interval(row["dual_price"], row["dual_se"], math.inf)["ci_high"]
    return row | {"ci_high": max(top, row.get("ci_high") or top)}


def _pool_figure(rows: Sequence[Row], figure: str, error: str) -> Row:
    """The mean of a figure beside the price, and the standard error of that mean."""
    values, errors = ([row.get(key) for row in rows] for key in (figure, error))
    if None in values:
        return {}
    pooled = None if None in errors else math.hypot(*filter(None, errors)) / len(rows)
    return {figure: math.fsum(filter(None, values)) / len(rows), error: pooled}


def _pool(rows: Sequence[Row], greeks: Sequence[Greek]) -> Row:
    count = len(rows)
    shared = {"replications": count, "seconds": sum(row["seconds"] for row in rows)}
    troubled = [row for row in rows if row["status"] != "ok"]
    if troubled:
        tally = f"in {len(troubled)} of {count} replications" if len(troubled) < count else ""
        shared |= {"status": troubled[0]["status"], **remarks([], troubled[0], {"note": tally})}
    if any(row.get("price") is None for row in rows):
        return shared

    def root_mean_square(key: str) -> float | None:
        values = [row[key] for row in rows]
        return None if None in values else math.hypot(*values) / math.sqrt(count)

    prices, reference = [row["price"] for row in rows], rows[0]["reference"]
    price, typical_error = statistics.fmean(prices), root_mean_square("std_error")
    std_error = None if typical_error is None else typical_error / math.sqrt(count)
    beside = _pool_figure(rows, "dual_price", "dual_se")
    for name in (greek.name for greek in greeks):
        beside |= _pool_figure(rows, name, f"{name}_se")
        beside[f"{name}_reference"] = rows[0].get(f"{name}_reference")
    # Searches for a tolerance may differ in their methods. The row describes the most frequent.
    methods = [tuple((key, row[key]) for key in _METHOD if key in row) for row in rows]
    usual = statistics.mode(methods)
    alike = [row for row, method in zip(rows, methods, strict=True) if method == usual]
    return {
        **beside,
        **dict(usual),
        "steps": statistics.median_high(row["steps"] for row in alike),
        "paths": statistics.median_high(row["paths"] for row in alike),
        "price": price,
        "std_error": std_error,
        **interval(price, std_error, sum(row["degrees"] for row in rows)),
        "error_estimate": root_mean_square("error_estimate"),
        "reference": reference,
        "reference_error": rows[0]["reference_error"],
        "bias": None if reference is None else price - reference,
        "sd": statistics.stdev(prices),
        "rmse": root_mean_square("bias"),
        "status": "ok",
        **remarks([], *rows),
    } | shared


def pool_replicates(outcomes: Sequence[Outcome], greeks: Sequence[Greek]) -> Outcome:
    """One row for each contract, and a table that keeps every replicate."""
    by_contract = list(zip(*(outcome.rows for outcome in outcomes), strict=True))
    keys = [*_KEPT, *(greek.name + end for greek in greeks for end in ("", "_se")), *LAST_COLUMNS]
    kept = [
        {"offset": offset, "replicate": number} | {key: row.get(key) for key in keys}
        for offset, rows in enumerate(by_contract)
        for number, row in enumerate(rows, 1)
    ]
    tables = outcomes[0].tables | {"replicates": as_columns(kept)}
    return Outcome([covering_dual(_pool(rows, greeks)) for rows in by_contract], tables)
