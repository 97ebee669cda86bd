"""Plots of errors: convergence, mixed differences and the PDE's."""

import itertools
import math

from sdecli.doubts import Code, has_doubt, is_trusted
from sdecli.output.plots.canvas import (
    BARS,
    LINES,
    Canvas,
    Panel,
    Plots,
    Point,
    column,
    first_of,
    lines_by,
    name_panel,
    problem_panels,
    rows_with,
)
from sdecli.output.run_data import (
    SCHEME,
    RunData,
    describe,
    grouped,
    later_figure,
    problem_keys,
    problems,
    short,
    state_keys,
    title,
    varying,
)
from sdecli.output.tables.convergence import KINDS, error_bar
from sdecli.rows import Row

_MOST_PROBLEMS = 3
_MOST_SCHEMES = 18  # panels, over all problems
_ROUNDING = 1e-9


def _error_point(row: Row, name: str) -> Point:
    """The steps, the error and its bar. The bar covers an error that the reference may hide."""
    error, bar = row[f"{name}_error"], error_bar(row, name)
    is_hidden = has_doubt(row, Code.COARSE_REFERENCE) and not is_trusted(row, f"{name}_error")
    return row["steps"], error, max(bar, error) if is_hidden else bar


def _error_label(row: Row, name: str) -> str:
    norm = later_figure(row, "norm")
    return f"{name} error" + (f" ({norm})" if name == "strong" and norm in ("rms", "sup") else "")


def _draw_orders(canvas: Canvas, panel: Panel, rows: list[Row], name: str) -> None:
    """Each scheme's errors, with its fitted order under the panel, and the theory's slopes."""
    findings, slopes = [], []
    for line, points in lines_by(rows, "scheme", "paths", *state_keys(rows)):
        errors = [_error_point(row, name) for row in points if row[f"{name}_error"] is not None]
        theory, order = points[0][f"{name}_theory"], points[0][f"{name}_order"]
        if not errors or (theory is None and all(e < _ROUNDING for _, e, _ in errors)):
            continue  # An exact scheme's error is rounding, and would flatten the others.
        canvas.draw_errors(panel, line, errors)
        if has_doubt(points[0], Code.WRONG_LIMIT):
            findings.append((line, "wrong limit"))
        elif order is not None:
            findings.append((line, f"order {order:.2f}"))
            slopes.append(theory or round(2 * order) / 2)
    canvas.draw_slopes(panel, filter(lambda slope: slope > 0, slopes))
    canvas.remark_under(panel, findings)


def convergence_plots(run: RunData) -> Plots:
    rows = [row for row in run.rows if row["status"] == "ok"]
    if not rows:
        return
    keys, groups = problem_keys(rows), problems(rows)
    names = [n for n in KINDS if any(row[f"{n}_error"] is not None for row in rows)]
    places = list(itertools.product(groups[:_MOST_PROBLEMS], names))
    canvas = Canvas(len(places), columns=len(names))
    for panel, (group, name) in zip(canvas.panels, places, strict=True):
        name_panel(panel, describe(group[0], keys), "steps", _error_label(group[0], name))
        _draw_orders(canvas, panel, group, name)
    heading = title(rows) + first_of(_MOST_PROBLEMS, len(groups))
    yield "convergence", canvas.finished(f"{heading}\n{BARS}")


def strong_time_plot(run: RunData) -> Plots:
    """Strong error against time, but not for an old folder, where a scheme's rows share a time."""
    rows = [r for r in run.rows if r["status"] == "ok" and (r["strong_error"] or 0) > _ROUNDING]
    if not rows or later_figure(rows[0], "weak_bias") is None or not varying(rows, ["steps"]):
        return
    canvas, panels, heading = problem_panels(rows)
    for panel, name, group in panels:
        for line, points in lines_by(group, "scheme", "paths", *state_keys(rows)):
            points.sort(key=lambda row: row["steps"])
            counts = [row["paths"] * (later_figure(row, "replications") or 1) for row in points]
            times = [1e6 * row["seconds"] / n for row, n in zip(points, counts, strict=True)]
            errors = [_error_point(row, "strong") for row in points]
            canvas.draw_line(panel, line, times, [e if e > b else math.nan for _, e, b in errors])
        panel.set(xscale="log", yscale="log")
        name_panel(panel, name, "microseconds a path", _error_label(group[0], "strong"))
    legend = "Strong error against time on one thread: lower and further left is better"
    yield "strong_error_time", canvas.finished(f"{heading}\n{legend}")


def differences_plots(run: RunData) -> Plots:
    """A panel for each scheme and a line for each direction."""
    for name, is_pair in (("first_differences", False), ("mixed_differences", True)):
        known = [row for row in run.rows if row["difference"]]
        if not (rows := [row for row in known if ("+" in short(row["direction"])) == is_pair]):
            continue
        keys = ["scheme", *varying(rows, ["steps"]), *problem_keys(rows)]
        groups = list(grouped(rows, [*keys, "scheme_options"]).values())
        schemes = len(grouped(rows, SCHEME))
        is_table = len(groups) > schemes and schemes in (2, 3, 4)  # a line of panels a problem
        canvas = Canvas(min(len(groups), _MOST_SCHEMES), schemes if is_table else None)
        for panel, group in zip(canvas.panels, groups, strict=False):
            for line, points in lines_by(group, "direction"):
                canvas.draw_line(panel, line, column(points, "level"), column(points, "difference"))
            panel.set_yscale("log")
            panel.locator_params(axis="x", integer=True)
            panel.sharey(canvas.panels[0])
            name_panel(panel, describe(group[0], keys), "level k", "|surplus|")
        heading = title(rows) + first_of(_MOST_SCHEMES, len(groups))
        what = f"{name.replace('_', ' ').capitalize()} in each direction: steeper is smoother"
        yield name, canvas.finished(f"{heading}\n{what}")


def _along_lines(rows: list[Row], places: list[tuple[str, float, str]], heading: str) -> Canvas:
    """One panel for each (fixed variable, its value, figure), in two columns."""
    canvas = Canvas(len(places), columns=2)
    for panel, (fixed, at, key) in zip(canvas.panels, places, strict=True):
        for name, (row, *_) in lines_by(rows, "method", "boundary"):
            line = [point for point in row[LINES] if (point["fixed"], point["at"]) == (fixed, at)]
            positions = column(line, "position")
            canvas.draw_line(panel, name, positions, column(line, key))
        if key == "price":
            panel.plot(positions, column(line, "reference"), "k:", linewidth=1.2, label="reference")
        along = "variance" if fixed == "spot" else "spot over strike"
        name_panel(panel, f"{fixed} {at:g}", along, key.replace("_", " "))
    canvas.finished(f"{heading}: {title(rows)}, h {rows[0]['h']:g}")
    return canvas


def pde_error_plots(run: RunData) -> Plots:
    solved = [row for row in run.rows if row["l2_error"]]
    if varying(solved, ["h"]):
        canvas, panels, heading = problem_panels(solved)
        for panel, name, group in panels:
            for line, points in lines_by(group, "method", "boundary"):
                errors = [(row["h"], row["l2_error"], 0.0) for row in points]
                canvas.draw_errors(panel, line, errors)
            name_panel(panel, name, "h", "relative l2 error")
        yield "errors", canvas.finished(heading)
    groups = problems(rows_with(run, "lines"))[:_MOST_PROBLEMS]
    for number, rows in enumerate(groups, 1):
        suffix = f"_{number}" if len(groups) > 1 else ""
        lines = list(grouped(rows[0][LINES], ["fixed", "at"]))
        for fixed in ("spot", "variance"):
            places = [
                (f, at, key) for f, at in lines if f == fixed for key in ("price", "price_error")
            ]
            yield f"fixed_{fixed}{suffix}", _along_lines(rows, places, "Solution and error").figure
        edge = max(at for fixed, at in lines if fixed == "spot")
        places = [("spot", edge, f"{key}_error") for key in ("price", "delta", "gamma", "vega")]
        yield f"greeks{suffix}", _along_lines(rows, places, "Errors on the boundary").figure
