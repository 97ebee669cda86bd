"""Tables of a model fitted to quotes. Volatilities are in points: hundredths."""

import math
from collections import Counter
from collections.abc import Sequence

from sdecli.output.run_data import RunData, grouped, short
from sdecli.output.tables.table import Table, to_precision
from sdecli.rows import Row

_MOST_MATURITIES = 20
_MOST_REASONS = 8
_FIXED = "fixed"


def fitted_quotes(run: RunData) -> list[Row]:
    return [row for row in run.rows if row["status"] == "ok" and row["error"] is not None]


def by_maturity(rows: Sequence[Row]) -> list[list[Row]]:
    ordered = sorted(rows, key=lambda row: (row["maturity"], row["strike"]))
    return list(grouped(ordered, ["maturity"]).values())


def worst_quote(rows: Sequence[Row]) -> Row:
    return max(rows, key=lambda row: abs(row["error"]))


def doubtful_parameters(run: RunData) -> list[Row]:
    return [line for line in run.lines("fit") if line["note"] not in (None, _FIXED)]


def _parameters(run: RunData) -> Table:
    def value(line: Row) -> str:
        # An error larger than the value must not round the value away.
        error = min(line["std_error"] or 0, abs(line["value"] or 0) / 10)
        return to_precision(line["value"], error) if error else short(line["value"])

    def std_error(line: Row) -> str:
        is_fixed = line["note"] == _FIXED
        return _FIXED if is_fixed else to_precision(line["std_error"], line["std_error"])

    fit, lines = run.record.get("fit", {}), run.lines("fit")
    cells = [[short(line["parameter"]), value(line), std_error(line)] for line in lines]
    notes = [f"{line['parameter']}: {line['note']}" for line in doubtful_parameters(run)]
    if (ratio := fit.get("feller_ratio")) is not None:
        meaning = "can reach" if ratio < 1 else "stays above"
        notes.append(f"The Feller ratio is {ratio:.3g}, so the variance {meaning} zero.")
    if not fit.get("converged", True):
        notes.append("The search ran out of steps, so a better fit may exist.")
    how = "a poor fit" if fit.get("poor_fit") else "fitted"
    title = [f"{run.rows[0]['model']}, {how} to {len(fitted_quotes(run)):,} quotes"]
    return Table(title, ["parameter", "value", "± s.e."], cells, 1, notes)


def _errors(groups: list[list[Row]]) -> Table:
    cells = []
    for rows in groups:
        errors, worst = [100 * row["error"] for row in rows], worst_quote(rows)
        first, last = rows[0]["maturity"], rows[-1]["maturity"]
        cells.append(
            [
                f"{first:.4g}" + (f"–{last:.4g}" if last != first else ""),
                str(len(rows)),
                f"{math.hypot(*errors) / math.sqrt(len(rows)):.3f}",
                f"{sum(errors) / len(rows):+.3f}",
                f"{100 * worst['error']:+.3f}",
                short(worst["strike"]),
            ]
        )
    headers = ["maturity", "quotes", "rmse", "mean", "worst", "at strike"]
    return Table(["Errors in volatility points, unweighted"], headers, cells, 1)


def _left_out(run: RunData) -> list[Table]:
    tally = Counter((row["status"], short(row["note"])) for row in run.rows)
    reasons = [(f"{s}: {note}", n) for (s, note), n in tally.most_common() if s != "ok"]
    cells = [[reason, f"{number:,}"] for reason, number in reasons[:_MOST_REASONS]]
    if rest := sum(number for _, number in reasons[_MOST_REASONS:]):
        cells.append(["other reasons, which results.csv gives", f"{rest:,}"])
    return [Table(["Quotes left out"], ["reason", "quotes"], cells, 1)] if cells else []


def calibration_glance(run: RunData) -> list[Table]:
    """Neighbouring maturities share a line when there are many."""
    smiles = by_maturity(fitted_quotes(run))
    if not smiles:
        return _left_out(run)
    size = math.ceil(len(smiles) / _MOST_MATURITIES)
    groups = [
        [row for smile in smiles[first : first + size] for row in smile]
        for first in range(0, len(smiles), size)
    ]
    return [_parameters(run), _errors(groups), *_left_out(run)]


def calibration_tables(run: RunData) -> list[Table]:
    def points(value: float | None, sign: str = "") -> str:
        return "" if value is None else f"{100 * value:{sign}.3f}"

    cells = [
        [
            *(short(row[key]) for key in ("maturity", "strike")),
            *(points(row[key]) for key in ("market_vol", "model_vol")),
            points(row["error"], "+") or row["status"],
        ]
        for row in run.rows
    ]
    headers = ["maturity", "strike", "market", "model", "error"]
    quotes = Table(["Every quote, in volatility points"], headers, cells, 2)
    quotes.notes.append(run.record["fit"]["reading"])
    return [*calibration_glance(run), quotes]
