"""Plots of where a step is stable, and of what happens when it is not."""

import math

from sdecli.output.plots.canvas import (
    LINES,
    Canvas,
    Plots,
    column,
    lines_by,
    name_panel,
    problem_panels,
    rows_with,
)
from sdecli.output.run_data import RunData, grouped
from sdecli.rows import Row

_DECADES = 30  # shown either side of the start
_DASHES = ("solid", "dashed", "dashdot")


def regions_plot(run: RunData) -> Plots:
    if not (regions := grouped(run.lines("regions"), ["scheme", "implicitness"])):
        return
    canvas = Canvas(2)
    for place, ((scheme, share), lines) in enumerate(regions.items()):
        name = f" {scheme}" if share is None else f"{scheme}, implicitness {share:g}"
        dashes = _DASHES[place % len(_DASHES)]
        colour, strips = canvas.style(name)["color"], list(grouped(lines, ["y"]).values())
        x, y = column(strips[0], "x"), [strip[0]["y"] for strip in strips]
        for panel, key in zip(canvas.panels, ("deterministic", "mean_square"), strict=True):
            factors, heights = [column(strip, key) for strip in strips], y
            if key == "deterministic":
                factors, heights = factors[:0:-1] + factors, [-h for h in y[:0:-1]] + y
            panel.contourf(x, heights, factors, [-1, 1], colors=[colour], alpha=0.15)
            panel.contour(x, heights, factors, [1], colors=[colour], linestyles=dashes)
        canvas.panels[0].plot([], [], color=colour, linestyle=dashes, label=name)
    plane, square = canvas.panels
    square.plot([0, -3], [0, 6], "k:", linewidth=1.2, label="the equation's own limit")
    plane.set(ylim=(-3, 3), aspect="equal")
    name_panel(plane, "without noise", "Re(mu h)", "Im(mu h)")
    name_panel(square, "in mean square", "mu h", "sigma² h")
    yield "regions", canvas.finished("Where a step is stable (shaded)")


def _logarithms(lines: list[Row], key: str) -> list[float]:
    return [math.log10(min(max(value, 1e-300), 1e300)) for value in column(lines, key)]


def runs_plot(run: RunData) -> Plots:
    if not (rows := rows_with(run, "runs")):
        return
    canvas, panels, heading = problem_panels(rows, "scheme")
    for panel, name, group in panels:
        for line, (row, *_) in lines_by(group, "dt"):
            times, colour = column(row[LINES], "time"), canvas.style(line)["color"]
            panel.plot(times, _logarithms(row[LINES], "mean_square"), color=colour, label=line)
            panel.plot(times, _logarithms(row[LINES], "scheme_mean_square"), ":", color=colour)
        exact = _logarithms(row[LINES], "exact_mean_square")
        panel.plot(times, exact, "k--", linewidth=1, label="the equation")
        low, high = panel.get_ylim()
        panel.set_ylim(max(low, min(exact) - _DECADES), min(high, max(exact) + _DECADES))
        name_panel(panel, name, "time", "log10 mean square")
    yield "runs", canvas.finished(f"{heading}\nSolid: the sample. Dotted: the scheme's expectation")
