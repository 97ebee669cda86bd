"""Plots of a process: its paths, its moments and its final distribution."""

from sdecli.output.plots.canvas import (
    MOST_PANELS,
    Canvas,
    Panel,
    Plots,
    column,
    first_of,
    name_panel,
)
from sdecli.output.run_data import (
    SCHEME,
    RunData,
    describe,
    grouped,
    problem_keys,
    short,
    state_keys,
    title,
)
from sdecli.rows import Row

_MOST_FIGURES = 8
_SIZE = ("scheme", "steps", "paths")


def _moment(panel: Panel, rows: list[Row], key: str) -> None:
    times, values = column(rows, "time"), column(rows, key)
    pairs = list(zip(values, column(rows, f"{key}_se"), strict=True))
    low, high = ([value + sign * error for value, error in pairs] for sign in (-2, 2))
    panel.fill_between(times, low, high, alpha=0.25, linewidth=0)
    panel.plot(times, values, label="sample, ± 2 s.e.")
    if rows[0][f"exact_{key}"] is not None:
        panel.plot(times, column(rows, f"exact_{key}"), "k--", linewidth=1, label="exact")
    name_panel(panel, "", "time", key)


def _histogram(panel: Panel, bins: list[Row]) -> None:
    name_panel(panel, "", "final value", "density")
    if bins:
        edges = [*column(bins, "low"), bins[-1]["high"]]
        panel.stairs(column(bins, "density"), edges, fill=True, alpha=0.5)
        middles = [(line["low"] + line["high"]) / 2 for line in bins]
        panel.plot(middles, column(bins, "exact_density"), "k--", linewidth=1)


def _samples(panel: Panel, lines: list[Row], x: str, y: str) -> None:
    for path in grouped(lines, ["path"]).values():
        panel.plot(column(path, x), column(path, y), linewidth=0.7)


def _simulations(run: RunData) -> list[tuple[dict[str, list[Row]], list[Row], list[Row]]]:
    """For each simulation, its rows by state, its sample paths, and its histograms' bins."""
    keys = [*problem_keys(run.rows), *SCHEME, "steps", "paths"]
    numbered = [row | {"(number)": number} for number, row in enumerate(run.rows)]
    samples, histograms = run.lines_by_row("samples"), run.lines_by_row("histogram")
    found = []
    for rows in grouped(numbered, keys).values():
        states = {short(*key or [None]): g for key, g in grouped(rows, state_keys(rows)).items()}
        lines, bins = (
            [line for row in rows for line in table.get(row["(number)"], ())]
            for table in (samples, histograms)
        )
        found += [(states, lines, bins)] if lines else []
    return found


def _sample_key(lines: list[Row], state: str) -> str:
    return f"state_{state}" if f"state_{state}" in lines[0] else "value"


def paths_plots(run: RunData) -> Plots:
    figures = [(state, *each) for each in _simulations(run) for state in each[0]]
    keys = [*problem_keys(run.rows), *_SIZE, *state_keys(run.rows)]
    for number, (state, states, lines, bins) in enumerate(figures[:_MOST_FIGURES], 1):
        rows, own = states[state], _sample_key(lines, state)
        # A state that is not reported still gets its sample paths.
        others = [k for k in lines[0] if k.startswith("state_") and k != own and len(states) == 1]
        summaries = 3 * (rows[0]["paths"] > 1)  # One path has no density and no moments.
        canvas = Canvas(1 + summaries + len(others[:2]), columns=2)
        drawn = [canvas.panels[0], *canvas.panels[1 + summaries :]]
        for panel, key in zip(drawn, [own, *others], strict=False):
            _samples(panel, lines, "time", key)
            name = (state or "value") if key == own else key.removeprefix("state_")
            name_panel(panel, "", "time", f"sample paths: {name}")
        if summaries:
            _histogram(canvas.panels[1], [b for b in bins if short(b.get("state", state)) == state])
            _moment(canvas.panels[2], rows, "mean")
            _moment(canvas.panels[3], rows, "variance")
        heading = f"{title(run.rows)}: {describe(rows[0], keys)}"
        yield "paths" if len(figures) == 1 else f"paths_{number}", canvas.finished(heading)


def phase_plot(run: RunData) -> Plots:
    """The first two reported states against each other."""
    if not (found := [each for each in _simulations(run) if len(each[0]) > 1]):
        return
    canvas, keys = Canvas(min(len(found), MOST_PANELS)), [*problem_keys(run.rows), *_SIZE[:2]]
    for panel, (states, lines, _) in zip(canvas.panels, found, strict=False):
        x, y, *_ = states
        _samples(panel, lines, _sample_key(lines, x), _sample_key(lines, y))
        means = [column(states[name], "mean") for name in (x, y)]
        panel.plot(*means, "k", linewidth=2, marker="o", markevery=[0], label="mean, from the dot")
        name_panel(panel, describe(states[x][0], keys), x, y)
    cut = first_of(MOST_PANELS, len(found))
    yield "phase", canvas.finished(f"Sample paths in the phase plane: {title(run.rows)}{cut}")


def overlay_plot(run: RunData) -> Plots:
    if not (overlays := list(run.lines_by_row("overlay").items())[:4]):
        return
    canvas, keys = Canvas(len(overlays)), [*problem_keys(run.rows), "scheme"]
    for panel, (first, lines) in zip(canvas.panels, overlays, strict=True):
        for place, ((name,), line) in enumerate(grouped(lines, ["line"]).items()):
            style = canvas.style(name, len(line)) if place else {"color": "black"}
            panel.plot(column(line, "time"), column(line, "value"), label=name, lw=1, **style)
        name_panel(panel, describe(run.rows[first], keys), "time", "value")
    yield "overlay", canvas.finished(f"One Brownian path: {title(run.rows)}")
