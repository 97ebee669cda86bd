"""Plots of simulated and closed-form prices."""

import math

import numpy as np

from sdecli.output.plots.canvas import (
    MOST_PANELS,
    Canvas,
    Plots,
    column,
    draw_errors,
    lines_by,
    name_panel,
    problem_panels,
)
from sdecli.output.run_data import (
    Row,
    RunData,
    by_product,
    describe,
    grouped,
    problem_keys,
    title,
    varying,
)
from sdecli.output.tables.pricing import compared


def _size_keys(rows: list[Row]) -> tuple[str, ...]:
    return ("tolerance",) if rows[0]["tolerance"] else ("steps", "paths")


def _bias(rows: list[Row]) -> Plots:
    canvas, panels, heading = problem_panels(rows)
    what = "|bias|" if rows[0]["reference"] is not None else "|difference from the best row|"
    for panel, name, group in panels:
        for line, points in lines_by(group, "scheme", "estimator", "paths"):
            errors = [
                (r["maturity"] / r["steps"], r["bias"], r.get("bias_error") or r["std_error"] or 0)
                for r in points
            ]
            draw_errors(panel, line, canvas.style(line), errors)
        name_panel(panel, name, "step", what)
    yield (
        "bias",
        canvas.finished(f"{heading}\nA hollow mark is a bound: the bias there is only noise"),
    )


def _total_error(row: Row) -> float:
    if row["rmse"] is not None:
        return float(row["rmse"])
    if row["tolerance"] is not None:
        return float(row["error_estimate"])
    return math.hypot(row["bias"] or 0, row["std_error"] or 0)


def _error_against_time(rows: list[Row]) -> Plots:
    canvas, panels, heading = problem_panels(rows)
    for panel, name, group in panels:
        keys = ["scheme", "estimator"]
        if rows[0]["tolerance"] is None and varying(group, ["steps"]) and varying(group, ["paths"]):
            by_scheme = grouped(group, ["scheme", "scheme_options"]).values()
            keys += ["paths"] if any(varying(g, ["steps"]) for g in by_scheme) else []
        for line, points in lines_by(group, *keys):
            points = sorted(points, key=lambda r: (-(r["tolerance"] or 0), r["steps"], r["paths"]))
            times = [row["seconds"] / row["replications"] for row in points]
            panel.loglog(times, list(map(_total_error, points)), label=line, **canvas.style(line))
        name_panel(panel, name, "seconds", "error: bias and noise together")
    yield (
        "error_time" if rows[0]["tolerance"] is None else "work_precision",
        canvas.finished(heading),
    )


def _replicates(run: RunData) -> Plots:
    kept = run.lines_by_row("replicates")
    rows = [r | {"kept": kept[i]} for i, r in enumerate(run.rows) if r["price"] is not None]
    canvas, panels, heading = problem_panels(rows)
    for panel, name, group in panels:
        bins = np.histogram_bin_edges([line["price"] for r in group for line in r["kept"]], 40)
        for line, (row, *_) in lines_by(group, "scheme", "estimator", *_size_keys(rows)):
            colour, prices = canvas.style(line)["color"], column(row["kept"], "price")
            panel.hist(
                prices, bins.tolist(), histtype="step", color=colour, label=line, linewidth=1.3
            )
        if group[0]["reference"] is not None:
            panel.axvline(group[0]["reference"], color="black", label="true price")
        name_panel(panel, name, "estimate", "replications")
    yield "replicates", canvas.finished(heading)


def _levels(run: RunData) -> Plots:
    canvas = Canvas(2)
    ladders = list(run.lines_by_row("levels").items())[: 2 * MOST_PANELS]
    rows = [run.rows[number] for number, _ in ladders]
    keys = ["scheme", *problem_keys(rows), *varying(rows, ["tolerance"])]
    for row, (_, levels) in zip(rows, ladders, strict=True):
        name = describe(row, keys)
        for panel, key in zip(canvas.panels, ("mean", "variance"), strict=True):
            sizes = np.abs(column(levels, key))
            panel.loglog(column(levels, "level_steps"), sizes, label=name, **canvas.style(name))
            panel.set_xscale("log", base=2)
            name_panel(panel, "", "steps", f"|{key}| of the level")
    yield "levels", canvas.finished(f"Multilevel corrections: {title(rows)}")


def _along_a_sweep(rows: list[Row], key: str, *line_keys: str) -> Plots:
    """A figure against the input that has most values, one line for each of the others'."""
    inputs = problem_keys(rows)
    numeric = [k for k in inputs if all(isinstance(row[k], int | float) for row in rows)]
    if not numeric or len(by_product(rows)) > 1:
        return
    axis = max(numeric, key=lambda k: (k == "strike" == inputs[-1], len({row[k] for row in rows})))
    canvas = Canvas(1)
    others = [*line_keys, *(k for k in inputs if k != axis)] or ["model"]
    for line, points in lines_by(rows, *others):
        points = sorted(points, key=lambda row: row[axis])
        style = canvas.style(line)
        if len(points) > 30:
            style["marker"] = ""
        canvas.panels[0].plot(column(points, axis), column(points, key), label=line, **style)
    name_panel(canvas.panels[0], "", axis, key.replace("_vol", " volatility"))
    yield "smile" if key == "implied_vol" else "prices", canvas.finished(title(rows))


def pricing_plots(run: RunData) -> Plots:
    rows = [row for row in compared(run.rows) if row["price"] is not None]
    if not rows:
        return
    problems = len(grouped(rows, problem_keys(rows)))
    biased = [row for row in rows if row["bias"] is not None]
    ladders = grouped(biased, ["scheme", "scheme_options"]).values()
    if rows[0]["tolerance"] is None and any(varying(ladder, ["steps"]) for ladder in ladders):
        yield from _bias(biased)
    if (erring := [row for row in rows if _total_error(row) > 0]) and len(rows) > problems:
        yield from _error_against_time(erring)
    if problems > 2:
        yield from _along_a_sweep(rows, "price", "scheme", "estimator", *_size_keys(rows))
    if "replicates" in run.tables:
        yield from _replicates(run)
    if "levels" in run.tables:
        yield from _levels(run)


def analytic_plots(run: RunData) -> Plots:
    for key in ("implied_vol", "price"):
        if len(rows := [row for row in run.rows if row[key] is not None]) > 1:
            yield from _along_a_sweep(rows, key)
