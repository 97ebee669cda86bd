"""Tables of the experiments that have no file of their own."""

from sdecli.output.run_data import (
    SCHEME,
    RunData,
    by_product,
    figure_keys,
    grouped,
    path_runs,
    problem_keys,
    short,
    state_keys,
)
from sdecli.output.tables.table import (
    TIME,
    Column,
    Table,
    by_problem,
    figure,
    first_of_each,
    grid_of,
    label,
    noisy_figure,
    tabulate,
    to_precision,
    without_notes,
)
from sdecli.rows import Row

_GREEKS = [figure(name, name, ".5g") for name in ("delta", "gamma", "vega")]
_SHOWN_TIMES = 4


def _further_greeks(rows: list[Row], *labels: str) -> list[Table]:
    """The derivatives in parameters and the like, if any were asked for."""
    keys = figure_keys(rows[0])
    names = [key for key in keys if key[:2] == "d_" and not key.endswith("_error_estimate")]
    if not names:
        return []
    figures = [figure(name, name, ".5g") for name in names]
    return [tabulate(without_notes(rows), [*map(label, labels)], figures, "Further Greeks")]


def analytic_tables(run: RunData) -> list[Table]:
    figures = [figure("price", "price", ".8g"), figure("impl. vol", "implied_vol", ".5f"), *_GREEKS]
    tables = []
    for rows in by_product(run.rows):
        tables += [tabulate(rows, [label("formula")], figures), *_further_greeks(rows, "formula")]
    return tables


def _moment_columns(key: str) -> list[Column]:
    shown = {key: key, "± s.e.": f"{key}_se", "exact": f"exact_{key}"}
    return [noisy_figure(header, column, f"{key}_se") for header, column in shown.items()]


def _spread_over_time(rows: list[Row], count: int) -> list[Row]:
    """Up to so many of one state's rows, evenly spread, and ending with the last."""
    places = {k * (len(rows) - 1) // count for k in range(1, count + 1)}
    return [rows[place] for place in sorted(places)]


def paths_tables(run: RunData) -> list[Table]:
    tables = []
    labels = list(map(label, ["scheme", "steps", "paths", *state_keys(run.rows)]))
    for rows in by_problem(run.rows):
        runs = path_runs(rows)
        times = _SHOWN_TIMES if len(runs) <= 3 else 1
        picked = [row for through_time in runs for row in _spread_over_time(through_time, times)]
        if all(row["paths"] == 1 for row in rows):
            tables.append(tabulate(picked, [*labels, label("time")], [figure("value", "mean")]))
            continue
        moments = _moment_columns("mean") + _moment_columns("variance")
        tables.append(tabulate(picked, [*labels, label("time")], moments))
        if ends := without_notes(last for *_, last in runs if last["status"] == "ok"):
            quantiles = [figure(key, key, ".5g") for key in ("q05", "q25", "median", "q75", "q95")]
            tables.append(tabulate(ends, labels, quantiles, "Quantiles at the end"))
        if watched := [row for row in ends if row["negative_share"] is not None]:
            figures = [
                figure("Feller ratio", "feller_ratio", ".3g"),
                figure("measured", "negative_share", ".3%"),
                figure("Euler formula", "negative_probability", ".3%"),
            ]
            heading = "Steps that took the variance from above zero to below it"
            once = first_of_each(watched, "scheme", "steps", "paths")
            tables.append(tabulate(once, labels[:3], figures, heading))
    return tables


def stability_tables(run: RunData) -> list[Table]:
    figures = [
        figure("factor", "growth_factor", ".5g"),
        figure("measured", "measured_factor", ".5g"),
        figure("dt limit", "step_limit", ".4g"),
        Column("step", lambda row: {True: "stable", False: "unstable"}.get(row["stable"], "")),
    ]
    labels = [label("scheme"), label("dt")]
    tables = [tabulate(rows, labels, figures) for rows in by_problem(run.rows)]
    tables[-1].notes.append(
        "A step multiplies the mean square by the factor. Below 1, it is stable."
    )
    return tables


def differences_tables(run: RunData) -> list[Table]:
    """Each direction's levels side by side. Of the pairs, only the first is shown."""
    levels = sorted({row["level"] for row in run.rows})
    keys = [*problem_keys(run.rows), *SCHEME, "steps", "direction"]
    lines = [
        group[0] | {f"level {row['level']}": row["difference"] for row in group}
        for group in grouped(run.rows, keys).values()
        if short(group[0]["direction"]) in ("1", "2", "1+2")
    ]
    figures = [figure(f"k={level}", f"level {level}", ".0e") for level in levels]
    figures.append(figure("rate", "rate", ".1f"))
    labels = [label("scheme"), label("steps"), label("direction", "dir")]
    tables = [tabulate(rows, labels, figures) for rows in by_problem(lines)]
    tables[-1].notes.append(
        "A cell is what level k adds to the price, along one dimension or two together. The rate "
        "is the bits of accuracy gained with each level. Other directions are in results.csv."
    )
    return tables


def pde_tables(run: RunData) -> list[Table]:
    tables = []
    for rows in by_problem(run.rows):
        labels = [label("method"), label("boundary"), label("tolerance", "tol")]
        figures = [
            Column("price", lambda row: to_precision(row["price"], row["error_estimate"] or 1e-5)),
            figure("± error", "error_estimate", ".1e"),
            figure("true error", "error", "+.1e"),
            TIME,
        ]
        if rows[0]["tolerance"] is None:
            labels.append(Column("grid", grid_of))
        else:
            figures.insert(0, Column("grid", grid_of))
        tables.append(tabulate(rows, labels, figures))
        if "± error" in tables[-1].headers:
            tables[-1].notes.append("The ± error is an estimate from coarser grids.")
        if solved := without_notes(row for row in rows if row["price"] is not None):
            bumped = dict.fromkeys("sigma" if row.get("v0") is None else "v0" for row in solved)
            heading = f"Greeks; vega is the derivative in {' or '.join(bumped)}"
            tables.append(tabulate(solved, labels, _GREEKS, heading))
            tables += _further_greeks(solved, "method", "tolerance", "spot_steps")
    return tables


def pde_error_tables(run: RunData) -> list[Table]:
    tables = []
    labels = [label("method"), label("boundary"), label("h")]
    for rows in by_problem(run.rows):
        figures = [figure("l2 error", "l2_error", ".5f"), figure("order", "order", ".2f")]
        tables.append(tabulate(rows, labels, [*figures, figure("sweeps", "sweeps", ".0f"), TIME]))
        if solved := [row for row in rows if row["status"] == "ok"]:
            greeks = [figure(g, f"{g}_error", ".5f") for g in ("delta", "gamma", "vega")]
            tables.append(tabulate(solved, labels, greeks, "Relative l2 errors of the Greeks"))
    return tables
