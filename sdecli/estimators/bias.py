"""Estimates a scheme's bias from how the price moves as the step halves. No reference is read.

If the bias shrinks by a factor f at each halving, its "fall", then what is left after a move m is
m/f + m/f² + ... = m/(f - 1). In the limit f is 2 to the weak order. Too high an f hides bias, and
too low a one only costs time, so every constant here errs low. They are margins, not theory: with
them searches on random models keep their RMSE within the tolerance, as `make validate` measures.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sdecli.compiled.tracing import LANES
from sdecli.estimators.base import Problem
from sdecli.estimators.design import Design
from sdecli.models.options import Choice
from sdecli.products.base import Payoffs
from sdecli.products.timeline import Grid
from sdecli.schemes.registry import family_of, scheme_of, stepper_of
from sdecli.simulation.walk import Track, Walk

# 256 Sobol points in each scrambling. With fewer, the error of a move is itself too noisy to use.
FIRST_PATHS = 4096

# Where the bias stands still, this takes it as twenty moves, and keeps the series finite.
_SLOWEST_FALL = 1.05
# Second order's fall is 4, but the next term of the error often bends it on coarse grids. Taking
# 3 overstates a true second-order bias by half.
_FASTEST_FALL = 3.0
# Standard errors at which a move is real. With Sobol's 15 degrees of freedom, noise gets there
# one time in a hundred.
_CLEAR = 3.0
# More paths shrink only the noise in a bound. Past this share of the allowance, fitting that noise
# into the rest takes more work than halving the step.
_MOSTLY_BIAS = 0.7
# Moves that clearly grow bound nothing, however small: a long implicit step damps fast noise away.
_GROWTH, _UNBOUNDED = 1.5, 1e6
_ROOT_FALL = math.sqrt(2)  # of order 1/2
# At a Feller ratio of 0.04, QE's bias on a call falls by 1.75 from 8 to 32 steps.
_ROUGH_SECOND_ORDER_FALL = 1.7

Move = tuple[float, float]  # a change in price, and its standard error


@dataclass(frozen=True)
class Bias:
    """The bias left on the finest grid, as the sum of a geometric series of further moves."""

    size: float
    noise: float
    fall: float

    @property
    def bound(self) -> float:
        return self.size + self.noise

    @classmethod
    def after(cls, coarse: Move, fine: Move, usual_fall: float, order: float) -> "Bias":
        """From the last two moves. `usual_fall` stands in while noise hides their ratio."""
        (before, before_error), (last, last_error) = coarse, fine
        fastest = min(2**order, _FASTEST_FALL)
        fall = usual_fall
        if abs(before) > _CLEAR * before_error:
            least = (abs(before) - before_error) / (abs(last) + last_error + 1e-300)
            if abs(last) <= _CLEAR * last_error:
                fall = max(fall, least)
            elif before * last > 0:
                # A bias in √h leaves no room for a margin: noise alone would make it stand still.
                most = (abs(before) + 2 * before_error) / (abs(last) - 2 * last_error)
                is_in_root = order % 1 == 0.5 and most >= _ROOT_FALL
                fall = max(least, _ROOT_FALL) if is_in_root else least
        fall = min(max(fall, _SLOWEST_FALL), fastest)
        # The last move can be small by chance, where the bias turns or changes sign.
        move = max(abs(last), (abs(before) - before_error) / 2 ** max(order, 2))
        least_last, most_before = abs(last) - 2 * last_error, abs(before) + 2 * before_error
        if before * last > 0 and least_last > _GROWTH * most_before:
            move *= _UNBOUNDED
        return cls(move / (fall - 1), last_error / (fall - 1), fall)

    def calls_for_finer(self, allowed: float) -> bool:
        """Whether a smaller step, rather than more paths, is the way under `allowed`."""
        return self.size > 2 * self.noise and self.size > _MOSTLY_BIAS * allowed


def usual_fall(problem: Problem, grid: Grid) -> float:
    """First order, except where the order is known to drop, or nothing is known."""
    variance = problem.model.variance
    is_rough = variance and variance.feller_ratio < 1 and not problem.stepper(grid).streams
    is_unknown = problem.scheme.formulas or not family_of(problem.model).has_proven_orders
    if is_rough and scheme_of(problem.model, problem.scheme).weak_order == 2:
        return _ROUGH_SECOND_ORDER_FALL
    return _ROOT_FALL if is_rough or is_unknown else 2.0


def believed_order(problem: Problem, design: Design) -> float:
    """The fastest that the bias may be taken to fall."""
    variance = problem.model.variance
    if (
        variance
        and variance.feller_ratio < 1
        and scheme_of(problem.model, problem.scheme).feller_bound
    ):
        return max(variance.feller_ratio, 0.1)
    return design.weak_order(problem) + design.richardson


def payoff_size(problem: Problem, grid: Grid) -> float:
    """The scale of a rare payoff."""
    track = Track(problem.model, problem.scheme, grid, Payoffs((problem.product.underlying,)))
    if not (track.stepper.noises or track.stepper.streams):
        return 0.0
    values = np.sort(Walk((track,), (*problem.label, "size")).run(0, LANES)[0, 0])
    # The central 96% of a normal law spans four deviations.
    return problem.product.rare_payout(float(values[-6] - values[5]) / 4)


def truncation_bias(problem: Problem, grid: Grid) -> float:
    """A bound on the bias of an exact scheme that cuts a series short."""
    cuts = (stepper_of(problem.model, problem.scheme, s.h).truncation for s in grid.stretches)
    pays_one = problem.product.rare_payout(0.0) > 0
    scale = problem.product.scale(problem.model)
    return (
        max((cut.probability if pays_one else cut.price for cut in cuts if cut), default=0.0)
        * scale
    )


def sharpened(problem: Problem, grid: Grid, allowed: float) -> Problem:
    """The problem with a scheme whose truncation is within `allowed`, as far as that can be."""
    while truncation_bias(problem, grid) > allowed:
        truncation = problem.stepper(grid).truncation
        if truncation is None or truncation.sharper is None:
            break
        options = {**problem.scheme.options, **truncation.sharper}
        problem = replace(problem, scheme=Choice.of(problem.scheme.name, **options))
    return problem
