"""How often a model's paths jump, and how far, for judging whether a sample has met enough."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from sdecli.compiled.tracing import LANES
from sdecli.formulas.counting import largest_size, total_rate
from sdecli.models.base import Model
from sdecli.products.observation import Observation, Scene
from sdecli.simulation.walk import Track, Walk


@dataclass(frozen=True)
class _Hazards:
    """An observer of each counting process's hazard at maturity."""

    outputs: int

    def observations(self, scene: Scene) -> list[Observation]:
        return [Observation(outputs=[(row, 1) for row in scene.stepper.hazards])]


@functools.lru_cache(maxsize=64)
def _least_mean_hazard(track: Track) -> float:
    hazards = Walk((track,), ("hazards",)).run(0, LANES)[0]
    means = np.where(np.isfinite(hazards), hazards, 0.0).mean(axis=1)
    return float(min(means[means > 0], default=0.0))


def rarest_jump_count(track: Track) -> float:
    """The mean number in a path of the rarest kind of jump, or 0 if none may come.

    A typed rate may vary, so a pilot integrates it. That needs no path to have jumped.
    """
    if kinds := len(track.model.randomness.counting_processes):
        return _least_mean_hazard(replace(track, observer=_Hazards(kinds)))
    return starting_jump_rate(track.model) * track.grid.maturity


def _start_point(model: Model) -> dict[str, float]:
    values = model.schedule.first_values
    return model.equation.start_point(values) if model.equation else {}


def starting_jump_rate(model: Model) -> float:
    """The mean number of jumps of any kind in a unit of time, at the start."""
    if model.randomness.counting_processes:
        return total_rate(model.randomness.counting_processes, _start_point(model))
    return model.jumps.rate if model.jumps else 0.0


def jump_scale(model: Model) -> float:
    """About the most by which a jump moves a state."""
    typed = model.randomness.counting_processes
    return max(abs(model.initial), largest_size(typed, _start_point(model)) if typed else 0.0)
