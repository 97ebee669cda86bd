"""Plots of paths and of stability."""

import numpy as np
from matplotlib.axes import Axes

from sdecli.output.plots.canvas import Canvas, Plots, column, lines_by, name_panel, problem_panels
from sdecli.output.run_data import Row, RunData, describe, grouped, problem_keys, title

_MOST_FIGURES = 8


def _moment(panel: Axes, rows: list[Row], key: str) -> None:
    times, values = column(rows, "time"), np.array(column(rows, key))
    reach = 2 * np.array(column(rows, f"{key}_se"))
    panel.fill_between(times, values - reach, values + reach, alpha=0.25, linewidth=0)
    panel.plot(times, values, label="sample, ± 2 s.e.")
    if rows[0][f"exact_{key}"] is not None:
        panel.plot(times, column(rows, f"exact_{key}"), "k--", linewidth=1, label="exact")
    name_panel(panel, "", "time", key)


def _histogram(panel: Axes, bins: list[Row]) -> None:
    name_panel(panel, "", "value at maturity", "density")
    if bins:
        edges = np.array([*column(bins, "low"), bins[-1]["high"]])
        panel.stairs(column(bins, "density"), edges, fill=True, alpha=0.5)
        panel.plot((edges[1:] + edges[:-1]) / 2, column(bins, "exact_density"), "k--", linewidth=1)


def paths_plots(run: RunData) -> Plots:
    keys = [*problem_keys(run.rows), "scheme", "steps", "paths"]
    runs, histograms = grouped(run.rows, [*keys, "scheme_options"]), run.lines_by_row("histogram")
    samples = list(run.lines_by_row("samples").items())
    for number, (first, lines) in enumerate(samples[:_MOST_FIGURES], 1):
        rows = runs[tuple(run.rows[first][key] for key in (*keys, "scheme_options"))]
        others = [key for key in lines[0] if key.startswith("state_")][:1]
        canvas = Canvas(4 + len(others))
        for panel, key in zip(canvas.panels[::4], ("value", *others), strict=False):
            for path in grouped(lines, ["path"]).values():
                panel.plot(column(path, "time"), column(path, key), linewidth=0.7)
            name_panel(panel, "", "time", f"sample paths: {key.removeprefix('state_')}")
        _histogram(canvas.panels[1], histograms.get(first, []))
        _moment(canvas.panels[2], rows, "mean")
        _moment(canvas.panels[3], rows, "variance")
        name = "paths" if len(samples) == 1 else f"paths_{number}"
        yield name, canvas.finished(f"{title(run.rows)}: {describe(rows[0], keys)}")

    if overlays := list(run.lines_by_row("overlay").items())[:4]:
        canvas = Canvas(len(overlays))
        for panel, (first, lines) in zip(canvas.panels, overlays, strict=True):
            for place, ((name,), line) in enumerate(grouped(lines, ["line"]).items()):
                style = canvas.style(name) if place else {"color": "black"}
                style |= {"marker": ""} if len(line) > 70 else {}
                panel.plot(column(line, "time"), column(line, "value"), label=name, lw=1, **style)
            name_panel(panel, describe(run.rows[first], keys[:-2]), "time", "value")
        yield "overlay", canvas.finished(f"One Brownian path: {title(run.rows)}")


def _regions(run: RunData) -> Plots:
    canvas = Canvas(2)
    for (scheme, share), lines in grouped(run.lines("regions"), ["scheme", "implicitness"]).items():
        x, y = np.unique(column(lines, "x")), np.unique(column(lines, "y"))
        name = f"{scheme}, implicitness {share:g}"
        colour = canvas.style(name)["color"]
        for panel, key in zip(canvas.panels, ("deterministic", "mean_square"), strict=True):
            factors, heights = np.reshape(column(lines, key), (len(y), len(x))), y
            if key == "deterministic":
                factors, heights = np.vstack([factors[:0:-1], factors]), np.r_[-y[:0:-1], y]
            panel.contourf(x, heights, factors, [-1, 1], colors=[colour], alpha=0.15)
            panel.contour(x, heights, factors, [1], colors=[colour], linewidths=1.5)
        canvas.panels[0].plot([], [], color=colour, label=name)
    plane, square = canvas.panels
    square.plot([0, -3], [0, 6], "k--", linewidth=1, label="the equation's own limit")
    plane.set(ylim=(-3, 3), aspect="equal")
    name_panel(plane, "without noise", "Re(mu h)", "Im(mu h)")
    name_panel(square, "in mean square", "mu h", "sigma² h")
    yield "regions", canvas.finished("Where a step is stable (shaded)")


def stability_plots(run: RunData) -> Plots:
    yield from _regions(run)
    runs = run.lines_by_row("runs")
    if not (rows := [run.rows[number] | {"run": lines} for number, lines in runs.items()]):
        return
    canvas, panels, heading = problem_panels(rows)
    for panel, name, group in panels:
        for line, (row, *_) in lines_by(group, "scheme", "dt"):
            times, colour = column(row["run"], "time"), canvas.style(line)["color"]
            for key, dashes in (("mean_square", "-"), ("scheme_mean_square", ":")):
                sizes = np.log10(np.clip(column(row["run"], key), 1e-300, 1e300))
                panel.plot(
                    times, sizes, dashes, color=colour, label=line if dashes == "-" else None
                )
        exact = np.log10(np.clip(column(row["run"], "exact_mean_square"), 1e-300, 1e300))
        panel.plot(times, exact, "k--", linewidth=1, label="the equation")
        name_panel(panel, name, "time", "log10 of the mean square")
    yield "runs", canvas.finished(f"{heading}\nSolid: the sample. Dotted: the scheme's expectation")
