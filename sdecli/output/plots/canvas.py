"""The figures, panels and line styles that every plot shares."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from sdecli.output.run_data import RunData, describe, grouped, problem_keys, title, varying
from sdecli.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 6
_MOST_LINES = 20
_MARKERS = "osD^v<>ph"
_DASHES = ("solid", (0, (6, 2)), (0, (3, 2)))
_MOST_TICKS = 9
_MOST_SLOPES = 3
_MOST_MARKS = 30
_LETTERS_AN_INCH = 11.5
# The legend of `Canvas.draw_errors`.
BARS = "Bars are 95%. A hollow mark is an upper bound, where the figure may be zero"
LINES = "(lines)"  # No user's name has brackets.

Panel: TypeAlias = "Axes"
Point: TypeAlias = tuple[float, float, float]  # a place, an error, and its error bar
Plots: TypeAlias = Iterator[tuple[str, "Figure"]]


def _tidy_log_axis(axis: Any) -> None:
    """A few ticks in plain digits, however many or few decades the axis spans."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    if axis.get_transform().base == 10 and low > 0:
        decades = math.log10(high / low)
        # Less than a decade would magnify a difference that means nothing.
        stretch = 10 ** (max(1 - decades, 0) / 2)
        axis.axes.set(**{f"{axis.axis_name}lim": (low / stretch, high * stretch)})
        between = (1, 2, 5) if decades < 1.8 else (1, 3) if decades < 2.6 else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=between, numticks=_MOST_TICKS))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:.6g}"))
    axis.set_minor_locator(ticker.NullLocator())


class Canvas:
    """A grid of panels with one legend, in which a name always has the same style."""

    def __init__(self, panels: int, columns: int | None = None) -> None:
        from matplotlib.figure import Figure

        columns = min(columns or (2 if panels in (2, 4) else 3), panels)
        rows = math.ceil(panels / columns)
        size = (7.2, 5.0) if panels == 1 else (9.0, (3.1 if columns == 2 else 2.5) * rows + 1.0)
        self.figure = Figure(figsize=size, layout="constrained")
        self.panels = [self.figure.add_subplot(rows, columns, i + 1) for i in range(panels)]
        self._names: dict[str, int] = {}
        self._remarks: dict[Panel, int] = {}  # how many lines stand under each
        self._places: dict[Panel, set[float]] = {}
        for panel in self.panels:
            panel.grid(alpha=0.25)
            panel.locator_params(axis="x", nbins=5)

    def style(self, name: str, points: int = 0) -> dict[str, Any]:
        """A line's colour, dashes and marks. Later ones let the lines beneath show through."""
        index = self._names.setdefault(name, len(self._names))
        return {
            "color": f"C{index % 10}",
            "linestyle": _DASHES[index % len(_DASHES)],
            "marker": _MARKERS[index % len(_MARKERS)] if points <= _MOST_MARKS else "",
            "markersize": max(7 - 1.5 * index, 4.5),
        }

    def draw_line(self, panel: Panel, name: str, xs: Sequence[float], ys: Sequence[float]) -> None:
        panel.plot(xs, ys, label=name, linewidth=1.2, **self.style(name, len(xs)))

    def draw_errors(self, panel: Panel, name: str, points: Sequence[Point]) -> None:
        """Errors with their bars, on log axes. One within its bar is a hollow upper bound."""
        style, points = self.style(name), sorted(points)
        sizes = [abs(error) if abs(error) > bar else math.nan for _, error, bar in points]
        xs, bars = [x for x, *_ in points], [bar for *_, bar in points]
        # On a log axis, a bar that nearly reaches zero would flatten everything else.
        below = [min(bar, 0.8 * size) for size, bar in zip(sizes, bars, strict=True)]
        panel.errorbar(xs, sizes, [below, bars], label=name, lw=1.2, elinewidth=0.8, **style)
        # Lines share their bounds, so each is set a little to the side of the last.
        shift = 1.03 ** (len(panel.containers) % 5 - 2)
        noise = [(x * shift, abs(e) + bar) for x, e, bar in points if bar and abs(e) <= bar]
        hollow: dict[str, Any] = style | {"linestyle": "", "fillstyle": "none"}
        panel.plot([x for x, _ in noise], [bound for _, bound in noise], **hollow)
        if any(error or bar for _, error, bar in points):
            panel.set_xscale("log", base=2)
            panel.set_yscale("log")
            self._places.setdefault(panel, set()).update(xs)

    def draw_slopes(self, panel: Panel, orders: Iterable[float]) -> None:
        """A grey line for each order, beneath all the data so that its label covers none."""
        lines: list[Any] = [line for line in panel.lines if panel.get_yscale() == "log"]
        data = [(x, y) for line in lines for x, y in line.get_xydata() if y > 0]
        places = sorted(self._places.get(panel, ()))
        if not data or len(places) < 2:
            return
        end = places[-1]
        start = max(places[0], end / 4)
        data = [(x, y) for x, y in data if x >= start / 1.1] or data
        for order in sorted(set(orders))[:_MOST_SLOPES]:
            height = min(y * (x / start) ** order for x, y in data) / 2
            data = [(start, height), (end, height * (start / end) ** order)]
            panel.plot(*zip(*data, strict=True), color="0.45", linewidth=0.9)
            where: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "va": "center"}
            panel.annotate(f"order {order:g}", data[0], (-3, -3), color="0.35", size=8, **where)

    def remark_under(self, panel: Panel, remarks: Sequence[tuple[str, str]]) -> None:
        """A few words on each named line, in its colour, where they can cover nothing."""
        for place, (name, words) in enumerate(remarks):
            text, colour = f"{textwrap.shorten(name, 44)}: {words}", self.style(name)["color"]
            where: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
            panel.annotate(text, (0, 0), (0, -42 - 10 * place), color=colour, size=8, **where)
        self._remarks[panel] = len(remarks)

    def finished(self, heading: str) -> "Figure":
        """The figure, with this heading, tidy axes and the legend."""
        rows = self.panels[0].get_gridspec().nrows  # type: ignore[union-attr]
        added = rows * max(self._remarks.values(), default=0) * 10 / 72
        self.figure.set_figheight(self.figure.get_figheight() + added)
        letters = int(self.figure.get_figwidth() * _LETTERS_AN_INCH)
        lines = [textwrap.fill(line, letters, max_lines=2) for line in heading.splitlines()]
        self.figure.suptitle("\n".join(lines), fontsize=10.5)
        entries: dict[str, Any] = {}
        for panel in self.panels:
            for handle, name in zip(*panel.get_legend_handles_labels(), strict=True):
                entries.setdefault(name, handle)
            if 0 < len(places := self._places.get(panel, ())) <= _MOST_TICKS:
                panel.set(xticks=sorted(places), xlim=(min(places) / 1.15, max(places) * 1.15))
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
    """The end of a heading, if there was not room for everything."""
    return f" (first {shown} of {total:,})" if total > shown else ""


def problem_panels(
    rows: Sequence[Row], *further: str
) -> tuple[Canvas, list[tuple[Panel, str, list[Row]]], str]:
    """A panel for each of the first problems, with its name and rows; and the common title.

    The `further` keys, such as the scheme, split a problem among panels.
    """
    keys = [*further, *problem_keys(rows)]
    groups = grouped(rows, [*keys, *(f"{key}_options" for key in further)]).values()
    canvas = Canvas(min(len(groups), MOST_PANELS))
    panels = [(p, describe(g[0], keys), g) for p, g in zip(canvas.panels, groups, strict=False)]
    return canvas, panels, title(rows) + first_of(MOST_PANELS, len(groups))


def rows_with(run: RunData, table: str) -> list[Row]:
    """The rows that have lines in this longer table, each with those under the key `LINES`."""
    return [run.rows[number] | {LINES: lines} for number, lines in run.lines_by_row(table).items()]


def lines_by(rows: Sequence[Row], *keys: str) -> list[tuple[str, list[Row]]]:
    """The rows of each line, named by the first key and any other that varies."""
    changing = [k for k in keys if k == keys[0] or varying(rows, [k, f"{k}_options"])]
    groups = grouped(rows, [*changing, *(f"{key}_options" for key in changing)]).values()
    # The space keeps matplotlib from hiding a name that starts with an underscore.
    return [(f" {describe(group[0], changing)}", group) for group in groups][:_MOST_LINES]


def column(rows: Sequence[Row], key: str) -> list[float]:
    """The rows' cells, with NaN for an empty one, which leaves a gap in a line."""
    return [math.nan if row[key] is None else row[key] for row in rows]
