"""What an estimator is asked, and what it answers."""

import math
from dataclasses import dataclass, field
from typing import Protocol

from sdecli.execution.blocks import Context, Sampler
from sdecli.execution.jobs import Row
from sdecli.models.contract import Contract
from sdecli.models.custom import Model
from sdecli.models.options import Choice
from sdecli.schemes.base import Stepper
from sdecli.schemes.registry import stepper_of
from sdecli.simulation.moments import Moments


@dataclass(frozen=True)
class Problem:
    """Contracts that differ only in what they pay at the end, so that they share their paths."""

    model: Model
    scheme: Choice
    contracts: tuple[Contract, ...]
    label: tuple[object, ...]  # the seed, and all else that sets this row's random numbers

    @property
    def contract(self) -> Contract:
        return self.contracts[0]

    def stepper(self, steps: int) -> Stepper:
        return stepper_of(self.model, self.scheme, self.contract.maturity / steps)


@dataclass
class Estimate:
    price: float
    std_error: float | None
    steps: int
    paths: int
    degrees: float = math.inf  # of freedom of the standard error
    error_estimate: float | None = None  # bias and noise together, where that is known
    missed: bool = False  # a tolerance was asked for and not reached
    is_bounded: bool = False  # a control has taken the spot's tail out
    notes: list[str] = field(default_factory=list)
    levels: list[Row] = field(default_factory=list)


class Estimator(Protocol):
    def on_grid(self, problem: Problem, steps: int, paths: int, context: Context) -> list[Estimate]:
        """One estimate for each contract."""

    def to_tolerance(self, problem: Problem, first_steps: int, goal: "Goal") -> Estimate:
        """For a problem of one contract, trying no grid coarser than `first_steps`."""


class Goal:
    """A bound on the root mean square error, and the time allowed for it."""

    # The shares leave room for the error in estimating the bias and the noise themselves.
    _BIAS_SHARE, _TOTAL_SHARE = 0.5, 0.85

    def __init__(self, tolerance: float, budget: float, context: Context) -> None:
        self.tolerance, self.budget, self.context = tolerance, budget, context
        self.spent = 0.0  # planned nanoseconds

    @property
    def bias_allowed(self) -> float:
        return self._BIAS_SHARE * self.tolerance

    def noise_allowed(self, bias: float) -> float:
        share = min(bias / self.tolerance, self._BIAS_SHARE)
        return self.tolerance * math.sqrt(self._TOTAL_SHARE**2 - share**2)

    def spend(self, nanoseconds: float) -> None:
        self.spent += nanoseconds

    def total(self, sampler: Sampler, paths: int, so_far: Moments | None) -> Moments:
        """As `Context.total`, with the new paths charged to the budget and checked to be finite."""
        self.spend(sampler.walk.nanoseconds * (paths - (so_far.count if so_far else 0)))
        moments = self.context.total(sampler, paths, so_far)
        moments.require_finite()
        return moments

    def affordable(self, share: float = 1.0) -> float:
        """The planned nanoseconds of work that fit in this share of the budget, at today's pace."""
        seconds = self.context.seconds
        pace = (seconds + 0.02) / (self.spent + 2e7)
        return max(share * self.budget - seconds, 0.0) / pace
