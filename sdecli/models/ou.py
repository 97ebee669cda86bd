"""The Ornstein–Uhlenbeck process, which as a short rate is the model of Vasicek (1977)."""

import math
from dataclasses import dataclass
from functools import partial

from sdecli.analytic.bonds import ou_bond, ou_integral_variance
from sdecli.analytic.square_root import decay_time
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
from sdecli.models.laws import Law, NormalLaw
from sdecli.models.options import NON_NEGATIVE, REAL, SIZE


@dataclass(frozen=True)
class Ou(Model):
    """dX = kappa (theta - X) dt + sigma dW"""

    name = scheme_family = "ou"
    bumping = ModelBumping("sigma")
    signs = Signs(goes_negative=True)

    x0: float = parameter(REAL, "The start value.")
    kappa: float = parameter(SIZE, "The speed of mean reversion.")
    theta: float = parameter(REAL, "The long-run mean.")
    sigma: float = parameter(NON_NEGATIVE, "The volatility.")

    @property
    def equation(self) -> Equation:
        return equation_of(Ou, "dx = kappa*(theta - x)*dt + sigma*dW", x="x0")

    def law(self, time: float) -> Law:
        mean = self.theta + (self.x0 - self.theta) * math.exp(-self.kappa * time)
        return NormalLaw(mean, self.sigma**2 * decay_time(2 * self.kappa, time))

    @property
    def short_rate(self) -> ShortRate:
        bond = partial(ou_bond, self.x0, self.kappa, self.theta, self.sigma)
        return ShortRate("Vasicek", bond, partial(ou_integral_variance, self.kappa, self.sigma))

    @property
    def hints(self) -> ModelHints:
        return super().hints.reverting_at(self.kappa)
