"""Starts a typed equation's paths where its formulas and their own draws put them."""

import math
from collections.abc import Sequence
from dataclasses import replace

from sdecli.compiled.gaussian import normal_quantile
from sdecli.compiled.stage import Constants, Rows, When, stage
from sdecli.compiled.tracing import Lanes
from sdecli.errors import RowError
from sdecli.formulas.draws import Draw, draws_in
from sdecli.formulas.equation import Equation
from sdecli.formulas.expression import text_of
from sdecli.formulas.traced import traced_values
from sdecli.models.base import Model
from sdecli.noise.streams import start_row
from sdecli.schemes.base import Stepper
from sdecli.schemes.formula_step import Named, as_constants


def as_seen(row: Rows, uniform: Lanes) -> Lanes:
    """A uniform that all tracks share, or on a mirrored track its opposite."""
    return 0.5 + row.mirror * (uniform - 0.5)


def drawn(row: Rows, draws: Sequence[Draw], uniforms: Sequence[Lanes]) -> dict[str, Lanes]:
    """The value of each draw, by inversion of a shared uniform."""
    pairs = zip(draws, (as_seen(row, uniform) for uniform in uniforms), strict=False)
    return {draw.name: normal_quantile(u) if draw.law == "normal" else u for draw, u in pairs}


@stage
def _start(row: Rows, c: Constants, equation: Equation, state: int) -> None:
    draws = draws_in(*equation.starts)
    names = Named(c, drawn(row, draws, [row[start_row(k)] for k in range(len(draws))]))
    formulas = equation.starts[state], *equation.limits(state)
    start, low, high = traced_values(formulas, names)
    row[f"state{state}"] = start
    if state == 0:
        row.level = start
    row.fail_where(~((low <= start) & (start <= high) & (abs(start) < math.inf)))


def with_random_start(stepper: Stepper, model: Model) -> Stepper:
    """The stepper, from the random start of the model's equation."""
    equation = model.equation
    assert equation
    constants, once = as_constants(model.schedule.first_values), [*stepper.once]
    for state in map(equation.states.index, equation.random_starts):
        fault = "outside its bounds, or undefined," if equation.bounds[state] else "undefined"
        start = f"the start of {equation.states[state]}, {text_of(equation.starts[state])}"
        message = f"{start}, is {fault} on some paths; keep it in range with min, max or abs"
        call = _start(equation, state).using(**constants)
        once.append(call.failing(RowError, message).at(When.START))
    return replace(stepper, once=tuple(once), start_draws=len(draws_in(*equation.starts)))
