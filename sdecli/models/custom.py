"""The user's own SDE, and the type that covers every model."""

from dataclasses import dataclass
from typing import ClassVar

from sdecli.models.builtin import Builtin
from sdecli.models.expression import Expression, names_in


@dataclass(frozen=True)
class Equation:
    """dX_i = drift_i dt + diffusion_i dW_i, one Brownian motion for each state."""

    states: tuple[str, ...]
    starts: tuple[float, ...]
    drifts: tuple[Expression, ...]
    diffusions: tuple[Expression, ...]
    correlation: tuple[tuple[float, ...], ...]
    solution: Expression | None = None

    @property
    def depends_on_time(self) -> bool:
        return any("t" in names_in(formula) for formula in (*self.drifts, *self.diffusions))


@dataclass(frozen=True)
class Custom:
    """The user's own equation, as drift and diffusion formulas"""

    name: ClassVar[str] = "custom"
    equation: Equation
    parameters: tuple[tuple[str, float], ...]

    @property
    def initial(self) -> float:
        return self.equation.starts[0]

    @property
    def rate(self) -> float:
        return dict(self.parameters).get("r", 0.0)


Model = Builtin | Custom
