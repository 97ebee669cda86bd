"""The figures, panels and line styles that every plot shares."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from sdecli.output.run_data import Row, describe, grouped, problem_keys, problems, title, varying

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 6
_MOST_LINES = 20
_MARKERS = "osD^vP*"
_LETTERS_AN_INCH = 11.5

Panel: TypeAlias = "Axes"
Plots: TypeAlias = Iterator[tuple[str, "Figure"]]


def _tidy_log_axis(axis: Any) -> None:
    """A few ticks in plain digits, however many or few decades the axis spans."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low) if low > 0 else math.inf
    if decades < 0.5:
        axis.set_major_locator(ticker.MaxNLocator(4))
    elif axis.get_transform().base == 10:
        between = (1, 2, 5) if decades < 1.8 else (1, 3) if decades < 2.6 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=between, numticks=9))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:.6g}"))
    axis.set_minor_locator(ticker.NullLocator())


class Canvas:
    """A grid of panels with one legend, in which a name always has the same style."""

    def __init__(self, panels: int, columns: int = 2) -> None:
        from matplotlib.figure import Figure

        columns = min(columns, panels)
        rows = math.ceil(panels / columns)
        size = (7.2, 5.0) if panels == 1 else (9.0, 6.2 / columns * rows + 1.0)
        self.figure = Figure(figsize=size, layout="constrained")
        self.panels = [self.figure.add_subplot(rows, columns, i + 1) for i in range(panels)]
        self._names: dict[str, int] = {}
        for panel in self.panels:
            panel.grid(alpha=0.25)

    def style(self, name: str) -> dict[str, Any]:
        """Marks differ in shape too, so that a plot can be printed in grey."""
        index = self._names.setdefault(name, len(self._names))
        return {"color": f"C{index % 10}", "marker": _MARKERS[index % len(_MARKERS)], "ms": 4.5}

    def finished(self, heading: str) -> "Figure":
        letters = int(self.figure.get_figwidth() * _LETTERS_AN_INCH)
        lines = [textwrap.fill(line, letters, max_lines=2) for line in heading.splitlines()]
        self.figure.suptitle("\n".join(lines), fontsize=10.5)
        entries: dict[str, Any] = {}
        for panel in self.panels:
            for handle, name in zip(*panel.get_legend_handles_labels(), strict=True):
                entries.setdefault(name, handle)
            for axis in (panel.xaxis, panel.yaxis):
                if axis.get_scale() == "log":
                    _tidy_log_axis(axis)
        if entries:
            names = [textwrap.fill(name, 44, max_lines=2) for name in entries]
            columns = max(min(letters // (min(max(map(len, names)), 44) + 4), 5), 1)
            self.figure.legend(
                entries.values(), names, loc="outside lower center", ncols=columns, frameon=False
            )
        return self.figure


def name_panel(panel: Panel, heading: str, x: str, y: str) -> None:
    panel.set_title(textwrap.fill(heading, 50, max_lines=2), fontsize=9.5)
    panel.set(xlabel=x, ylabel=y)


def first_of(shown: int, total: int) -> str:
    return f" (first {shown} of {total:,})" if total > shown else ""


def problem_panels(rows: Sequence[Row]) -> tuple[Canvas, list[tuple[Panel, str, list[Row]]], str]:
    """A panel for each of the first problems, with its name and rows; and the common title."""
    keys, groups = problem_keys(rows), problems(rows)
    canvas = Canvas(min(len(groups), MOST_PANELS))
    panels = [(p, describe(g[0], keys), g) for p, g in zip(canvas.panels, groups, strict=False)]
    return canvas, panels, title(rows) + first_of(MOST_PANELS, len(groups))


def lines_by(rows: Sequence[Row], *keys: str) -> list[tuple[str, list[Row]]]:
    """The rows of each line, named by the first key and any other that varies."""
    changing = [k for k in keys if k == keys[0] or varying(rows, [k, f"{k}_options"])]
    groups = grouped(rows, [*changing, *(f"{key}_options" for key in changing)]).values()
    # The space keeps matplotlib from hiding a name that starts with an underscore.
    return [(f" {describe(group[0], changing)}", group) for group in groups][:_MOST_LINES]


def column(rows: Sequence[Row], key: str) -> list[float]:
    return [math.nan if row[key] is None else row[key] for row in rows]


def draw_errors(
    panel: Panel, name: str, style: dict[str, Any], points: Sequence[tuple[float, float, float]]
) -> None:
    """Points (x, error, error bar) on log axes. One that is only noise is a hollow upper bound."""
    clear = [point for point in sorted(points) if abs(point[1]) > point[2]]
    noise = [point for point in points if point[2] and abs(point[1]) <= point[2]]
    xs, sizes, bars = ([abs(point[i]) for point in clear] for i in range(3))
    # On a log axis, a bar that nearly reaches zero would flatten everything else.
    below = [min(reach, 0.8 * size) for size, reach in zip(sizes, bars, strict=True)]
    panel.errorbar(xs, sizes, [below, bars], label=name, linewidth=1.2, elinewidth=0.8, **style)
    # Lines share their bounds, so each is set a little to the side of the last.
    shift = 1.03 ** (len(panel.containers) % 5 - 2)
    places, bounds = [x * shift for x, *_ in noise], [abs(e) + reach for _, e, reach in noise]
    panel.plot(places, bounds, linestyle="", fillstyle="none", **style)
    if clear or noise:
        panel.set_xscale("log", base=2)
        panel.set_yscale("log")
