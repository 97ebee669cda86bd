"""Finds a path that blew up, and the formula that its last finite state left undefined."""

import contextlib
from dataclasses import dataclass, replace

import numpy as np

from sdecli.compiled.intrinsics import select
from sdecli.compiled.stage import Constants, Rows, When, stage
from sdecli.compiled.tracing import LANES
from sdecli.errors import RowError
from sdecli.formulas.expression import TIME
from sdecli.formulas.undefined import why_undefined
from sdecli.products.observation import Observation, Scene
from sdecli.schemes.base import Reading
from sdecli.simulation.walk import Track, Walk

_MOST_NANOSECONDS = 5e8


@stage
def _keep_if_finite(row: Rows, c: Constants, reading: Reading) -> None:
    values = [*reading.states(row), c.t]
    is_finite = sum(0.0 * value for value in values) == 0.0
    row.is_lost = select(is_finite, row.is_lost, 1.0)
    for place, value in enumerate(values):
        row[f"last{place}"] = select(row.is_lost == 0.0, value, row[f"last{place}"])


@dataclass(frozen=True)
class _LastFinite:
    """Whether the path was lost, and then its last finite states and their time."""

    outputs: int

    def observations(self, scene: Scene) -> list[Observation]:
        keeping, lasts = (
            _keep_if_finite(scene.reading),
            [f"last{i}" for i in range(self.outputs - 1)],
        )
        return [
            Observation(
                [keeping.at(When.START), keeping], {}, [(n, 1) for n in ("is_lost", *lasts)]
            )
        ]


def why_blown_up(track: Track, label: tuple[object, ...]) -> str:
    """Empty where the paths only grew too large."""
    model = track.model
    if (equation := model.equation) is None:
        return ""
    walk = Walk((replace(track, observer=_LastFinite(len(model.states) + 2)),), label)
    with contextlib.suppress(RowError):
        for first in range(
            0, min(int(_MOST_NANOSECONDS / walk.nanoseconds) + 1, 1 << 20), 16 * LANES
        ):
            out = walk.run(first, 16 * LANES)[0]
            for *states, time in out[1:, np.flatnonzero(out[0])[:8]].T.tolist():
                known = model.over(time, time + track.grid.longest_step).parameters
                values = {**known, **dict(zip(model.states, states, strict=True)), TIME: time}
                if reason := why_undefined(equation.labelled, values, model.states):  # type: ignore[arg-type]
                    return reason
            if out[0].any():
                break
    return ""
