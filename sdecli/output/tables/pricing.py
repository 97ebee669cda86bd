"""Tables of simulated prices: bias beside its standard error, orders, and rankings by time."""

import math
from collections.abc import Sequence

from sdecli.output.run_data import Row, RunData, describe, grouped, problem_keys
from sdecli.output.tables.table import (
    TIME,
    Column,
    Table,
    brief,
    by_problem,
    count,
    figure,
    label,
    order_column,
    tabulate,
    to_precision,
)

_METHOD = [label("scheme"), label("estimator")]


def _error(row: Row) -> float | None:
    error: float | None = row["error_estimate"] if row["std_error"] is None else row["std_error"]
    return error


def is_noise(row: Row) -> bool:
    return bool(abs(row["bias"]) <= 2 * (row.get("bias_error") or _error(row) or 0))


def _accuracy(row: Row) -> tuple[float, ...]:
    if row["tolerance"] is not None:
        return (-row["error_estimate"],)
    continuous = row["monitoring"] == "continuous" or row["payoff"] == "bond"
    order = row["weak_theory"] or (2 if continuous else math.inf)
    return (math.log(row["steps"] + 1) * order, -(_error(row) or 0))


def compared(rows: Sequence[Row]) -> list[Row]:
    """Where there is no reference, `bias` is taken against the problem's most accurate row."""
    result = []
    for group in grouped(rows, problem_keys(rows)).values():
        priced = [row for row in group if row["status"] == "ok"]
        if len(priced) < 2 or priced[0]["reference"] is not None:
            result += group
            continue
        best = max(priced, key=_accuracy)
        for row in group:
            if row is best or row["price"] is None:
                result.append(row | {"is_best": row is best})
                continue
            error = math.hypot(_error(row) or 0, _error(best) or 0)
            result.append(row | {"bias": row["price"] - best["price"], "bias_error": error})
    return result


def _bias(row: Row) -> str:
    if row["bias"] is None:
        return "best  " if row.get("is_best") else ""
    mark = " ~" if row["tolerance"] is None and is_noise(row) else "  "
    return to_precision(row["bias"], _error(row), "+") + mark


def _scaled(header: str, key: str) -> Column:
    return Column(header, lambda row: to_precision(row[key], row[key]))


_PRICE = Column("price", lambda row: to_precision(row["price"], _error(row)))


def _rank(row: Row) -> tuple[bool, bool, float]:
    return row["price"] is None, row["status"] != "ok", row["seconds"]


def _prices(rows: list[Row]) -> Table:
    against_best = any(row.get("is_best") for row in rows)
    bias = Column("vs best  " if against_best else "bias  ", _bias)
    spread = [_scaled("sd", "sd"), _scaled("rmse", "rmse")]
    if rows[0]["tolerance"] is None:
        labels = [*_METHOD, label("steps"), label("paths"), label("replications")]
        figures = [_PRICE, bias, Column("± s.e.", lambda r: to_precision(_error(r), _error(r)))]
    else:
        problems = list(grouped(rows, [*problem_keys(rows), "tolerance"]).values())
        rows = [row for group in problems for row in sorted(group, key=_rank)]
        labels = [label("tolerance", "tol"), *_METHOD, label("replications")]
        sizes = [figure("steps", "steps", "d"), Column("paths", lambda row: count(row["paths"]))]
        figures = [*sizes, _PRICE, bias, _scaled("± error", "error_estimate")]
    table = tabulate(rows, labels, [*figures, *spread, TIME])
    references = {row["reference"] for row in rows} - {None}
    if len(references) == 1:
        table.title[0] += f": exact price {references.pop():.8g}"
    legend = []
    if against_best:
        legend.append("There is no closed form, so rows are compared with the most accurate one.")
    is_race = rows[0]["tolerance"] is not None
    if not is_race and any(row["bias"] is not None and is_noise(row) for row in rows):
        legend.append("~ only noise: within two standard errors of zero.")
    if is_race:
        table.spare = bias.header
        legend.append("Fastest first. The error is estimated, bias and noise together.")
    table.notes[:0] = legend
    return table


def _orders(rows: list[Row]) -> list[Table]:
    keys = [*problem_keys(rows), "scheme", "scheme_options", "estimator", "estimator_options"]
    ladders = [g for g in grouped(rows, [*keys, "paths"]).values() if len(g) >= 3]
    summaries = []
    for ladder in ladders:
        known = sorted((r for r in ladder if r["bias"] is not None), key=lambda r: -r["steps"])
        if len(known) < 3 or known[0]["reference"] is None or known[0]["weak_theory"] is None:
            continue
        enough = None
        for row in known:
            if not is_noise(row):
                break
            enough = row["steps"]
        text = f"{enough} steps" if enough else f"over {known[0]['steps']} steps"
        summaries.append(known[0] | {"enough": text, "note": None, "status": "ok"})
    if not summaries:
        return []
    figures = [order_column("weak"), Column("only noise from", lambda row: row["enough"])]
    table = tabulate(summaries, [*_METHOD, label("paths")], figures)
    table.notes.append("An order, with its 95% interval, needs three biases clear of the noise.")
    return [brief("How the bias falls with the step", table)]


def pricing_tables(run: RunData) -> list[Table]:
    tables: list[Table] = []
    for rows in by_problem(compared(run.rows)):
        races = list(grouped(rows, ["tolerance"]).values())
        tables += map(_prices, races if len(rows) > 2 * len(races) else [rows])
        if rows[0]["tolerance"] is None:
            tables += _orders(rows)
    return tables


def pricing_summary(run: RunData) -> list[Table]:
    """One line for each method, over a sweep too long to print."""
    lines = []
    keys = ["scheme", "scheme_options", "estimator", "estimator_options"]
    for group in grouped(run.rows, keys).values():
        known = [row for row in group if row["bias"] is not None]
        worst = max(known, key=lambda row: abs(row["bias"]), default=None)
        where = problem_keys(group)[:2]
        lines.append(
            [
                describe(group[0], ["scheme", "estimator"]),
                str(len(group)),
                f"{sum(map(is_noise, known)) / len(known):.0%}" if known else "",
                to_precision(worst["bias"], _error(worst), "+") if worst else "",
                describe(worst, [*where, "steps"]) if worst else "",
            ]
        )
    headers = ["method", "rows", "only noise", "worst bias", "at"]
    return [Table(["By method"], headers, lines[:40], 1)]
