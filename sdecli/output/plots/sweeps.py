"""Plots of prices and volatilities along an input, and of exercise boundaries."""

from collections.abc import Sequence
from typing import TypeVar

from sdecli.output.comparison import compared, most_accurate
from sdecli.output.plots.canvas import (
    LINES,
    Canvas,
    Plots,
    column,
    first_of,
    lines_by,
    name_panel,
    problem_panels,
    rows_with,
)
from sdecli.output.run_data import (
    RunData,
    by_product,
    describe,
    grouped,
    key_word,
    price_word,
    problem_keys,
    problems,
    title,
    varying,
)
from sdecli.output.tables.calibration import by_maturity, fitted_quotes
from sdecli.rows import Row

_LEAST_POINTS = 4  # Fewer are read better from the table.
_MOST_SMILES = 12
_MOST_VARIANCES = 5
_METHOD_KEYS = ("scheme", "estimator", "method", "steps", "paths")
Item = TypeVar("Item")


def _spread(items: Sequence[Item], most: int) -> list[Item]:
    """At most so many, evenly picked from the first to the last."""
    places = {round(k * (len(items) - 1) / (most - 1)) for k in range(most)}
    return [items[place] for place in sorted(places)]


def _along_a_sweep(rows: list[Row], key: str, name: str, remark: str = "") -> Plots:
    """A figure against the input that has most values, with a line for each value of the others."""
    if len(rows) < _LEAST_POINTS or len(by_product(rows)) > 1:
        return
    inputs = problem_keys(rows)
    numeric = [k for k in inputs if all(isinstance(row[k], int | float) for row in rows)]
    if not numeric:
        return
    sizes = {k: len({row[k] for row in rows}) for k in numeric}
    axis = max(numeric, key=lambda k: (k == "strike" and sizes[k] > 2, sizes[k]))
    canvas, others = Canvas(1), [k for k in inputs if k != axis]
    lines = lines_by(rows, *others or ["model"])
    for line, points in lines:
        points = sorted(points, key=lambda row: row[axis])
        style = canvas.style(line, len(points))
        label = line if others else None
        canvas.panels[0].plot(column(points, axis), column(points, key), label=label, **style)
    what = price_word(rows[0]) if key == "price" else key.replace("_vol", " volatility")
    name_panel(canvas.panels[0], "", key_word(rows[0], axis), what)
    cut = first_of(len(lines), len(grouped(rows, others)))
    yield name, canvas.finished(f"{title(rows)}{cut}\n{remark}")


def smile(run: RunData) -> Plots:
    quoted = [row for row in run.rows if row["implied_vol"] is not None]
    yield from _along_a_sweep(quoted, "implied_vol", "smile")


def prices(run: RunData) -> Plots:
    """Of a problem solved several ways, the price with the least estimated error."""
    priced = [row for row in run.rows if row["status"] == "ok" and row["price"] is not None]
    bests = [min(g, key=lambda row: row.get("error_estimate") or 0) for g in problems(priced)]
    yield from _along_a_sweep(bests, "price", "prices")


def simulated_prices(run: RunData) -> Plots:
    """One price a problem: at this scale the methods' lines would hide each other."""
    priced = [row for row in compared(run) if row["status"] == "ok"]
    bests = list(map(most_accurate, problems(priced)))
    remark = "The most accurate row of each problem" if len(bests) < len(priced) else ""
    yield from _along_a_sweep(bests, "price", "prices", remark)


def _from_one_spot(rows: list[Row]) -> list[Row]:
    """Of rows that differ only in the spot and so share a boundary, the one with most points."""
    if "s0" not in (keys := problem_keys(rows)) or not isinstance(rows[0]["strike"], int | float):
        return rows
    alike = grouped(rows, [*(key for key in keys if key != "s0"), *_METHOD_KEYS]).values()
    return [max(group, key=lambda row: len(row[LINES])) | {"s0": None} for group in alike]


def boundary_plot(run: RunData) -> Plots:
    if not (rows := rows_with(run, "boundary")):
        return
    canvas, panels, heading = problem_panels(_from_one_spot(rows))
    methods = varying(rows, _METHOD_KEYS)
    for panel, name, group in panels:
        # Several variances for each of several methods would be a thicket; the last is finest.
        by_variance = any(varying(row[LINES], ["variance"]) for row in group)
        for row in group[-1:] if by_variance else group:
            curves = list(grouped(row[LINES], ["variance"]).values())
            for curve in _spread(curves, _MOST_VARIANCES):
                points = sorted(curve, key=lambda point: point["time"])
                line = describe(curve[0], ["variance"]) or describe(row, methods)
                style = canvas.style(line, len(curve))
                if len(set(column(points, "time"))) < len(points):  # A line would zigzag.
                    style = {"color": style["color"], "linestyle": "", "marker": "."}
                label = line and f" {line}"
                panel.plot(column(points, "time"), column(points, "spot"), label=label, **style)
        if isinstance(group[0].get("strike"), int | float):
            panel.axhline(group[0]["strike"], color="black", ls="--", lw=1, label="strike")
        name_panel(panel, name, "time", "spot")
    yield "boundary", canvas.finished(f"Where early exercise begins\n{heading}")


def fitted_smiles(run: RunData) -> Plots:
    if not (smiles := by_maturity(fitted_quotes(run))):
        return
    shown = _spread(smiles, _MOST_SMILES)
    canvas = Canvas(len(shown))
    for panel, rows in zip(canvas.panels, shown, strict=True):
        strikes = column(rows, "strike")
        market, model = ([100 * row[key] for row in rows] for key in ("market_vol", "model_vol"))
        panel.plot(strikes, market, "ko", fillstyle="none", ms=4.5, label="market")
        panel.plot(strikes, model, marker=".", ms=3, label="model")
        panel.locator_params(nbins=4)
        name_panel(panel, f"maturity {rows[0]['maturity']:.4g}", "strike", "volatility, %")
    cut = f" ({len(shown)} of {len(smiles)} maturities)" if len(shown) < len(smiles) else ""
    heading = f"Implied volatility: {run.rows[0]['model']} and the market{cut}"
    yield "smile", canvas.finished(heading)
