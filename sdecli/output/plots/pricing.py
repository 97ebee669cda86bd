"""Plots of the bias and the cost of simulated prices."""

import math

from sdecli.output.comparison import (
    compared,
    is_noise,
    margin,
    method_keys,
    own_error,
    with_options,
)
from sdecli.output.plots.canvas import (
    BARS,
    LINES,
    MOST_PANELS,
    Canvas,
    Plots,
    column,
    lines_by,
    name_panel,
    problem_panels,
    rows_with,
)
from sdecli.output.run_data import (
    METHOD,
    SCHEME,
    RunData,
    describe,
    grouped,
    problem_keys,
    problems,
    title,
    varying,
)
from sdecli.rows import Row

_BINS = 30


def bias_plot(run: RunData) -> Plots:
    """Bias against steps, if some method's is clear of the noise on two grids."""
    rows = [r for r in compared(run) if r["bias"] is not None and r["tolerance"] is None]
    clear = [row for row in rows if not is_noise(row)]
    ladders = grouped(clear, [*problem_keys(run.rows), *METHOD]).values()
    if not any(varying(ladder, ["steps"]) for ladder in ladders):
        return
    canvas, panels, heading = problem_panels(rows)
    keys = method_keys(run.rows)
    for panel, name, group in panels:
        for line, points in lines_by(group, *keys, "paths"):
            errors = [(row["steps"], row["bias"], margin(row)) for row in points]
            canvas.draw_errors(panel, line, errors)
        is_true = group[0]["reference"] is not None
        name_panel(panel, name, "steps", "|bias|" if is_true else "|gap to the best|")
    yield "bias", canvas.finished(f"{heading}\n{BARS}")


def _total_error(row: Row) -> float:
    if row["rmse"] is not None:
        return float(row["rmse"])
    if row["tolerance"] is not None:
        return float(row["error_estimate"] or 0)
    return math.hypot(row["bias"] or 0, own_error(row) or 0)


def _noise(row: Row) -> float:
    return float(row["sd"] or own_error(row) or 0)


def cost_plot(run: RunData) -> Plots:
    """Error against time. Where all rows share one scheme and grid, only their noise counts."""
    rows = [r for r in compared(run) if r["price"] is not None and r["seconds"] and _total_error(r)]
    if len(rows) <= len(problems(rows)):
        return
    has_one_bias = not varying(rows, [*SCHEME, "steps", "tolerance"]) and all(map(_noise, rows))
    canvas, panels, heading = problem_panels(rows)
    is_race, methods = rows[0]["tolerance"] is not None, method_keys(run.rows)
    for panel, name, group in panels:
        ladders = grouped(group, with_options(methods)).values()
        is_grid = not is_race and any(len(varying(g, ["steps", "paths"])) == 2 for g in ladders)
        for line, points in lines_by(group, *methods, *["paths"] * is_grid):
            points = sorted(points, key=lambda r: (-(r["tolerance"] or 0), r["steps"], r["paths"]))
            times = [1e3 * row["seconds"] / row["replications"] for row in points]
            errors = list(map(_noise if has_one_bias else _total_error, points))
            canvas.draw_line(panel, line, times, errors)
        panel.set(xscale="log", yscale="log")
        is_true = is_race or group[0]["reference"] is not None
        what = "error: bias and noise" if is_true else "noise and gap to best"
        name_panel(panel, name, "milliseconds", "standard error" if has_one_bias else what)
    figure = canvas.finished(f"{heading}\nError against time: lower and further left is better")
    yield "work_precision" if is_race else "error_time", figure


def replicates_plot(run: RunData) -> Plots:
    if not (rows := [row for row in rows_with(run, "replicates") if row["price"] is not None]):
        return
    canvas, panels, heading = problem_panels(rows)
    sizes = ("tolerance",) if rows[0]["tolerance"] else ("steps", "paths")
    for panel, name, group in panels:
        prices = [line["price"] for row in group for line in row[LINES]]
        span = (min(prices), max(prices))
        for line, (row, *_) in lines_by(group, "scheme", "estimator", *sizes):
            colour, own = canvas.style(line)["color"], column(row[LINES], "price")
            panel.hist(own, _BINS, range=span, histtype="step", color=colour, label=line, lw=1.3)
        if group[0]["reference"] is not None:
            panel.axvline(group[0]["reference"], color="black", label="reference")
        name_panel(panel, name, "estimate", "replications")
    yield "replicates", canvas.finished(heading)


def _std_error(level: Row, key: str) -> float:
    """The standard error of a level's mean or variance."""
    variance, kurtosis = level["variance"], level["kurtosis"] or 1.0
    spread = variance if key == "mean" else variance * variance * max(kurtosis - 1, 0.0)
    return math.sqrt(spread / level["level_paths"])


def levels_plot(run: RunData) -> Plots:
    """The mean and variance of each multilevel correction, from each method's longest row.

    The first level is left out, since it is a price and would dwarf the corrections.
    """
    if not (rows := [row for row in rows_with(run, "levels") if len(row[LINES]) > 2]):
        return
    rates = {line["row"]: line for line in run.lines("rates")}
    canvas, groups = Canvas(2), grouped(rows, [*METHOD, *problem_keys(rows)]).values()
    keys = ["scheme", *["estimator"] * bool(varying(rows, METHOD[2:])), *problem_keys(rows)]
    fits: dict[str, list[tuple[str, float]]] = {"alpha": [], "beta": []}
    for group in list(groups)[: 2 * MOST_PANELS]:
        row = max(group, key=lambda row: len(row[LINES]))
        (first, *levels), name = row[LINES], f" {describe(row, keys)}"
        for panel, key in zip(canvas.panels, ("mean", "variance"), strict=True):
            points = [(at["level_steps"], at[key], 2 * _std_error(at, key)) for at in levels]
            canvas.draw_errors(panel, name, points)
        for rate, found in fits.items():
            if (value := rates.get(first["row"], {}).get(rate)) is not None:
                found.append((name, value))
    name_panel(canvas.panels[0], "", "steps", "|mean| of the correction")
    name_panel(canvas.panels[1], "", "steps", "variance of the correction")
    for panel, (rate, found) in zip(canvas.panels, fits.items(), strict=True):
        canvas.draw_slopes(panel, (round(2 * value) / 2 for _, value in found if value > 0.25))
        canvas.remark_under(panel, [(name, f"{rate} {value:.2f}") for name, value in found])
    yield "levels", canvas.finished(f"Multilevel corrections: {title(rows)}\n{BARS}")
