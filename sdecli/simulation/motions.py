"""Records the Brownian motions that drive a track."""

from dataclasses import dataclass
from typing import Any

from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.formulas.evaluation import value_of
from sdecli.models.base import Model
from sdecli.products.observation import Observation, Scene
from sdecli.products.process import History
from sdecli.schemes.formula_step import role
from sdecli.schemes.registry import family_of
from sdecli.simulation.clock import pieces_of


def motion_names(model: Model) -> tuple[str, ...]:
    """Such as W, for the equation's dW. A model with no equation in formulas has that one."""
    equation = model.diffusion.equation
    return tuple(noise.removeprefix("d") for noise in equation.noises) if equation else ("W",)


@stage
def _move(row: Rows, c: Constants, motions: tuple[str, ...], normals: tuple[str, ...]) -> None:
    for j, motion in enumerate(motions):
        for k, normal in enumerate(normals):
            row[motion] += c[f"weight {j} {k}"] * row[normal]


@dataclass(frozen=True)
class HistoryWithMotions(History):
    """Its `rows` are the model's Brownian motions, in order, and correlated as the model says."""

    def observations(self, scene: Scene) -> list[Observation]:
        model, calls = scene.model.diffusion, []
        normals = family_of(model).noises or tuple(map(role, range(len(self.rows))))
        for steps, start, end, h in (
            pieces_of(scene.grid, model.schedule.breaks) if self.rows else ()
        ):
            flat = model.schedule.over(start, end)
            factor = flat.equation.factor if flat.equation else ((1.0,),)
            values: Any = flat.parameters
            weights = {
                f"weight {j} {k}": h**0.5 * value_of(weight, values)
                for j, line in enumerate(factor)
                for k, weight in enumerate([*line, *[0.0] * (len(normals) - len(line))])
            }
            calls.append(_move(self.rows, normals).using(**weights).at(steps))
        (recording,) = super().observations(scene)
        return [Observation(calls) + recording]
