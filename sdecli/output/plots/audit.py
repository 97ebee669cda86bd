"""The plots of an audit: every check, the final laws, and the bias by the number of steps."""

import math

from sdecli.output.plots.canvas import MOST_PANELS, Canvas, Plots, column, name_panel
from sdecli.output.run_data import RunData, grouped, title

_MOST_CHECKS = 70
_MOST_LINES = 10


def checks_plot(run: RunData) -> Plots:
    rows = [row for row in run.rows if row["z"] is not None]
    if not rows:
        return
    worst = sorted(rows, key=lambda row: -abs(row["z"]))[:_MOST_CHECKS]
    rows, canvas = [row for row in rows if row in worst], Canvas(1)
    canvas.figure.set_size_inches(8.0, 2.2 + 0.16 * len(rows))
    (panel,), places = canvas.panels, range(len(rows))
    limits = column(rows, "z_limit")
    widths, lefts = [2 * limit for limit in limits], [-limit for limit in limits]
    panel.barh(places, widths, 1.0, lefts, color="0.9", label="noise")
    for passed, name, color, marker in ((True, "passed", "C0", "o"), (False, "failed", "C3", "X")):
        if points := [(row["z"], k) for k, row in enumerate(rows) if row["passed"] is passed]:
            panel.plot(*zip(*points, strict=True), marker, color=color, label=name, ms=5)
    reach = 1.3 * max(*(abs(row["z"]) for row in rows), *limits)
    if reach > 20:
        panel.set_xscale("symlog", linthresh=10)
        panel.xaxis.set_major_formatter("{x:g}")
    panel.set_yticks(places, [str(row["check"])[:60] for row in rows], fontsize=7.5)
    panel.set(xlim=(-reach, reach), ylim=(len(rows) - 0.5, -0.5))
    name_panel(panel, "", "theirs less expected, in standard errors", "")
    yield "checks", canvas.finished(f"The checks: {title(run.rows)}")


def ends_plot(run: RunData) -> Plots:
    if not (states := [*grouped(run.lines("ends"), ["state"]).items()][:MOST_PANELS]):
        return
    canvas = Canvas(len(states))
    for panel, ((state,), lines) in zip(canvas.panels, states, strict=True):
        values = column(lines, "value")
        width = values[1] - values[0]
        panel.bar(values, column(lines, "theirs"), width, color="C0", alpha=0.45, label="theirs")
        panel.plot(values, column(lines, "expected"), color="k", lw=1.2, label="expected")
        name_panel(panel, "", str(state), "share of the paths")
    yield "ends", canvas.finished(f"The states at the last time: {title(run.rows)}")


def biases_plot(run: RunData) -> Plots:
    groups = grouped(run.lines("biases"), ["name"]).items()
    if not (ladders := [(name, lines) for (name,), lines in groups if len(lines) > 1]):
        return
    canvas = Canvas(1)
    (panel,) = canvas.panels
    for name, lines in ladders[:_MOST_LINES]:
        lines = sorted(lines, key=lambda line: line["steps"])
        bars = [1.96 * (line["std_error"] or math.nan) for line in lines]
        steps, biases = column(lines, "steps"), column(lines, "bias")
        panel.errorbar(steps, biases, bars, label=name, lw=1.2, **canvas.style(name))
    panel.axhline(0, color="k", lw=0.8)
    panel.set_xscale("log", base=2)
    name_panel(panel, "", "steps", "their price less the truth, with 95% bars")
    yield "biases", canvas.finished(f"The bias by the number of steps: {title(run.rows)}")
