"""How far simulated prices are from the truth, and how sure that is."""

import math
from collections.abc import Iterable, Sequence

from sdecli.doubts import is_trusted
from sdecli.output.run_data import (
    SCHEME,
    RunData,
    figure_keys,
    grouped,
    problem_keys,
    problems,
    varying,
)
from sdecli.rows import Row

_UNKNOWN_ORDER = 0.5  # of a typed scheme, which must not pass for an exact one


def own_error(row: Row) -> float | None:
    """The price's standard error, or the estimate that stands for it in quadrature."""
    error: float | None = row["error_estimate"] if row["std_error"] is None else row["std_error"]
    return error


def bar(row: Row, key: str | None = None) -> float:
    """Half the 95% interval of the price, or of the figure whose standard error is `key`."""
    errors = 2.0  # or more, where few Sobol scrambles widened the interval
    if row["std_error"] and row["ci_low"] is not None:
        errors = max(errors, (row["price"] - row["ci_low"]) / row["std_error"])
    return errors * ((row[key] if key else own_error(row)) or 0.0)


def margin(row: Row) -> float:
    """The error bar of the bias: the price's, and that of what it is compared with."""
    return float(math.hypot(bar(row), row.get("(best bar)", 0.0)) + row["(slack)"])


def is_noise(row: Row) -> bool:
    """Whether the bias is within its error bar of zero."""
    return bool(abs(row["bias"]) <= margin(row))


def greek_keys(row: Row) -> list[str]:
    """The columns of simulated Greeks, each of which has a standard error beside it."""
    keys = figure_keys(row)
    return [key for key in keys if f"{key}_se" in keys]


def in_place_of_price(rows: Iterable[Row], greek: str) -> list[Row]:
    """The rows that have this Greek, with it as their price, for the same tables and rankings."""

    def as_price(row: Row) -> Row:
        value, reference = row[greek], row.get(f"{greek}_reference")
        return row | {
            "price": value,
            "std_error": row[f"{greek}_se"],
            "ci_low": value - bar(row, f"{greek}_se"),
            "reference": reference,
            "bias": None if reference is None else value - reference,
            "(slack)": 0.0,
            "(best bar)": 0.0,
            "(best)": False,
            "note": None,  # The price's table gave it.
        }

    return [as_price(row) for row in rows if row[greek] is not None]


def method_keys(rows: Sequence[Row]) -> list[str]:
    """The columns that name a method: the scheme, and the estimator if a scheme has several."""
    size = "steps" if rows[0]["tolerance"] is None else "tolerance"
    groups = grouped(rows, [*problem_keys(rows), *SCHEME, size]).values()
    several = any(varying(group, with_options(["estimator"])) for group in groups)
    return ["scheme", "estimator"] if several else ["scheme"]


def with_options(keys: Sequence[str]) -> list[str]:
    return [*keys, *(f"{key}_options" for key in keys)]


def _typed_schemes(run: RunData) -> set[str]:
    given = run.record["config"].get("schemes")
    schemes = given if isinstance(given, list) else [given]
    return {str(s.get("name")) for s in schemes if isinstance(s, dict) and "update" in s}


def most_accurate(rows: Sequence[Row]) -> Row:
    """Of one problem's rows, the one with the least bias in theory, and then the least noise."""

    def accuracy(row: Row) -> tuple[float, ...]:
        if row["tolerance"] is not None:
            return (is_trusted(row), -(row["error_estimate"] or 0))
        continuous = row["monitoring"] == "continuous" or row["payoff"] == "bond"
        exact = 2 if continuous or row["exercise"] == "american" else math.inf
        order = row["weak_theory"] or (_UNKNOWN_ORDER if row["(typed)"] else exact)
        return (is_trusted(row), math.log(row["steps"] + 1) * order, -(own_error(row) or 0))

    return max(rows, key=accuracy)


def compared(run: RunData) -> list[Row]:
    """The rows by problem, with further keys, whose brackets keep them from a user's own names.

    `(slack)` is the reference's own error, and `(typed)` marks a typed scheme. Where there is no
    reference, `bias` is taken against the most accurate row, `(best)`, whose bar is `(best bar)`.
    """
    typed, inexact = _typed_schemes(run), "reference_error" in figure_keys(run.rows[0])
    rows = [
        row
        | {"(slack)": (inexact and row["reference_error"]) or 0.0}
        | {"(typed)": str(row["scheme"]) in typed}
        for row in run.rows
    ]
    groups = problems(rows)
    for group in groups:
        priced = [row for row in group if row["status"] == "ok"]
        if len(priced) < 2 or priced[0]["reference"] is not None:
            continue
        best = most_accurate(priced)
        best["(best)"] = True
        for row in group:
            if row is not best and row["price"] is not None:
                row |= {"bias": row["price"] - best["price"], "(best bar)": bar(best)}
    return [row for group in groups for row in group]
