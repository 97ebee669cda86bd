"""Reads the user's own equation, written as on paper or as drift and diffusion."""

import logging
from collections.abc import Collection, Sequence

from sdecli.config.formula import (
    as_written,
    check_name,
    number_or_formula,
    read_formula,
    read_level,
    read_lines,
)
from sdecli.config.section import Section
from sdecli.config.tree import Text, Tree, shown
from sdecli.config.values import Invalid
from sdecli.formulas.differentials import Coefficients, Matrix, read_differentials
from sdecli.formulas.draws import Draws, draws_in
from sdecli.formulas.equation import IMPOSSIBLE, Bound, Equation
from sdecli.formulas.expression import TIME, Expression, substitute
from sdecli.formulas.noise import is_possible
from sdecli.formulas.scope import Scope
from sdecli.models.options import REAL, Number, OneOf

log = logging.getLogger("sdecli")

MOST_STATES = 16
MOST_COUNTING_PROCESSES = 32
_SHORT_FORM = ("drift", "diffusion", "correlation")
_KEYS = ("state", "equations", "jumps", *_SHORT_FORM, "calculus", "bounds", "discount", "exact")


def read_equation(
    top: Section, entries: dict[Text, Tree], parameters: Collection[str]
) -> Equation | None:
    known = len(top.problems)
    model = top.child("model", entries, _KEYS)
    top.resolved["model"] = model.resolved
    state = _by_state(model, "state")
    if state is None:
        return None
    states = tuple(state.given())
    if not states:
        model.complain("state", "give at least one state a start value")
        return None
    for name in states:
        check_name(state, name, parameters)
    starts = _starts(state, parameters)
    is_on_paper = "equations" in model
    coefficients = (_on_paper if is_on_paper else _short_form)(model, states, parameters)
    calculus = model.one("calculus", OneOf(("ito", "stratonovich")))
    bounds = _bounds(model, states, parameters)
    names = (*states, TIME, *parameters)
    discount = read_formula(model, "discount", names)
    solution = read_formula(model, "exact", (*names, "W"))
    noises = coefficients.noises if coefficients else ()
    is_simple = len(states) == 1 and len(noises) <= 1 and not (any(bounds) or "jumps" in model)
    if solution is not None and not is_simple:
        only = "one state only, with one Brownian motion and no bounds or jumps"
        model.complain("exact", f"a solution can be given for {only}; remove it")
    if coefficients is None or len(top.problems) > known:
        return None
    by_default = discount is None and not is_on_paper and "r" in parameters
    equation = Equation(
        states,
        starts,
        *coefficients,
        bounds=bounds,
        discount="r" if by_default else discount,
        must_say_discount=discount is None and is_on_paper and "r" in names,
        solution=solution,
    )
    return equation.from_stratonovich() if calculus == "stratonovich" else equation


def warn_of_unused(parameters: Collection[str], used: Collection[str]) -> None:
    for name in (name for name in parameters if name not in used):
        remedy = "use it or remove it"
        if name.lower().startswith(("rho", "ρ", "corr")):
            remedy = (
                f"to correlate the noises add `correlation: {name}` beside drift and diffusion, "
                f"or the line dW1*dW2 = {name}*dt to equations"
            )
        log.warning("no formula uses the parameter %s, so it changes nothing; %s", name, remedy)


def _by_state(model: Section, key: str, states: Sequence[str] = ()) -> Section | None:
    tree = model.raw(key)
    if not isinstance(tree, dict) or not 0 < len(tree) <= MOST_STATES:
        example = "{x: {lower: 0, rule: reflect}}" if key == "bounds" else "{x: 1}"
        model.complain(key, f"must map each of 1 to {MOST_STATES} states, such as {example}")
        return None
    part = model.child(key, tree, None)
    model.resolved[key] = part.resolved
    for stray in (name for name in part.given() if states and name not in states):
        part.complain(stray, f"is not a state; the states are {', '.join(states)}")
    return part


def _starts(state: Section, parameters: Collection[str]) -> tuple[Expression, ...]:
    """A start may read an earlier random state, which is how two of them share a draw."""
    scope = Scope(parameters, Draws("start"))
    starts: dict[str, Expression] = {}
    for name in state.given():
        (starts[name],) = substitute([read_level(state, name, REAL, scope) or 0.0], starts)
        if draws_in(starts[name]):
            scope.define(name, name)
    return tuple(starts.values())


def _rates(
    model: Section, states: Sequence[str], parameters: Collection[str]
) -> dict[str, Expression] | None:
    """The rate of each counting process, or None if `jumps` is at fault."""
    if "jumps" not in model:
        return {}
    tree, known = model.raw("jumps"), len(model.problems)
    if not isinstance(tree, dict) or not 0 < len(tree) <= MOST_COUNTING_PROCESSES:
        count = f"1 to {MOST_COUNTING_PROCESSES} counting processes"
        model.complain("jumps", f"must map each of {count} to its rate, such as {{dN: 3}}")
        return None
    part = model.child("jumps", tree, None)
    model.resolved["jumps"] = part.resolved
    taken = (*states, *parameters, "dt", *(f"d{state}" for state in states))
    for name in part.given():
        check_name(part, name, (*taken, name) if name.startswith("dW") else taken)
    names = (*states, TIME, *parameters)
    rates = {str(name): read_level(part, name, REAL, names) or 0.0 for name in part.given()}
    return rates if len(model.problems) == known else None


def _on_paper(
    model: Section, states: Sequence[str], parameters: Collection[str]
) -> Coefficients | None:
    for key in (key for key in _SHORT_FORM if key in model):
        line = "dW1*dW2 = rho*dt" if key == "correlation" else "dx = (...)*dt + (...)*dW"
        model.complain(key, f"cannot stand with equations; say it there, in a line {line}")
    if (rates := _rates(model, states, parameters)) is None:
        return None
    found = read_lines(
        model, "equations", lambda text: read_differentials(text, states, parameters, rates)
    )
    if found and _is_impossible(found.correlation):
        model.complain("equations", IMPOSSIBLE)
    return found


def _short_form(
    model: Section, states: Sequence[str], parameters: Collection[str]
) -> Coefficients | None:
    """Each state has a Brownian motion of its own, even one whose diffusion is 0."""
    if "drift" not in model and "diffusion" not in model:
        model.require("equations", "lines such as dx = -x*dt + dW, or else drift and diffusion")
        return None
    if "jumps" in model:
        model.complain("jumps", "needs equations, with lines such as dx = -x*dt + dW + 0.5*dN")
    names, formulas = (*states, TIME, *parameters), []
    for key in ("drift", "diffusion"):
        if part := _by_state(model, key, states):
            for state in states:
                part.require(state, "a formula, or 0")
            formulas.append(tuple(read_formula(part, state, names) or 0.0 for state in states))
    model.resolved["exact"] = None  # Stored runs have this key, and are matched by their config.
    correlation = _correlation(model, len(states), parameters)
    if len(formulas) < 2:
        return None
    noises = tuple(f"dW_{state}" for state in states) if len(states) > 1 else ("dW",)
    every = range(len(states))
    diffusions = tuple(tuple(formulas[1][i] if i == j else 0.0 for j in every) for i in every)
    return Coefficients(noises, formulas[0], diffusions, correlation)


def _correlation(model: Section, count: int, parameters: Collection[str]) -> Matrix:
    identity = tuple(tuple(float(i == j) for j in range(count)) for i in range(count))
    written: list[tuple[float | str, ...]] = []

    def read(tree: Tree) -> Matrix:
        if isinstance(tree, str) and count == 2:
            tree = [[Text("1"), tree], [tree, Text("1")]]
        rows = [r for r in tree if isinstance(r, list)] if isinstance(tree, list) else []
        if not isinstance(tree, list) or list(map(len, rows)) != [count] * max(count, len(tree)):
            raise Invalid(f"must be a {count} by {count} matrix, or one number for two states")
        rule = Number(-1, 1)
        matrix = tuple(tuple(number_or_formula(e, rule, parameters) for e in row) for row in rows)
        is_symmetric = matrix == tuple(zip(*matrix, strict=True))
        if not is_symmetric or any(matrix[i][i] != 1.0 for i in range(count)):
            raise Invalid("the matrix must be symmetric, with 1 on its diagonal")
        if _is_impossible(matrix):
            raise Invalid(IMPOSSIBLE)
        written.extend(tuple(map(as_written, *pair)) for pair in zip(rows, matrix, strict=True))
        return matrix

    matrix: Matrix = model.one("correlation", read, identity)
    model.resolved["correlation"] = tuple(written) or identity
    return matrix


def _is_impossible(matrix: Matrix) -> bool:
    """A matrix with formulas in it is judged later, at the parameters' values."""
    numbers = [[entry for entry in row if isinstance(entry, float)] for row in matrix]
    return all(len(row) == len(matrix) for row in numbers) and not is_possible(numbers)


def _bounds(
    model: Section, states: Sequence[str], parameters: Collection[str]
) -> tuple[Bound | None, ...]:
    part = _by_state(model, "bounds", states) if "bounds" in model else None
    return tuple(_bound(part, s, parameters) if part and s in part else None for s in states)


def _bound(bounds: Section, state: str, parameters: Collection[str]) -> Bound | None:
    tree = bounds.raw(state)
    if not isinstance(tree, dict):
        bounds.complain(state, f"found {shown(tree)}; write {{lower: 0, rule: reflect}}")
        return None
    section = bounds.child(state, tree, ("lower", "upper", "rule"))
    bounds.resolved[state] = section.resolved
    if "upper" not in section:
        section.require("lower", "lower, upper or both")
    section.require("rule", "reflect or absorb")
    lower, upper = (read_level(section, key, REAL, parameters) for key in ("lower", "upper"))
    return Bound(lower, upper, section.one("rule", OneOf(("reflect", "absorb"))))
