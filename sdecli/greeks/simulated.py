"""Greeks by differences on common random numbers, on the grids and paths that gave the price."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from sdecli.doubts import Code, Doubt, Note
from sdecli.errors import RowError
from sdecli.estimators.base import Estimate, Problem
from sdecli.estimators.design import Design
from sdecli.estimators.half_step import half_step_note
from sdecli.estimators.sampler import payoff_size, unseen_error
from sdecli.execution.blocks import Context
from sdecli.formulas.expression import names_in
from sdecli.formulas.smoothness import JUMPING, of_time_alone
from sdecli.formulas.solution import follows_bump
from sdecli.formulas.switches import switch_times
from sdecli.greeks.names import MATURITY, START, Greek
from sdecli.greeks.plan import Difference, Measured, Plan, parts_of
from sdecli.greeks.scenario import Direction
from sdecli.greeks.widths import NEGLIGIBLE, Bump, choose_bumps, forward_where_as_good
from sdecli.models.options import Choice
from sdecli.products.timeline import MOST_STEPS

# Products that share tracks are each paid on all the others' bumps, at a cost that grows as their
# number squared. So a walk takes one for each 32 ns of its steps, and at least 8.
_SHARING_NANOSECONDS, _LEAST_SHARING = 32, 8
_OFF_GRID = "the equation switches in t at times that could not all be put on the grid"
_FIXED_SOLUTION = (
    "model.exact does not move with the bump, so write it in the state's name and the "
    "parameters, or name another scheme"
)
_WORDS = {
    Code.FEW_PATHS: "a few paths carry {}, so its error bar is unreliable",
    Code.NO_SCATTER: "{} was the same on every path; rarer ones may differ",
}


@dataclass
class Sensitivities:
    """One product's Greeks and their errors. One that is absent has a note that says why."""

    columns: dict[str, float] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


class _Bumped(NamedTuple):
    """One Greek of one product, with the bump that is to measure it."""

    greek: Greek
    product: int
    bump: Bump


def _measure(plan: Plan, wanted: Iterable[_Bumped]) -> list[Measured]:
    return plan.measure(
        [Difference(i, plan.direction(g.parameter), b.weights(g.order)) for g, i, b in wanted]
    )


def _check_formulas(direction: Direction) -> None:
    """Raise a RowError if a simulation of the user's equation could not follow the bump."""
    model, parameter = direction.model, direction.parameter
    if (equation := model.equation) is None:
        return
    if parameter == START and model.randomness.has_random_start:
        raise RowError("the start is random; add a parameter to it, and name that in greeks")
    timed = of_time_alone([*equation.coefficients, equation.discount], equation.moving)
    tests = [operation for operation in timed if operation.function in JUMPING]
    if parameter in (MATURITY, *names_in(*tests)):
        switches = switch_times(tests, model.parameters, (), direction.maturity)
        if not switches.is_complete:
            raise RowError(_OFF_GRID)
    is_solved = equation.solution is not None and Choice("exact") in direction.schemes
    if is_solved and parameter != MATURITY:
        side, width = next(direction.sides(1e-4 * direction.size(0.0)), (1, 0.0))
        moved = direction.at((side or 1) * width).model
        pair: Any = [each.schedule.over(0.0, 0.0) for each in (model, moved)]
        if not follows_bump(*((each.equation, each.parameters) for each in pair)):
            raise RowError(_FIXED_SOLUTION)


def _bumps_in(plan: Plan, parameter: str, greeks: Sequence[Greek]) -> list[_Bumped]:
    """Each product's bump for each of these Greeks, which are all in the one parameter."""
    direction, orders = plan.direction(parameter), sorted({greek.order for greek in greeks})
    _check_formulas(direction)
    spread = plan.spread if parameter == START or any(plan.jumps) else 0.0
    bumps = choose_bumps(plan, direction, orders, spread)
    if orders == [1]:
        bumps = [[b] for b in forward_where_as_good(plan, direction, [b for (b,) in bumps])]
    return [
        _Bumped(greek, product, by_order[orders.index(greek.order)])
        for product, by_order in enumerate(bumps)
        for greek in greeks
    ]


def _shows_bias(plan: Plan, bump: Bump, found: Measured) -> bool:
    noise = max(found.noise, found.jump_error) / math.sqrt(plan.replications)
    is_beyond_noise = bump.bias > max(noise, NEGLIGIBLE * abs(found.mean))
    return is_beyond_noise and found.doubt is not Code.NO_SCATTER


def _second_try(plan: Plan, bump: Bump, found: Measured) -> Bump | None:
    """A better bump, if the full sample shows jumps that the pilot missed, or less noise."""
    if bump.replaces and found.doubt is Code.FEW_PATHS:
        return bump.replaces
    if bump.is_accurate and _shows_bias(plan, bump, found):
        return bump.narrowed(found.noise / math.sqrt(plan.replications))
    return None


def _badness(pair: tuple[_Bumped, Measured]) -> tuple[bool, float]:
    """Ranks two tries. Bias weighs more than noise, which the error bar shows."""
    bumped, found = pair
    return found.doubt is Code.FEW_PATHS, math.hypot(4 * bumped.bump.bias, found.noise)


def _best_of_two_tries(plan: Plan, wanted: list[_Bumped]) -> list[tuple[_Bumped, Measured]]:
    pairs = [*zip(wanted, _measure(plan, wanted), strict=True)]
    again = {
        place: each._replace(bump=bump)
        for place, (each, found) in enumerate(pairs)
        if (bump := _second_try(plan, each.bump, found))
    }
    for (place, each), found in zip(again.items(), _measure(plan, again.values()), strict=True):
        pairs[place] = min(pairs[place], (each, found), key=_badness)
    return pairs


def _rare_path_error(plan: Plan, greek: Greek, product: int) -> float:
    """What unseen paying paths add to a Greek, if they come and go over the parameter's size."""
    single = plan.problem.singles()[product]
    if not plan.spread or single.hints.is_void:
        return 0.0
    unseen = unseen_error(payoff_size(single, plan.grid), plan.parts[0][1])
    return float(unseen / plan.direction(greek.parameter).size(plan.spread) ** greek.order)


def _record(result: Sensitivities, plan: Plan, bumped: _Bumped, found: Measured) -> None:
    name, bias = bumped.greek.name, bumped.bump.bias
    if not math.isfinite(found.mean + found.noise):
        result.notes.append(f"no {name}: bumped paths blow up")
        return
    error = max(found.noise, found.jump_error)
    if found.doubt is Code.NO_SCATTER or bias <= NEGLIGIBLE * abs(found.mean):
        error = max(error, bias)  # It gets no note of its own.
    if found.needs_rare_paths:
        error = max(error, _rare_path_error(plan, bumped.greek, bumped.product))
    result.columns |= {name: found.mean + 0.0, f"{name}_se": error}
    if _shows_bias(plan, bumped.bump, found):
        text = f"the bump may bias {name} by {bias:.1e}, beyond its error bar"
        result.notes.append(Doubt(Code.BUMP_BIAS, text, name))
    if found.doubt:
        result.notes.append(Doubt(found.doubt, _WORDS[found.doubt].format(name), name))


def _half_step_moves(plan: Plan, wanted: Iterable[_Bumped]) -> list[Measured]:
    """How each Greek moves as the step is halved, on a pilot; or nothing if that cannot be run."""
    if plan.problem.is_unbiased or plan.grid.steps >= MOST_STEPS // 16:
        return []
    pilot, halving = plan.pilot("half step"), plan.move(plan.grid)
    try:
        return _measure(replace(pilot, parts=[(halving, pilot.parts[0][1])]), wanted)
    except RowError:
        return []


def _on_plan(plan: Plan, greeks: Sequence[Greek], check_step: bool) -> list[Sensitivities]:
    results, wanted = [Sensitivities() for _ in plan.problem.products], []
    for parameter in dict.fromkeys(greek.parameter for greek in greeks):
        own = [greek for greek in greeks if greek.parameter == parameter]
        try:
            wanted += _bumps_in(plan, parameter, own)
        except RowError as error:
            for result in results:
                result.notes += [f"no {greek.name}: {error}" for greek in own]
    pairs = _best_of_two_tries(plan, wanted)
    for bumped, found in pairs:
        _record(results[bumped.product], plan, bumped, found)
    moves = _half_step_moves(plan, (bumped for bumped, _ in pairs)) if check_step else []
    for (bumped, found), move in zip(pairs, moves, strict=False):
        noise = max(found.noise, NEGLIGIBLE * abs(found.mean))
        note = half_step_note(bumped.greek.name, move.mean, move.noise, noise)
        if note and math.isfinite(move.mean):
            results[bumped.product].notes.append(note)
    return results


def _sharing(
    problem: Problem, design: Design, estimates: Sequence[Estimate]
) -> Iterator[list[int]]:
    """The places of the products, in groups that share their tracks."""
    groups = defaultdict(list)
    for place, estimate in enumerate(estimates):
        groups[repr(parts_of(problem, design, estimate))].append(place)
    for places in groups.values():
        grid = estimates[places[0]].grid
        walking = grid.steps * problem.stepper(grid).nanoseconds
        size = max(round(walking / _SHARING_NANOSECONDS), _LEAST_SHARING)
        yield from (places[first : first + size] for first in range(0, len(places), size))


def simulated_greeks(
    problem: Problem,
    design: Design,
    estimates: Sequence[Estimate],
    greeks: Sequence[Greek],
    context: Context,
    replications: int = 1,
    check_step: bool = False,
) -> list[Sensitivities]:
    """The Greeks of each product. `check_step` doubts one that moves when the step halves."""
    results: dict[int, Sensitivities] = {}
    for places in _sharing(problem, design, estimates):
        estimate = estimates[places[0]]
        fixed = tuple(problem.products[place].bumping(problem.model).held for place in places)
        try:
            plan = Plan.of(replace(problem, products=fixed), design, estimate, context)
            found = _on_plan(replace(plan, replications=replications), greeks, check_step)
        except RowError as error:
            found = [Sensitivities(notes=[f"no Greeks: {error}"]) for _ in places]
        results.update(zip(places, found, strict=True))
    return [results[place] for place in range(len(estimates))]
