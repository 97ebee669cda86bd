"""Finds a path that was lost, and the formula that its last finite values left undefined."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np

from sdecli.compiled.elementary import carry_nan
from sdecli.compiled.intrinsics import select
from sdecli.compiled.stage import Constants, Rows, When, stage
from sdecli.compiled.tracing import LANES
from sdecli.errors import RowError
from sdecli.formulas.evaluation import ON_FLOATS
from sdecli.formulas.expression import TIME
from sdecli.formulas.undefined import why_undefined
from sdecli.models.base import Model
from sdecli.products.base import Payoff, Payoffs
from sdecli.products.observation import Observation, Observer, Scene
from sdecli.schemes.base import Stepper
from sdecli.schemes.formula_step import FormulaStepper
from sdecli.simulation.walk import Track, Walk

_MOST_NANOSECONDS = 5e8
_MOST_PATHS = 1 << 20
_MOST_PAYOFFS = 4
_BATCH = 16 * LANES
_TOO_LARGE = 1e100  # A path that got this far was lost by growing.
_UNSTABLE = (
    "they grew without bound; take more steps, use implicit or tamed for a steep drift, "
    "or check the equation"
)


@runtime_checkable
class Explained(Protocol):
    """A payoff that can say which of its formulas is undefined, from the outputs of `witness`."""

    def witness(self, scene: Scene) -> Observation: ...

    def witnessed(self, model: Model) -> int: ...

    def why_undefined(self, model: Model, kept: Sequence[float]) -> str | None: ...


@dataclass(frozen=True)
class _PayoffWitness:
    """An observer of a payoff's value, and then of the last values that its formulas read."""

    payoff: Payoff
    outputs: int

    def observations(self, scene: Scene) -> list[Observation]:
        assert isinstance(self.payoff, Explained)
        return [*Payoffs((self.payoff,)).observations(scene), self.payoff.witness(scene)]


def _state_rows(stepper: Stepper) -> tuple[str, ...]:
    """The rows in which the model's states are stored, unclipped."""
    others = [name for name, _ in stepper.reading.others]
    return "level" if stepper.variance_row in others else stepper.variance_row or "level", *others


@stage
def _keep_last_step(
    row: Rows, c: Constants, states: tuple[str, ...], noises: tuple[str, ...]
) -> None:
    was_sound = row.lost == 0.0
    row.lost = carry_nan(row.lost, *(row[name] for name in states))
    kept = [(row[name], row.lost == 0.0) for name in states] + [(c.t, row.lost == 0.0)]
    kept += [(value, was_sound) for value in (c.t, *(row[name] for name in noises))]
    row.lost = carry_nan(row.lost, row.log_discount)  # The rate at these states may be undefined.
    for place, (value, is_kept) in enumerate(kept):
        row[f"kept{place}"] = select(is_kept, value, row[f"kept{place}"])


@dataclass(frozen=True)
class _StepWitness:
    """An observer of the step that loses a path.

    Its first output is NaN if the path was lost. Then come the states before that step, the times
    at which the step starts and ends, and its normals and Lévy areas.
    """

    outputs: int

    def observations(self, scene: Scene) -> list[Observation]:
        keeping = _keep_last_step(_state_rows(scene.stepper), scene.stepper.random_rows)
        rows = ["lost", *(f"kept{place}" for place in range(self.outputs - 1))]
        calls, starts = [keeping.at(When.START), keeping], {"log_discount": 0.0}
        return [Observation(calls, starts, [(row, 1) for row in rows])]


def _lost(track: Track, witness: Observer, label: tuple[object, ...]) -> list[list[float]]:
    """For a few paths whose first output from the witness is not finite, the other outputs."""
    walk = Walk((replace(track, observer=witness),), label)
    for first in range(0, min(int(_MOST_NANOSECONDS / walk.nanoseconds) + 1, _MOST_PATHS), _BATCH):
        out = walk.run(first, _BATCH)[0]
        if len(lost := np.flatnonzero(~np.isfinite(out[0]))):
            return [*out[1:, lost[:8]].T.tolist()]
    return []


def _why_no_step(track: Track, stepper: FormulaStepper, kept: list[float]) -> str | None:
    """Which formula is undefined at the values that `_StepWitness` kept, if any is."""
    model, step, count = track.model, stepper.step, len(track.model.states)
    states, (start, end, *normals) = kept[:count], kept[count:]
    if stepper.reading.logarithmic:
        states[0] = ON_FLOATS["exp"](states[0])
    values = {
        **model.schedule.over(start, end).parameters,
        **step.inputs(end - start, normals),
        TIME: start,
    }
    values |= dict(zip(model.states, states, strict=True))
    # Only the user's own equation, which declares no parameters, takes `bounds`.
    boundable = () if model.declared() else model.states
    if track.scheme.formulas:
        discount = model.equation.labelled[-1:] if model.equation else []
        return why_undefined([*discount, *step.labelled], values, boundable)
    if model.equation and (reason := why_undefined(model.equation.labelled, values, boundable)):
        return reason
    if stepper.failure:
        return stepper.failure if max(map(abs, states)) < _TOO_LARGE else None
    if step.states == model.states and why_undefined(step.labelled, values):
        return (
            f"{track.scheme.name} tried a point at which the equation or its slope is undefined; "
            "guard each root or logarithm, as in sqrt(max(x, 0)), or use euler"
        )
    return None


def _reasons(track: Track, label: tuple[object, ...]) -> Iterator[str | None]:
    model, stepper = track.model, track.stepper
    if isinstance(stepper, FormulaStepper):
        witness = _StepWitness(len(model.states) + len(stepper.random_rows) + 3)
        if lost := _lost(track, witness, label):
            yield from (_why_no_step(track, stepper, kept) for kept in lost)
            if not (stepper.failure or track.scheme.formulas):
                yield _UNSTABLE
            return
    payoffs = track.observer.payoffs if isinstance(track.observer, Payoffs) else ()
    for payoff in payoffs[:_MOST_PAYOFFS]:
        if isinstance(payoff, Explained):
            lost = _lost(track, _PayoffWitness(payoff, 1 + payoff.witnessed(model)), label)
            yield from (payoff.why_undefined(model, kept) for kept in lost)


def why_blown_up(track: Track, label: tuple[object, ...]) -> str:
    """Why this track's paths become infinite or undefined, or "" if no cause is found."""
    with contextlib.suppress(RowError):
        return next(filter(None, _reasons(track, label)), "")
    return ""
