"""Observers of the process itself, for studies that have no product."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sdecli.compiled.gaussian import normal_cdf
from sdecli.compiled.intrinsics import select, sqrt
from sdecli.compiled.jit import Floats2, Floats3
from sdecli.compiled.stage import Call, Constants, Rows, stage
from sdecli.products.base import Payoff, Payoffs
from sdecli.products.observation import Observation, Scene
from sdecli.schemes.base import Reading


@stage
def _count_negative(row: Rows, c: Constants, restarts: bool) -> None:
    """Adds up the steps from a positive variance to a negative one, and their odds under Euler."""
    v = abs(row.last_v) if restarts else row.last_v
    odds = normal_cdf(-(v + c.kappa * c.dt * (c.theta - v)) / (c.xi * sqrt(v * c.dt) + 1e-300))
    row.went_negative += select((v > 0.0) & (row.v < 0.0), 1.0, 0.0)
    row.euler_odds += select(v > 0.0, odds, 0.0)
    row.last_v = row.v


@stage
def _record(
    row: Rows, c: Constants, reading: Reading, states: tuple[int, ...], rows: tuple[str, ...]
) -> None:
    values = reading.states(row)
    values = [*(values[state] for state in states), *(row[name] for name in rows)]
    for place, value in enumerate(values):
        row["history", c.count * len(values) + place] = value


@stage
def _pay_state(row: Rows, c: Constants, reading: Reading, state: int) -> None:
    row.value = reading.states(row)[state] if state else reading.first(row)


@dataclass(frozen=True)
class FinalValue(Payoff):
    """A state at the end, undiscounted."""

    state: int = 0

    def observe(self, scene: Scene) -> Observation:
        return Observation()

    def pay(self, scene: Scene) -> list[Call]:
        return [_pay_state(scene.reading, self.state)]


@dataclass(frozen=True)
class History:
    """After each of these numbers of steps: the states, the rows, and any counts of negatives."""

    steps: Sequence[int]
    states: tuple[int, ...] = (0,)
    counts_negative: bool = False
    rows: tuple[str, ...] = ()  # that a subclass fills

    @property
    def width(self) -> int:
        return len(self.states) + len(self.rows) + 2 * self.counts_negative

    @property
    def outputs(self) -> int:
        return len(self.steps) * self.width

    def observations(self, scene: Scene) -> list[Observation]:
        rows = self.rows + ("went_negative", "euler_odds") * self.counts_negative
        recording = _record(scene.reading, self.states, rows).at(self.steps)
        calls, starts = [recording.deep(history=self.outputs)], {}
        variance = scene.model.variance
        if self.counts_negative and variance and scene.stepper.variance_row:
            counting = _count_negative(scene.stepper.restarts).using(**vars(variance))
            calls.insert(0, counting.on(v=scene.stepper.variance_row))
            starts["last_v"] = variance.v0
        return [Observation(calls, starts, [("history", self.outputs)])]


@dataclass(frozen=True)
class WithHistory:
    """Payoffs, then a history. It has `room` for a longer one, as a walk's tracks must match."""

    payoffs: Payoffs
    history: History
    room: int

    @property
    def outputs(self) -> int:
        return self.payoffs.outputs + self.room

    def observations(self, scene: Scene) -> list[Observation]:
        (recording,) = self.history.observations(scene)
        padded = replace(recording, outputs=[("history", self.room)])
        return [*self.payoffs.observations(scene), padded]

    def states_in(self, out: Floats2) -> Floats3:
        """The history among a track's outputs, by time, state and path."""
        kept = out[self.payoffs.outputs :][: self.history.outputs]
        return kept.reshape(len(self.history.steps), self.history.width, -1)
