"""Tables of simulated prices: bias beside its standard error, orders, and rankings by time."""

import itertools
from collections.abc import Callable

from sdecli.output.comparison import compared, greek_keys, in_place_of_price, is_noise, own_error
from sdecli.output.run_data import (
    METHOD,
    RunData,
    describe,
    figure_keys,
    grouped,
    price_word,
    problem_keys,
)
from sdecli.output.tables.table import (
    TIME,
    Column,
    Table,
    by_problem,
    figure,
    label,
    noisy_figure,
    order_column,
    tabulate,
    to_precision,
    without_notes,
)
from sdecli.output.verdicts.wording import counted
from sdecli.rows import Row

_METHOD = [label("scheme"), label("estimator")]
_SIZES = [*_METHOD, label("tolerance", "tol"), label("steps"), label("paths")]
_STD_ERROR = noisy_figure("± s.e.", "std_error")
_NO_REFERENCE = "There is no closed form, so rows are compared with the most accurate one."
NOISE = "~ The bias is only noise: it is within its 95% error bar of zero."


def _price(header: str) -> Column:
    return Column(header, lambda row: to_precision(row["price"], own_error(row)))


def _bias(rows: list[Row], marks_noise: bool = True) -> Column:
    """Against the reference, or else the most accurate row. Its cells leave room for a mark."""

    def text(row: Row) -> str:
        if row["bias"] is None:
            return "best  " if row.get("(best)") else ""
        mark = " ~" if marks_noise and is_noise(row) else "  "
        return to_precision(row["bias"], own_error(row), "+") + mark

    return Column("vs best  " if any(row.get("(best)") for row in rows) else "bias  ", text)


def reference_text(rows: list[Row], what: str = "") -> str:
    """A title's end, with the reference if the rows share one. It is exact only with no error."""
    known = {(row["reference"], row["(slack)"]) for row in rows if row["reference"] is not None}
    if len(known) != 1:
        return ""
    ((reference, slack),) = known
    if slack:
        return f": reference {to_precision(reference, slack)} ± {slack:.2g} (estimated error)"
    return f": exact {what or price_word(rows[0])} {reference:.8g}"


def _prices(
    rows: list[Row], labels: list[Column], figures: list[Column], legend: list[str]
) -> Table:
    """A table of prices, with the columns, title and notes that every such table has."""
    replicated = [noisy_figure("sd", "sd"), noisy_figure("rmse", "rmse")]
    table = tabulate(rows, [*labels, label("replications")], [*figures, *replicated, TIME])
    table.title[0] += reference_text(rows)
    if any(row.get("(best)") for row in rows):
        legend = [_NO_REFERENCE, *legend]
    table.notes[:0] = legend
    return table


def _at_given_sizes(rows: list[Row]) -> Table:
    """The prices of rows whose steps and paths the user chose."""
    header, legend = "± s.e.", []
    if any(row["std_error"] is None and own_error(row) for row in rows):
        header = "± error"
        legend.append("The error is one standard error, or for quadrature an estimate.")
    if any(row["bias"] is not None and is_noise(row) for row in rows):
        legend.append(NOISE)
        if any(row["(slack)"] for row in rows):
            legend.append("The reference has an error of its own, which ~ allows for.")
    error = Column(header, lambda row: to_precision(own_error(row), own_error(row)))
    figures = [_price(price_word(rows[0])), _bias(rows), error]
    return _prices(rows, [*_METHOD, label("steps"), label("paths")], figures, legend)


def _to_tolerances(rows: list[Row]) -> Table:
    """The prices of rows that searched for a tolerance, with the fastest of each race first."""

    def rank(row: Row) -> tuple[bool, bool, float]:
        return row["price"] is None, row["status"] != "ok", row["seconds"]

    races = grouped(rows, [*problem_keys(rows), "tolerance"]).values()
    rows = [row for race in races for row in sorted(race, key=rank)]
    bias, error = _bias(rows, marks_noise=False), noisy_figure("± error", "error_estimate")
    figures = [label("steps"), label("paths"), _price(price_word(rows[0])), bias, error]
    order = "The fastest is first. " if len(races) < len(rows) else ""
    legend = [f"{order}The error is an estimate of bias and noise together."]
    table = _prices(rows, [label("tolerance", "tol"), *_METHOD], figures, legend)
    table.spare = bias.header
    return table


def order_tables(rows: list[Row]) -> list[Table]:
    """Each method's weak order, where it has three biases against a reference."""
    lines = []
    for ladder in grouped(rows, [*problem_keys(rows), *METHOD, "paths"]).values():
        known = sorted((r for r in ladder if r["bias"] is not None), key=lambda r: -r["steps"])
        if len(known) < 3 or (finest := known[0])["reference"] is None:
            continue
        if not (finest["weak_theory"] or finest["weak_order"] or finest["(typed)"]):
            continue  # An exact scheme has no order.
        noisy = list(itertools.takewhile(is_noise, known))
        words, row = ("from", noisy[-1]) if noisy else ("not at", finest)
        lines.append(finest | {"(noise)": f"{words} {counted(row['steps'], 'step')}"})
    if not lines:
        return []
    figures = [order_column("weak"), Column("bias is only noise", lambda row: row["(noise)"])]
    heading = "How the bias falls with the step"
    table = tabulate(without_notes(lines), [*_METHOD, label("paths")], figures, heading)
    table.notes.append(
        "An order needs three biases clear of the noise. In brackets is its 95% interval."
    )
    return [table]


def greek_table(rows: list[Row], greek: str) -> Table:
    """The table of one Greek, from rows that have it in place of the price."""
    reference = reference_text(rows, "value")
    figures = [_price(greek), _bias(rows), _STD_ERROR]
    figures += [] if reference else [figure("exact", "reference")]
    table = tabulate(rows, _SIZES, figures, greek + reference)
    table.spare = "exact"
    return table


def _dual_table(rows: list[Row]) -> Table:
    dual = [noisy_figure("dual", "dual_price", "dual_se"), noisy_figure("± s.e.", "dual_se")]
    heading = "Early exercise: the price is biased low, and the dual high"
    return tabulate(rows, _SIZES, [_price("price"), _STD_ERROR, *dual], heading)


def further_tables(
    rows: list[Row], draw: Callable[[list[Row], str], Table] = greek_table
) -> list[Table]:
    """Greeks and dual bounds, where they were asked for."""
    greeks = {greek: in_place_of_price(rows, greek) for greek in greek_keys(rows[0])}
    tables = [draw(known, greek) for greek, known in greeks.items() if known]
    if any("~" in cell for table in tables for line in table.cells for cell in line):
        tables[-1].notes.append(NOISE)
    if "dual_price" in figure_keys(rows[0]):
        bounded = [row | {"note": None} for row in rows if row["dual_price"] is not None]
        tables += [_dual_table(bounded)] if bounded else []
    return tables


def problem_tables(rows: list[Row]) -> list[Table]:
    """Every table of one problem, or of a few that share their tables."""
    if rows[0]["tolerance"] is None:
        return [_at_given_sizes(rows), *order_tables(rows), *further_tables(rows)]
    races = list(grouped(rows, ["tolerance"]).values())
    groups = races if len(rows) > 2 * len(races) else [rows]
    return [*map(_to_tolerances, groups), *further_tables(rows)]


def pricing_tables(run: RunData) -> list[Table]:
    return [table for rows in by_problem(compared(run)) for table in problem_tables(rows)]


def pricing_summary(run: RunData) -> list[Table]:
    """One line for each method, over a sweep too long to print."""
    lines = []
    for group in grouped(compared(run), METHOD).values():
        known = [row for row in group if None not in (row["bias"], row["reference"])]
        worst = max(known, key=lambda row: abs(row["bias"]), default=None)
        where = problem_keys(group)[:2]
        lines.append(
            [
                describe(group[0], ["scheme", "estimator"]),
                str(len(group)),
                f"{sum(map(is_noise, known)) / len(known):.0%}" if known else "",
                to_precision(worst["bias"], own_error(worst), "+") if worst else "",
                describe(worst, [*where, "steps"]) if worst else "",
            ]
        )
    headers = ["method", "rows", "only noise", "worst bias", "at"]
    return [Table(["By method"], headers, lines[:40], 1)]
