"""The stochastic volatility model of Heston (1993)."""

import functools
from dataclasses import dataclass

from sdecli.analytic.rates import Rate, Rates, values_of
from sdecli.analytic.square_root import SquareRoot, SteppedRoot
from sdecli.analytic.transform import HestonTransform, Transform
from sdecli.formulas.equation import Equation
from sdecli.models.base import (
    Model,
    ModelBumping,
    ModelHints,
    Signs,
    Varying,
    dividend_yield,
    equation_of,
    interest_rate,
    parameter,
)
from sdecli.models.dividends import PaysDividends
from sdecli.models.options import POSITIVE, SIZE, NumberOrCurve, SearchRange
from sdecli.pde.problem import Dynamics

# dW_v comes first, so that a typed step splits the noise into normals as the built-in ones do.
_EQUATION = """\
dv = kappa*(theta - v)*dt + xi*sqrt(v)*dW_v
ds = (r - q)*s*dt + sqrt(v)*s*dW_s
dW_s*dW_v = rho*dt"""
_SIZES = NumberOrCurve(SIZE.low, SIZE.high)
_VARIANCES = SearchRange(0, 25, lambda v: (v,))
_XIS = SearchRange(1e-3, 20, lambda v: (3 * v**0.5, 8 * v**0.5, 1.5 * v**0.5))
_RHOS = SearchRange(-0.999, 0.999, (-0.6, -0.3, 0.2))


@dataclass(frozen=True)
class HestonParameters(Model):
    """Heston's parameters and variance process, which other models of the spot can share."""

    start_parameter = "s0"
    states = ("s", "v")
    signs = Signs(is_positive=True, non_negative=("v",))

    s0: float = parameter(POSITIVE, "The spot.")
    v0: float = parameter(SIZE, "The variance at the start.", search=_VARIANCES)
    kappa: Varying = parameter(
        _SIZES, "The speed of mean reversion.", search=SearchRange(0, 100, (2, 6, 0.5))
    )
    theta: Varying = parameter(_SIZES, "The long-run variance.", search=_VARIANCES)
    xi: Varying = parameter(_SIZES, "The volatility of the variance.", search=_XIS)
    rho: Varying = parameter(
        NumberOrCurve(-1, 1), "The correlation of spot and variance.", search=_RHOS
    )
    r: Rate = interest_rate()
    q: Rate = dividend_yield()

    @property
    def rates(self) -> Rates:
        return Rates(self.r, self.q)

    @functools.cached_property
    def variance(self) -> SquareRoot:
        if changes := self.schedule.changes:
            return SteppedRoot.of(changes, [flat.variance for flat in self.schedule.stretches])
        return SquareRoot(self.v0, self.kappa, self.theta, self.xi, self.rho)


@dataclass(frozen=True)
class Heston(PaysDividends, HestonParameters):
    """dS = (r - q) S dt + sqrt(V) S dWs, dV = kappa (theta - V) dt + xi sqrt(V) dWv"""

    name = scheme_family = "heston"

    @property
    def bumping(self) -> ModelBumping:
        return ModelBumping("v0", scales_with_start=not self.dividends)

    @property
    def equation(self) -> Equation:
        return equation_of(Heston, _EQUATION, s="s0", v="v0")

    @property
    def transform(self) -> Transform | None:
        if self.dividends:
            return None
        if self.variance.is_steady:
            return HestonTransform(self.variance)
        from sdecli.analytic.stepped import SteppedHeston

        return SteppedHeston(self.variance)

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics(self.s0, self.rates, self.variance, self.dividends)

    @property
    def hints(self) -> ModelHints:
        hints = super().hints.reverting_at(max(values_of(self.kappa)))
        return hints._replace(log_variance=self.variance.mean_integral)
