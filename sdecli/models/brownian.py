"""Brownian motion with a drift."""

from dataclasses import dataclass

from sdecli.formulas.equation import Equation
from sdecli.models.base import Model, ModelBumping, ModelHints, Signs, equation_of, parameter
from sdecli.models.laws import Law, NormalLaw
from sdecli.models.options import NON_NEGATIVE, REAL


@dataclass(frozen=True)
class Brownian(Model):
    """dX = mu dt + sigma dW"""

    name = scheme_family = "brownian"
    bumping = ModelBumping("sigma")
    signs = Signs(goes_negative=True)

    x0: float = parameter(REAL, "The start value.")
    mu: float = parameter(REAL, "The drift.")
    sigma: float = parameter(NON_NEGATIVE, "The volatility.")

    @property
    def equation(self) -> Equation:
        return equation_of(Brownian, "dx = mu*dt + sigma*dW", x="x0")

    def law(self, time: float) -> Law:
        return NormalLaw(self.x0 + self.mu * time, self.sigma**2 * time)

    @property
    def hints(self) -> ModelHints:
        return super().hints._replace(has_exact_bridge=True)
