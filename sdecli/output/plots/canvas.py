"""The figures, panels and line styles that every plot shares."""

import io
import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sdecli.output.run_data import Row, describe, grouped, problem_keys, title, varying

MOST_PANELS = 6
_MOST_LINES = 20
_COLOURS = [colormaps["tab10"](index) for index in range(10)]
_MARKERS = "osD^vP*"

Plots = Iterator[tuple[str, Figure]]


class Canvas:
    """A grid of panels with one legend, in which a name always has the same style."""

    def __init__(self, panels: int, columns: int | None = None) -> None:
        columns = columns or (1 if panels == 1 else 2 if panels <= 4 else 3)
        rows = math.ceil(panels / columns)
        size = (7.6, 4.8) if panels == 1 else (4.4 * columns + 1.8, 3.5 * rows + 0.4)
        self.figure = Figure(figsize=size, layout="constrained")
        self.panels: list[Axes] = [
            self.figure.add_subplot(rows, columns, i + 1) for i in range(panels)
        ]
        self._names: dict[str, int] = {}
        for panel in self.panels:
            panel.grid(alpha=0.25)

    def style(self, name: str) -> dict[str, Any]:
        index = self._names.setdefault(name, len(self._names))
        marker = _MARKERS[index % len(_MARKERS)]
        return {"color": _COLOURS[index % len(_COLOURS)], "marker": marker, "markersize": 4.5}

    def finished(self, heading: str) -> Figure:
        self.figure.suptitle(heading, fontsize=11)
        entries: dict[str, Any] = {}
        for panel in self.panels:
            for handle, name in zip(*panel.get_legend_handles_labels(), strict=True):
                entries.setdefault(textwrap.fill(name, 40), handle)
        if entries:
            self.figure.legend(
                entries.values(), [*entries], loc="outside right center", fontsize="small"
            )
        return self.figure


def name_panel(panel: Axes, heading: str, x: str, y: str) -> None:
    panel.set_title(textwrap.fill(heading, 50), fontsize=9)
    panel.set(xlabel=x, ylabel=y)


def problem_panels(rows: Sequence[Row]) -> tuple[Canvas, list[tuple[Axes, str, list[Row]]], str]:
    """A panel for each of the first problems, with its name and rows; and the common title."""
    keys = problem_keys(rows)
    groups = list(grouped(rows, keys).values())
    canvas = Canvas(min(len(groups), MOST_PANELS))
    panels = [(p, describe(g[0], keys), g) for p, g in zip(canvas.panels, groups, strict=False)]
    cut = f" (first {MOST_PANELS} of {len(groups)})" if len(groups) > MOST_PANELS else ""
    return canvas, panels, title(rows) + cut


def lines_by(rows: Sequence[Row], *keys: str) -> list[tuple[str, list[Row]]]:
    """The rows of each line, named by the first key and any other that varies."""
    changing = [k for k in keys if k == keys[0] or varying(rows, [k, f"{k}_options"])]
    groups = grouped(rows, [*changing, *(f"{key}_options" for key in changing)])
    return [(describe(group[0], changing), group) for group in groups.values()][:_MOST_LINES]


def column(rows: Sequence[Row], key: str) -> list[float]:
    return [math.nan if row[key] is None else row[key] for row in rows]


def draw_errors(
    panel: Axes, name: str, style: dict[str, Any], points: Sequence[tuple[float, float, float]]
) -> None:
    """Points (x, error, standard error) on log axes. One that is only noise is left hollow."""
    clear = [point for point in sorted(points) if abs(point[1]) > 2 * point[2]]
    noise = [point for point in points if point[2] and abs(point[1]) <= 2 * point[2]]
    xs, sizes, bars = ([abs(point[i]) for point in clear] for i in range(3))
    panel.errorbar(xs, sizes, bars, label=name, linewidth=1.2, elinewidth=0.8, **style)
    bounds = [2 * point[2] for point in noise]
    # Lines share their bounds, so each is set a little to the side of the last.
    shift = 1.03 ** (len(panel.containers) % 5 - 2)
    panel.plot(
        [point[0] * shift for point in noise], bounds, linestyle="", fillstyle="none", **style
    )
    if clear or noise:
        panel.set_xscale("log", base=2)
        panel.set_yscale("log")


def as_png(figure: Figure) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=110, metadata={"Software": None})
    return image.getvalue()
