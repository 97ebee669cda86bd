"""Geometric Brownian motion: the model of Black and Scholes (1973)."""

from dataclasses import dataclass

from sdecli.analytic.rates import Rate, Rates, VolatilityCurve, mean_rate
from sdecli.analytic.transform import BlackTransform, Transform
from sdecli.formulas.equation import Equation
from sdecli.models.base import (
    Model,
    ModelBumping,
    ModelHints,
    Signs,
    Varying,
    dividend_yield,
    equation_of,
    forward_of,
    interest_rate,
    parameter,
)
from sdecli.models.dividends import PaysDividends
from sdecli.models.laws import Law, LognormalLaw
from sdecli.models.options import POSITIVE, REAL, SearchRange, VolatilityOrCurve
from sdecli.pde.problem import Dynamics


@dataclass(frozen=True)
class GbmParameters(Model):
    """The parameters of gbm without its formulas, so that other models can share them."""

    start_parameter = "s0"
    states = ("s",)
    signs = Signs(is_positive=True)

    s0: float = parameter(POSITIVE, "The spot.")
    sigma: Varying = parameter(
        VolatilityOrCurve(0, 1e6),
        "The volatility.",
        search=SearchRange(1e-4, 10, lambda v: tuple(x * v**0.5 for x in (1, 0.7, 1, 0.7, 0.5))),
    )
    mu: float | None = parameter(REAL, "The drift.", None, rivals=("r", "q"))
    r: Rate = interest_rate()
    q: Rate = dividend_yield()

    @property
    def rates(self) -> Rates:
        return Rates(self.r, self.q if self.mu is None else self.r + -self.mu)


@dataclass(frozen=True)
class Gbm(PaysDividends, GbmParameters):
    """dS = mu S dt + sigma S dW, with mu = r - q unless it is given"""

    name = scheme_family = "gbm"

    @property
    def bumping(self) -> ModelBumping:
        return ModelBumping("sigma", scales_with_start=not self.dividends)

    @property
    def equation(self) -> Equation:
        drift = "(r - q)" if self.mu is None else "mu"
        return equation_of(Gbm, f"ds = {drift}*s*dt + sigma*s*dW", s="s0")

    @property
    def transform(self) -> Transform | None:
        if self.dividends:
            return None
        if not self.schedule.changes:
            return BlackTransform(self.sigma)
        from sdecli.analytic.stepped import SteppedBlack

        return SteppedBlack(self.sigma)

    def law(self, time: float) -> Law | None:
        if self.dividends:
            return None
        sigma, vega_factor = mean_rate(self.sigma, 0.0, time), 1.0
        if isinstance(self.sigma, VolatilityCurve) and sigma * time:
            vega_factor = self.sigma.variance_slope(0.0, time) / (2 * sigma * time)
        return LognormalLaw(BlackTransform(sigma), forward_of(self, time), time, vega_factor)

    @property
    def volatility(self) -> float | None:
        return None if self.schedule.changes or self.dividends else self.sigma

    @property
    def dynamics(self) -> Dynamics:
        variance = self.sigma if self.schedule.changes else self.sigma**2
        return Dynamics(self.s0, self.rates, variance, self.dividends)

    @property
    def hints(self) -> ModelHints:
        return super().hints._replace(
            log_variance=lambda time: mean_rate(self.sigma, 0.0, time) ** 2 * time,
            has_exact_bridge=not self.rates.breaks,
        )
