"""How paths are drawn and combined: mirrored, conditioned, from Sobol points, extrapolated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from sdecli.errors import Skipped
from sdecli.estimators.base import Problem
from sdecli.estimators.control import Controls, fit_controls, known_means
from sdecli.estimators.sampler import PayoffSampler
from sdecli.models.builtin import Brownian, Gbm, Heston
from sdecli.payoffs.summaries import PayoffObserver
from sdecli.schemes.registry import scheme_of
from sdecli.simulation.walk import Track, Walk

Blend = dict[int, float]  # a weight for each number of steps


def why_not_conditional(problem: Problem, steps: int) -> str | None:
    if not isinstance(problem.model, Heston):
        return "conditioning on the variance needs the Heston model"
    if not problem.contract.is_vanilla:
        return "conditioning needs a payoff that reads the final spot alone"
    if not problem.stepper(steps).logarithmic:
        return "conditioning needs a scheme in log space"
    return None


def require_normals(problem: Problem, steps: int, what: str) -> None:
    if problem.stepper(steps).own_stream:
        raise Skipped(f"{what} cannot drive a scheme that draws its variance by rejection")


@dataclass(frozen=True)
class Design:
    antithetic: bool = False
    control: bool = False
    conditional: bool = False
    sobol: bool = False
    richardson: int = 0
    order: float | None = None  # the weak order that Richardson's weights assume

    def check(self, problem: Problem, steps: int) -> None:
        if self.conditional and (reason := why_not_conditional(problem, steps)):
            raise Skipped(reason)
        if self.sobol or self.antithetic:
            require_normals(problem, steps, "Sobol points" if self.sobol else "mirrored normals")
        if self.richardson and is_unbiased(problem):
            raise Skipped("an exact scheme has no bias to extrapolate")

    def sharpest(self, problem: Problem, steps: int) -> "Design":
        """The design with the same expectation and the least noise, for pilots."""
        return replace(
            self,
            antithetic=False,
            conditional=why_not_conditional(problem, steps) is None,
            sobol=not problem.stepper(steps).own_stream,
        )

    def weak_order(self, problem: Problem) -> float:
        if self.order is not None:
            return self.order
        if problem.contract.has_barrier and problem.contract.dates is None:
            return 1
        # An exact scheme is left with the trapezoid rule's error in a continuous average.
        return scheme_of(problem.model, problem.scheme).weak_order or 2

    def blend(self, problem: Problem, steps: int) -> Blend:
        """Richardson's weights on steps, 2 steps, 4 steps and so on."""
        weights = {steps: 1.0}
        for level in range(self.richardson):
            gain = 2 ** (self.weak_order(problem) + level)
            finer = {2 * count: weight for count, weight in weights.items()}
            weights = combine((gain / (gain - 1), finer), (-1 / (gain - 1), weights))
        return weights

    def controls(self, problem: Problem, steps: int) -> Controls | None:
        if not self.control:
            return None
        kind, means = known_means(problem, self.conditional and is_unbiased(problem))
        single = Design(conditional=self.conditional)
        sampler = single.sampler(problem, [{steps: 1.0}], Controls(kind, ()))
        return fit_controls(kind, means, sampler)

    def sampler(
        self, problem: Problem, blends: Sequence[Blend], controls: Controls | None = None
    ) -> PayoffSampler:
        """One series for each contract and blend, all on the same Brownian paths."""
        sides = (False, True) if self.antithetic else (False,)
        counts = sorted({count for blend in blends for count in blend})
        tracks = tuple(Track(problem.scheme, count, side) for count in counts for side in sides)
        mixes = tuple(tuple(b.get(t.steps, 0.0) / len(sides) for t in tracks) for b in blends)
        control = controls.kind if controls else None
        observer = PayoffObserver(problem.contract, self.conditional, control)
        maturity = problem.contract.maturity
        walk = Walk(
            problem.model, maturity, tracks, observer, problem.label, self.sobol, self.conditional
        )
        return PayoffSampler(walk, problem.contracts, mixes, controls.terms if controls else ())


def combine(*terms: tuple[float, Blend]) -> Blend:
    total: Blend = {}
    for factor, blend in terms:
        for count, weight in blend.items():
            total[count] = total.get(count, 0.0) + factor * weight
    return total


def is_unbiased(problem: Problem) -> bool:
    model, contract = problem.model, problem.contract
    # With a constant volatility the bridge's chance of crossing a barrier is exact too.
    is_bridged = isinstance(model, Gbm | Brownian) and not contract.average
    return scheme_of(model, problem.scheme).exact and (
        is_bridged or not contract.watches_continuously
    )
