"""Checks a price against a scheme of far less bias.

Once the Feller condition fails, an Euler scheme's bias can stand still over several halvings of
the step, which looks just like convergence.
"""

import math
from dataclasses import replace

from sdecli.estimators.base import Estimate, Goal, Problem
from sdecli.estimators.bias import FIRST_PATHS
from sdecli.estimators.design import Design, why_not_conditional
from sdecli.models.options import Choice
from sdecli.models.registry import variance_process
from sdecli.schemes.registry import scheme_of

_CONTINUOUS_STEPS = 128


def clear_gap(problem: Problem, estimate: Estimate, goal: Goal) -> float:
    """The gap to the better scheme's price, if that clearly exceeds the estimated error; or 0."""
    model, contract = problem.model, problem.contract
    cir = variance_process(model)
    if cir is None or cir.feller_ratio >= 1 or scheme_of(model, problem.scheme).weak_order != 1:
        return 0.0
    scheme, steps = "poisson-exact", contract.step_multiple
    if contract.watches_continuously:
        scheme, steps = "drift-interpolation", max(min(estimate.steps, 1024), _CONTINUOUS_STEPS)
    better = replace(problem, scheme=Choice(scheme), label=(*problem.label, "second opinion"))
    conditional = why_not_conditional(better, steps) is None
    design = Design(conditional=conditional, control=True)
    sampler = design.sampler(better, [{steps: 1.0}], design.controls(better, steps))
    moments = goal.context.total(sampler, FIRST_PATHS)
    # At most a quarter of the price's own work, in planned units so that no clock enters.
    affordable = 0.25 * goal.spent / sampler.walk.nanoseconds
    wanted = FIRST_PATHS * (4 * moments.std_error(0) / goal.tolerance) ** 2
    moments = goal.context.total(sampler, int(min(wanted, affordable)), moments)
    gap, noise = abs(estimate.price - moments.mean(0)), moments.std_error(0)
    own_noise = estimate.std_error or 0.0
    bias = math.sqrt(max((estimate.error_estimate or 0.0) ** 2 - own_noise**2, 0.0))
    allowed = max(bias, goal.bias_allowed) + 3 * math.hypot(noise, own_noise)
    return gap if gap > allowed else 0.0
