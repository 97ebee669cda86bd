"""Tables of a convergence study: errors by grid, and fitted orders."""

import itertools
import math
from collections.abc import Iterator

from sdecli.doubts import Code, has_doubt, is_trusted
from sdecli.output.run_data import (
    SCHEME,
    RunData,
    describe,
    grouped,
    later_figure,
    problem_keys,
    state_keys,
    varying,
)
from sdecli.output.tables.table import (
    Column,
    Table,
    by_problem,
    figure,
    first_of_each,
    label,
    order_column,
    tabulate,
    without_notes,
)
from sdecli.output.verdicts.wording import listed
from sdecli.rows import Row

KINDS = ("strong", "weak")  # of error
_ROUNDING = 1e-12
_MARKS = {
    "~": "The error is within two standard errors of zero, so no order rests on it.",
    "?": "The reference's own error may be as large as this; give `reference` more steps.",
}


def _signed_error(row: Row, name: str) -> float:
    return float((name == "weak" and later_figure(row, "weak_bias")) or row[f"{name}_error"])


def error_bar(row: Row, name: str) -> float:
    """Half the 95% interval of the "strong" or the "weak" error."""
    return float(2 * row[f"{name}_se"])


def _mark(row: Row, name: str) -> str:
    if is_trusted(row) and not is_trusted(row, f"{name}_error"):
        return "?"
    return "~" if row[f"{name}_error"] <= error_bar(row, name) else " "


def _is_clear(row: Row, name: str) -> bool:
    """Whether this error stands above rounding, noise and doubt."""
    return is_trusted(row) and (row[f"{name}_error"] or 0) > _ROUNDING and _mark(row, name) == " "


def _with_pair_orders(rows: list[Row]) -> list[Row]:
    """Copies, with the order from the grid before wherever both errors are clear and of a sign."""
    rows = [dict(row) for row in rows]
    keys = [*problem_keys(rows), *SCHEME, "paths", *state_keys(rows)]
    for ladder in grouped(rows, keys).values():
        ladder.sort(key=lambda row: row["steps"])
        for name, (coarse, fine) in itertools.product(KINDS, itertools.pairwise(ladder)):
            if not (_is_clear(coarse, name) and _is_clear(fine, name)):
                continue
            if (ratio := _signed_error(coarse, name) / _signed_error(fine, name)) > 0:
                fine[f"({name} order)"] = math.log(ratio, fine["steps"] / coarse["steps"])
    return rows


def _error_columns(name: str) -> list[Column]:
    def text(row: Row) -> str:
        if row[f"{name}_error"] is None:
            return ""
        return f"{_signed_error(row, name):.2e} {_mark(row, name)}"

    return [
        Column(f"{name} error  ", text),
        figure("± s.e.", f"{name}_se", ".1e"),
        figure("order", f"({name} order)", "z.2f"),
    ]


def _order_columns(name: str) -> list[Column]:
    fitted = order_column(name)

    def text(row: Row) -> str:
        if has_doubt(row, Code.WRONG_LIMIT) and row[f"{name}_error"] is not None:
            return "wrong limit"
        is_expected = row[f"{name}_error"] is not None and row["weak_theory"]
        return fitted.text(row) if is_expected or row[f"{name}_order"] is not None else ""

    return [Column(fitted.header, text), figure("theory", f"{name}_theory", "g")]


def _spread_tables(firsts: list[Row], labels: list[Column]) -> list[Table]:
    """How the orders scatter over replicates, from each scheme's first row."""
    keys = [f"{name}_order_sd" for name in KINDS]
    rows = without_notes(r for r in firsts if any(later_figure(r, k) is not None for k in keys))
    if not rows:
        return []
    figures = [figure(f"{key.partition('_')[0]} order", key, ".2g") for key in keys]
    heading = f"Standard deviation of the orders over {rows[0]['replications']} replicates"
    table = tabulate(rows, labels, figures, heading)
    table.notes.append("The errors and the fitted orders pool all the replicates.")
    return [table]


def _truths(firsts: list[Row]) -> Iterator[str]:
    """A sentence for each kind of error, on what it is of and what it is measured against."""
    states = state_keys(firsts)
    is_one_state = states and not varying(firsts, states)
    of_state = f" of {firsts[0]['state']}" if is_one_state else ""
    strong = {
        "rms": f"the final value{of_state}, in root mean square",
        "sup": f"the path{of_state}, at its worst time on the grid",
    }
    subjects = {
        "strong": strong.get(later_figure(firsts[0], "norm"), f"the final value{of_state}"),
        "weak": f"the {firsts[0]['payoff'] or f'mean{of_state}'}",
    }
    for name, subject in subjects.items():
        truths = grouped((row for row in firsts if row[f"{name}_truth"]), [f"{name}_truth"])
        keys = ["scheme", *problem_keys(firsts), *states]
        # Each truth is named with whatever picks its rows out.
        telling = [key for key in keys if not any(varying(g, [key]) for g in truths.values())]
        named = varying(firsts, telling) or (["scheme"] if len(truths) > 1 else [])
        against = [
            truth + (f" ({listed(describe(row, named) for row in group)})" if named else "")
            for (truth,), group in truths.items()
        ]
        if against:
            yield f"The {name} error is that of {subject}, against {' or '.join(against)}."


def convergence_tables(run: RunData) -> list[Table]:
    tables, states = [], state_keys(run.rows)
    for rows in by_problem(run.rows):
        labels = [*map(label, ["scheme", "paths", *states])]
        # The notes of a whole scheme stand beside its orders.
        quiet = [
            row | {"note": None} if is_trusted(row) else row for row in _with_pair_orders(rows)
        ]
        figures = _error_columns("strong") + _error_columns("weak")
        errors = tabulate(quiet, [*labels, label("steps")], figures)
        errors.spare = "order"
        cells = [cell for line in errors.cells for cell in line]
        errors.notes += [
            f"{mark} {words}"
            for mark, words in _MARKS.items()
            if any(cell.endswith(f" {mark}") for cell in cells)
        ]
        tables.append(errors)
        if not any(row["status"] == "ok" for row in rows):
            continue
        firsts = first_of_each(rows, "scheme", "paths", *states)
        figures = _order_columns("strong") + _order_columns("weak")
        orders = tabulate(firsts, labels, figures, "Fitted orders, with 95% intervals")
        orders.notes += _truths(firsts)
        if run.lines("orders") and not varying(rows, states):
            orders.notes.append(
                "The verdict judges the worst state; `states: all` shows every state."
            )
        if rows[0]["model"] in ("cir", "heston"):
            orders.notes.append(
                "The theory is for a large Feller ratio. Orders drop as that ratio falls."
            )
        tables += [orders, *_spread_tables(firsts, labels)]
    return tables
