"""Steps that are given as formulas: typed by the user, or derived from a model's equation."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sdecli.compiled.elementary import carry_nan, exp, larger, positive_part, smaller
from sdecli.compiled.intrinsics import floor, select
from sdecli.compiled.stage import Constants, Rows, stage
from sdecli.compiled.tracing import Lanes
from sdecli.errors import Skipped
from sdecli.formulas.algebra import Term, dot, plain
from sdecli.formulas.boundary import shift_at_level
from sdecli.formulas.equation import Bound, Equation
from sdecli.formulas.expression import DT, TIME, Expression, Operation, operations_in, substitute
from sdecli.formulas.step import StepFormulas
from sdecli.formulas.traced import traced_values
from sdecli.formulas.within_step import jumps_in_time, within_step
from sdecli.models.base import Model
from sdecli.noise.levy import LevyArea
from sdecli.schemes.base import THE_MODEL, Fix, Reading, Stepper, unchanged


def role(normal: int) -> str:
    return f"z{normal or ''}"


def as_constants(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters as a stage's constants, with names that cannot be the engine's own."""
    return {f"${name}": value for name, value in parameters.items() if value is not None}


class Named(dict[str, Lanes]):
    """The names of a formula. Any that is not given is a constant from `as_constants`."""

    def __init__(self, c: Constants, given: Mapping[str, Lanes]) -> None:
        super().__init__(given)
        self._c = c

    def __missing__(self, name: str) -> Lanes:
        return self._c[f"${name}"]


def _absorbed_early(new: Lanes, equation: Equation, state: int, names: Named) -> Lanes:
    """The state's new value, put on an absorbing bound if it is within the boundary shift."""
    bound = equation.bounds[state]
    if not (equation.boundary_shift and bound and bound.rule == "absorb"):
        return new
    for side, formula in ((1.0, bound.lower), (-1.0, bound.upper)):
        if formula is not None:
            level, shift = traced_values([formula, shift_at_level(equation, state, formula)], names)
            new = select(side * (new - level) <= shift, level, new)
    return new


def bounded(old: Lanes, new: Lanes, bound: Bound, names: Named) -> Lanes:
    """Where a move from `old` to `new` ends, by the bound's rule."""
    lower, upper = (None if x is None else traced_values([x], names)[0] for x in bound[:2])
    if bound.rule == "absorb":
        new = new if lower is None else select(old <= lower, lower, larger(new, lower))
        return new if upper is None else select(old >= upper, upper, smaller(new, upper))
    if upper is None or lower is None:
        return lower + abs(new - lower) if upper is None else upper - abs(upper - new)
    turns = (new - lower) / (2.0 * (upper - lower))
    folded = lower + 2.0 * (upper - lower) * abs(turns - floor(turns + 0.5))
    return select((lower <= new) & (new <= upper), new, smaller(folded, upper))


def _log_return(step: StepFormulas) -> Expression | None:
    """X, if the first state's step is s*exp(X). Summing X then saves an exp at every step."""
    match step.nexts[0]:
        case (
            Operation(function="*", arguments=(s, Operation(function="exp", arguments=(x,))))
            | Operation(function="*", arguments=(Operation(function="exp", arguments=(x,)), s))
        ) if s == step.states[0]:
            return x
    return None


@functools.lru_cache(maxsize=32)
def _from_inside(step: StepFormulas, instants: bool) -> StepFormulas:
    moving = (*step.states, *step.random)
    return replace(step, nexts=within_step(step.nexts, moving, instants))


def _discount_rates(equation: Equation, before: Named, after: Named) -> list[Lanes]:
    """The discount rate at the two ends of a step."""
    rate = equation.discount or 0.0
    if not jumps_in_time([rate], equation.states):
        return [traced_values([rate], names)[0] for names in (before, after)]
    ends = {f"<{state} after>": after[state] for state in equation.states}
    later = {**dict(zip(equation.states, ends, strict=True)), TIME: plain(Term(TIME) + DT)}
    rates = within_step([rate, *substitute([rate], later)], (*equation.states, *ends))
    before.update(ends)
    return traced_values(rates, before)


@stage
def _step(
    row: Rows,
    c: Constants,
    equation: Equation,
    step: StepFormulas,
    fixes: tuple[Fix, ...],
    discounts: bool,
    log_return: Expression | None,
) -> None:
    """Takes a step in formulas, applies the bounds, and integrates the discount rate.

    State i is the row `state{i}`. Any states of the step beyond the equation's are its own.
    With a `log_return`, the first state is kept only as its logarithm, in `level`.
    """
    is_logged = log_return is not None
    olds = [
        exp(row.level) if is_logged and not i else row[f"state{i}"] for i in range(len(step.states))
    ]

    def at(time: Lanes, states: list[Lanes], fixes: tuple[Fix, ...] = fixes) -> Named:
        values = (fix(x) for fix, x in zip(fixes, states, strict=False))
        return Named(c, {**dict(zip(step.states, values, strict=False)), TIME: time, DT: c.h})

    start = at(c.t - c.h, olds, (unchanged,) * len(olds))
    start.update(step.inputs(c.h, [row[f"random{k}"] for k in range(len(step.random))]))
    news = traced_values(step.nexts, start)
    for i, bound in enumerate(equation.bounds):
        news[i] = _absorbed_early(news[i], equation, i, start)
        news[i] = bounded(olds[i], news[i], bound, start) if bound else news[i]
    for i in range(is_logged, len(news)):
        row[f"state{i}"] = news[i]
    if log_return is None:
        first = fixes[0](news[0])
    else:
        first = row.level + traced_values([log_return], start)[0]
    row.level = carry_nan(first, *news[1:])
    before, after = at(c.t - c.h, olds), at(c.t, news)
    variance_rate = plain(dot(equation.loadings[0], equation.loadings[0]))
    variance = traced_values([variance_rate], before)[0] * c.h
    if (bound := equation.bounds[0]) and bound.rule == "absorb":
        lower, upper = traced_values(equation.limits(0), start)
        variance = select((olds[0] <= lower) | (olds[0] >= upper), 0.0, variance)
    row.step_variance = variance / (olds[0] * olds[0]) if is_logged else variance
    if discounts:
        row.log_discount -= 0.5 * c.h * sum(_discount_rates(equation, before, after))


@dataclass(frozen=True, kw_only=True)
class FormulaStepper(Stepper):
    """A stepper that keeps its formulas, so that a path that is lost can be explained."""

    step: StepFormulas
    failure: str | None  # why a path may become NaN though every formula is defined


def formula_stepper(
    step: StepFormulas,
    model: Model,
    h: float,
    failure: str | None = None,
    instants: bool = False,
    first_roles: Sequence[str] = (),
) -> Stepper:
    """The stepper that takes a step in formulas.

    With `instants`, a test such as `t == 0.5` holds in the step that starts then.
    `first_roles` name the normals of the Brownian motions, where a family has its own names.
    """
    if (equation := model.equation) is None:
        raise Skipped(f"a step in formulas needs a pure diffusion, and {model.name} is none")
    floored = [i for i, x in enumerate(equation.states) if x in model.signs.non_negative]
    fixes = tuple(positive_part if i in floored else unchanged for i in range(len(equation.states)))
    values = model.parameters
    is_solution = step.states != equation.states  # It holds at any time, on a switch too.
    taken = step if is_solution else _from_inside(step, instants)
    log_return = _log_return(taken) if model.signs.is_positive else None
    # Not `model.discount`: a step's model is flat, and no longer shows that it had a curve.
    rate = equation.discount
    discounts = isinstance(rate, Operation) or rate in (*equation.states, TIME)
    call = _step(equation, taken, fixes, discounts, log_return)
    start = equation.start_point(values)
    roles = (*first_roles, *map(role, range(len(first_roles), step.normals)))
    motions = [(roles[k], roles[step.noises + k]) for k in range(step.areas)]
    levy_areas = tuple(LevyArea(motions[j], motions[k]) for j, k in step.pairs)
    rows = (*roles, *(area.row for area in levy_areas))
    call = call.on(**{f"random{k}": name for k, name in enumerate(rows)})
    others = tuple((f"state{i}", fix) for i, fix in enumerate(fixes) if i)
    operations = len(operations_in(step.nexts))
    return FormulaStepper(
        (call.using(h=h, **as_constants(values)),),
        roles,
        {f"state{i}": start[state] for i, state in enumerate(equation.states)},
        Reading(log_return is not None, others),
        nanoseconds=0.6 * step.normals + 2.0 * len(levy_areas) + 0.02 * operations + 0.3,
        variance_row=f"state{floored[0]}" if floored else None,
        areas=dict(motions),
        levy_areas=levy_areas,
        driver=None if step.has_own_draws else THE_MODEL,
        step=step,
        failure=failure,
    )
