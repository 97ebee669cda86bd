"""Tables of simulated prices: bias beside its standard error, orders, and rankings by time."""

from collections.abc import Callable

from sdecli.output.comparison import compared, greek_keys, is_noise, own_error
from sdecli.output.run_data import (
    METHOD,
    Row,
    RunData,
    describe,
    figure_keys,
    grouped,
    price_word,
    problem_keys,
)
from sdecli.output.tables.greeks import in_place_of_price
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
_SIZES = [*_METHOD, label("tolerance", "tol"), label("steps"), label("paths")]
NOISE = "~ only noise: within its 95% error bar of zero."


def _bias(row: Row) -> str:
    if row["bias"] is None:
        return "best  " if row.get("(best)") else ""
    mark = " ~" if row["tolerance"] is None and is_noise(row) else "  "
    return to_precision(row["bias"], own_error(row), "+") + mark


def _scaled(header: str, key: str) -> Column:
    return Column(header, lambda row: to_precision(row[key], row[key]))


_PRICE = Column("price", lambda row: to_precision(row["price"], own_error(row)))


def _rank(row: Row) -> tuple[bool, bool, float]:
    return row["price"] is None, row["status"] != "ok", row["seconds"]


def reference_text(rows: list[Row], what: str = "") -> str:
    """For a title. A reference with an error of its own is never called exact."""
    known = {(row["reference"], row["(slack)"]) for row in rows if row["reference"] is not None}
    if len(known) != 1:
        return ""
    ((reference, slack),) = known
    if slack:
        return f": reference {to_precision(reference, slack)} ± {slack:.2g} (estimated error)"
    return f": exact {what or price_word(rows[0])} {reference:.8g}"


def _prices(rows: list[Row]) -> Table:
    against_best = any(row.get("(best)") for row in rows)
    bias = Column("vs best  " if against_best else "bias  ", _bias)
    price = Column(price_word(rows[0]), _PRICE.text)
    spread = [_scaled("sd", "sd"), _scaled("rmse", "rmse")]
    legend = []
    if rows[0]["tolerance"] is None:
        labels = [*_METHOD, label("steps"), label("paths"), label("replications")]
        has_estimates = any(row["std_error"] is None and own_error(row) for row in rows)
        header = "± error" if has_estimates else "± s.e."
        figures = [price, bias, Column(header, lambda r: to_precision(own_error(r), own_error(r)))]
        if has_estimates:
            legend.append("The error is one standard error, or for quadrature an estimate.")
    else:
        problems = list(grouped(rows, [*problem_keys(rows), "tolerance"]).values())
        rows = [row for group in problems for row in sorted(group, key=_rank)]
        labels = [label("tolerance", "tol"), *_METHOD, label("replications")]
        sizes = [figure("steps", "steps", "d"), Column("paths", lambda row: count(row["paths"]))]
        figures = [*sizes, price, bias, _scaled("± error", "error_estimate")]
    table = tabulate(rows, labels, [*figures, *spread, TIME])
    table.title[0] += reference_text(rows)
    if against_best:
        legend.append("There is no closed form, so rows are compared with the most accurate one.")
    is_race = rows[0]["tolerance"] is not None
    if not is_race and any(row["bias"] is not None and is_noise(row) for row in rows):
        legend.append(NOISE)
        if any(row["(slack)"] for row in rows):
            legend.append("The reference has an error of its own, which ~ allows for.")
    if is_race:
        table.spare = bias.header
        order = "Fastest first. " * (len(problems) < len(rows))
        legend.append(f"{order}The error is estimated, bias and noise together.")
    table.notes[:0] = legend
    return table


def order_tables(rows: list[Row]) -> list[Table]:
    keys = [*problem_keys(rows), *METHOD, "paths"]
    ladders = [group for group in grouped(rows, keys).values() if len(group) >= 3]
    summaries = []
    for ladder in ladders:
        known = sorted((r for r in ladder if r["bias"] is not None), key=lambda r: -r["steps"])
        if len(known) < 3 or known[0]["reference"] is None:
            continue
        if not (known[0]["weak_theory"] or known[0]["weak_order"] or known[0]["(typed)"]):
            continue  # An exact scheme has no order.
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


def greek_table(rows: list[Row], greek: str) -> Table:
    """The rows have the Greek in place of the price."""

    def bias(row: Row) -> str:
        mark = " ~" if row["bias"] is not None and is_noise(row) else "  "
        return to_precision(row["bias"], row["std_error"], "+") + mark * (row["bias"] is not None)

    heading = greek + reference_text(rows, "value")
    figures = [Column(greek, _PRICE.text), Column("bias  ", bias), _scaled("± s.e.", "std_error")]
    figures += [figure("exact", "reference")] * (heading == greek)
    table = brief(heading, tabulate(rows, _SIZES, figures))
    table.spare = "exact"
    return table


def _dual_table(rows: list[Row]) -> Table:
    dual = Column("dual", lambda row: to_precision(row["dual_price"], row["dual_se"]))
    figures = [_PRICE, _scaled("± s.e.", "std_error"), dual, _scaled("± s.e.", "dual_se")]
    heading = "Early exercise: the price is biased low, and the dual high"
    return brief(heading, tabulate(rows, _SIZES, figures))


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
    races = list(grouped(rows, ["tolerance"]).values())
    tables = list(map(_prices, races if len(rows) > 2 * len(races) else [rows]))
    orders = order_tables(rows) if rows[0]["tolerance"] is None else []
    return tables + orders + further_tables(rows)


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
