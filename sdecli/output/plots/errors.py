"""Plots of errors: convergence, mixed differences and the PDE's."""

from typing import Any

from sdecli.output.plots.canvas import (
    Canvas,
    Plots,
    column,
    draw_errors,
    lines_by,
    name_panel,
    problem_panels,
)
from sdecli.output.run_data import Row, RunData, describe, grouped, problem_keys, short, title

_MOST_PROBLEMS = 3
_MOST_DIRECTIONS = 4


def convergence_plots(run: RunData) -> Plots:
    rows = [row for row in run.rows if row["status"] == "ok"]
    if not rows:
        return
    keys = problem_keys(rows)
    groups = list(grouped(rows, keys).values())[:_MOST_PROBLEMS]
    canvas = Canvas(2 * len(groups), columns=2)
    for index, panel in enumerate(canvas.panels):
        group, name = groups[index // 2], ("strong", "weak")[index % 2]
        for line, points in lines_by(group, "scheme", "paths"):
            known = [row for row in points if row[f"{name}_error"] is not None]
            if name == "strong" and points[0]["strong_theory"] is None:
                continue  # An exact scheme's error is rounding, and would flatten the others.
            errors = [(row["dt"], row[f"{name}_error"], row[f"{name}_se"]) for row in known]
            style, order = canvas.style(line), points[0][f"{name}_order"]
            draw_errors(panel, line, style, errors)
            if order is not None:
                corner = (0.97, 0.03 + 0.06 * len(panel.texts))
                place: dict[str, Any] = {"xycoords": "axes fraction", "ha": "right", "fontsize": 8}
                panel.annotate(f"{line}: order {order:.2f}", corner, color=style["color"], **place)
        name_panel(panel, describe(group[0], keys), "step", f"{name} error")
    legend = "A hollow mark is a bound: the error there is only noise"
    yield "convergence", canvas.finished(f"{title(rows)}\n{legend}")


def differences_plots(run: RunData) -> Plots:
    for name, is_mixed in (("first_differences", False), ("mixed_differences", True)):
        rows = [
            r for r in run.rows if r["difference"] and ("+" in short(r["direction"])) == is_mixed
        ]
        if not rows:
            continue
        directions = list(dict.fromkeys(row["direction"] for row in rows))[:_MOST_DIRECTIONS]
        keys = problem_keys(rows)
        groups = list(grouped(rows, keys).values())[:4]
        canvas = Canvas(len(groups) * len(directions), len(directions))
        for index, panel in enumerate(canvas.panels):
            group, direction = groups[index // len(directions)], directions[index % len(directions)]
            along = [row for row in group if row["direction"] == direction]
            for line, points in lines_by(along, "scheme", "steps"):
                levels, sizes = column(points, "level"), column(points, "difference")
                panel.semilogy(levels, sizes, label=line, **canvas.style(line))
            heading = describe(group[0] | {"direction": direction}, [*keys, "direction"])
            name_panel(panel, heading, "level k", "|surplus|")
        yield name, canvas.finished(f"{name.replace('_', ' ').capitalize()}: {title(rows)}")


def _along_lines(rows: list[Row], places: list[tuple[str, float, str]], heading: str) -> Canvas:
    """One panel for each (fixed variable, its value, figure), in two columns."""
    canvas = Canvas(len(places), columns=2)
    for panel, (fixed, at, key) in zip(canvas.panels, places, strict=True):
        for name, (row, *_) in lines_by(rows, "method", "boundary"):
            line = [point for point in row["lines"] if (point["fixed"], point["at"]) == (fixed, at)]
            positions, colour = column(line, "position"), canvas.style(name)["color"]
            panel.plot(positions, column(line, key), color=colour, label=name, linewidth=1.2)
        if key == "price":
            panel.plot(positions, column(line, "reference"), "k--", linewidth=1, label="reference")
        along = "variance" if fixed == "spot" else "spot over strike"
        name_panel(panel, f"{fixed} {at:g}", along, key.replace("_", " "))
    canvas.finished(f"{heading}: {title(rows)}, h {rows[0]['h']:g}")
    return canvas


def pde_error_plots(run: RunData) -> Plots:
    if solved := [row for row in run.rows if row["l2_error"]]:
        canvas, panels, heading = problem_panels(solved)
        for panel, name, group in panels:
            for line, points in lines_by(group, "method", "boundary"):
                errors = [(row["h"], row["l2_error"], 0.0) for row in points]
                draw_errors(panel, line, canvas.style(line), errors)
            name_panel(panel, name, "h", "relative l2 error")
        yield "errors", canvas.finished(heading)
    kept = [
        run.rows[number] | {"lines": lines} for number, lines in run.lines_by_row("lines").items()
    ]
    groups = list(grouped(kept, problem_keys(kept)).values())[:_MOST_PROBLEMS] if kept else []
    for number, rows in enumerate(groups, 1):
        suffix = f"_{number}" if len(groups) > 1 else ""
        lines = list(grouped(rows[0]["lines"], ["fixed", "at"]))
        for fixed in ("spot", "variance"):
            places = [
                (f, at, key) for f, at in lines if f == fixed for key in ("price", "price_error")
            ]
            yield f"fixed_{fixed}{suffix}", _along_lines(rows, places, "Solution and error").figure
        edge = max(at for fixed, at in lines if fixed == "spot")
        places = [("spot", edge, f"{key}_error") for key in ("price", "delta", "gamma", "vega")]
        yield f"greeks{suffix}", _along_lines(rows, places, "Errors on the boundary").figure
