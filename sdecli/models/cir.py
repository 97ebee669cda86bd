"""The square-root process of Cox, Ingersoll and Ross (1985)."""

from dataclasses import dataclass
from functools import partial

from sdecli.analytic.bonds import cir_bond
from sdecli.analytic.square_root import SquareRoot
from sdecli.formulas.equation import Equation
from sdecli.models.base import (
    Model,
    ModelBumping,
    ModelHints,
    ShortRate,
    Signs,
    equation_of,
    parameter,
)
from sdecli.models.laws import ChiSquareLaw, Law
from sdecli.models.options import NON_NEGATIVE, SIZE


@dataclass(frozen=True)
class Cir(Model):
    """dX = kappa (theta - X) dt + sigma sqrt(X) dW"""

    name = scheme_family = "cir"
    bumping = ModelBumping("sigma")
    signs = Signs(non_negative=("x",))

    x0: float = parameter(NON_NEGATIVE, "The start value.")
    kappa: float = parameter(SIZE, "The speed of mean reversion.")
    theta: float = parameter(NON_NEGATIVE, "The long-run mean.")
    sigma: float = parameter(SIZE, "The volatility.")

    @property
    def equation(self) -> Equation:
        return equation_of(Cir, "dx = kappa*(theta - x)*dt + sigma*sqrt(x)*dW", x="x0")

    @property
    def variance(self) -> SquareRoot:
        return SquareRoot(self.x0, self.kappa, self.theta, self.sigma)

    def law(self, time: float) -> Law:
        return ChiSquareLaw(self.variance, time)

    @property
    def short_rate(self) -> ShortRate:
        return ShortRate("Cox–Ingersoll–Ross", partial(cir_bond, self.variance))

    @property
    def hints(self) -> ModelHints:
        return super().hints.reverting_at(self.kappa)
