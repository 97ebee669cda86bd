"""Estimates a scheme's bias from how the price moves as the step halves. No reference is read."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sdecli.compiled.stage import LANES
from sdecli.estimators.base import Goal, Problem
from sdecli.estimators.control import Controls
from sdecli.estimators.design import Design, combine, is_unbiased
from sdecli.models.custom import Custom
from sdecli.models.options import Choice
from sdecli.models.registry import variance_process
from sdecli.schemes.registry import scheme_of

MOST_STEPS = 1 << 20
FIRST_PATHS = 4096
_MOST_UNSEEN_HALVINGS = 4  # past the finest grid that a pilot tried
_PILOT_SHARE = 0.7  # of the time budget
_SLOWEST, _FASTEST = 1.05, 3.0  # the range believed of the bias's fall for each halving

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
        fastest = min(2**order, _FASTEST)
        fall = usual_fall
        if abs(before) > 3 * before_error:
            least = (abs(before) - before_error) / (abs(last) + last_error + 1e-300)
            if abs(last) <= 3 * last_error:
                fall = max(fall, least)
            elif before * last > 0:
                fall = least
        fall = min(max(fall, _SLOWEST), fastest)
        # The last move can be small by chance, where the bias turns or changes sign.
        move = max(abs(last), (abs(before) - before_error) / 2 ** max(order, 2))
        return cls(move / (fall - 1), last_error / (fall - 1), fall)

    def calls_for_finer(self, allowed: float) -> bool:
        """Whether a smaller step, rather than more paths, is the way under `allowed`."""
        return self.size > 2 * self.noise and self.size > 0.7 * allowed


def usual_fall(problem: Problem, steps: int) -> float:
    """First order, except where the order is known to drop."""
    cir = variance_process(problem.model)
    rough = cir is not None and cir.feller_ratio < 1 and not problem.stepper(steps).own_stream
    return math.sqrt(2) if rough or isinstance(problem.model, Custom) else 2.0


def believed_order(problem: Problem, design: Design) -> float:
    """The fastest that the bias may be taken to fall."""
    cir = variance_process(problem.model)
    if cir and cir.feller_ratio < 1 and scheme_of(problem.model, problem.scheme).feller_bound:
        return max(cir.feller_ratio, 0.1)
    return design.weak_order(problem) + design.richardson


def payoff_size(problem: Problem, steps: int) -> float:
    """The scale of a rare payoff: 1 for a digital, else the underlying's spread."""
    if problem.contract.is_digital:
        return 1.0
    walk = Design().sampler(replace(problem, label=(*problem.label, "size")), [{steps: 1.0}]).walk
    low, high = np.quantile(walk.run(0, LANES)[0, 0, 0], [0.02, 0.98])
    return float(high - low) / 4


def truncation_bias(problem: Problem, steps: int) -> float:
    """A bound on the bias of an exact scheme that cuts a series short."""
    truncation = problem.stepper(steps).truncation
    if truncation is None:
        return 0.0
    if problem.contract.is_digital:
        return float(truncation.probability)
    return float(truncation.price) * problem.model.initial


def sharpened(problem: Problem, allowed: float) -> Problem:
    """The problem with a scheme whose truncation is within `allowed`, as far as that can be."""
    steps = problem.contract.step_multiple
    while truncation_bias(problem, steps) > allowed:
        truncation = problem.stepper(steps).truncation
        if truncation is None or truncation.sharper is None:
            break
        options = {**problem.scheme.options, **truncation.sharper}
        problem = replace(problem, scheme=Choice.of(problem.scheme.name, **options))
    return problem


def choose_steps(
    problem: Problem,
    design: Design,
    controls: Controls | None,
    first_steps: int,
    goal: Goal,
    paths_needed: float,
) -> tuple[int, float]:
    """The steps, and a bound on their bias, from three grids on the same Brownian paths.

    Pilots stop once a finer grid for the `paths_needed` is cheaper than learning more.
    """
    if is_unbiased(problem):
        steps = problem.contract.step_multiple
        return steps, truncation_bias(problem, steps)
    steps, paths, moments, was_slow = first_steps, FIRST_PATHS, None, False
    pilot = design.sharpest(problem, steps)
    problem = replace(problem, label=(*problem.label, "pilot"))
    size, fall = payoff_size(problem, steps), usual_fall(problem, steps)
    order, allowed = believed_order(problem, design), goal.bias_allowed
    while True:
        blends = [pilot.blend(problem, steps << level) for level in range(3)]
        differences = [combine((1, blends[level + 1]), (-1, blends[level])) for level in range(2)]
        sampler = pilot.sampler(problem, differences, controls)
        cost = sampler.walk.nanoseconds
        moments = goal.total(sampler, paths, moments)
        coarse, fine = ((moments.mean(i), sampler.cautious_error(moments, i, size)) for i in (0, 1))
        bias = Bias.after(coarse, fine, fall, order)

        middle = bias.bound + abs(fine[0]) + fine[1]
        bounds = (middle + abs(coarse[0]) + coarse[1], middle, bias.bound)
        for level, bound in enumerate(bounds):
            if bound <= allowed:
                return steps << level, bound

        finer = bias.calls_for_finer(allowed)
        next_cost = cost * paths * (2 if finer else 3)
        is_last = next_cost > goal.affordable(_PILOT_SHARE) or sampler.walk.steps >= MOST_STEPS
        gain = min(bias.fall, 2.5)
        halvings = math.ceil(math.log(bias.bound / allowed) / math.log(gain))
        if halvings <= _MOST_UNSEEN_HALVINGS and 4 * steps << halvings <= MOST_STEPS:
            extra_cost = (2**halvings - 1) * paths_needed * cost / 2
            if extra_cost < (goal.affordable() if is_last else next_cost):
                return 4 * steps << halvings, bias.bound / gain**halvings
        if is_last:
            return 4 * steps, bias.bound
        if finer:
            # One slow fall may be a plateau on coarse grids. Two in a row are the scheme's way.
            if bias.fall > 1.2 or was_slow:
                fall = min(bias.fall, 2.0)
            steps, moments, was_slow = 2 * steps, None, bias.fall <= 1.2
        else:
            paths *= 4
