"""Reads the user's own equation."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from sdecli.config.section import Section
from sdecli.config.tree import Text, Tree, shown
from sdecli.config.values import Invalid, read_value
from sdecli.models.custom import Equation
from sdecli.models.expression import FUNCTIONS, Expression, ExpressionError, parse
from sdecli.models.options import REAL, Number

MOST_STATES = 16
_KEYS = ("state", "drift", "diffusion", "correlation", "exact")
_NAME = re.compile(r"[^\W\d]\w{0,31}")


def check_name(section: Section, name: str, taken: Collection[str]) -> None:
    if not _NAME.fullmatch(name):
        section.complain(name, "a name is up to 32 letters, digits and _, starting with a letter")
    elif name in ("t", "W", *FUNCTIONS, *taken):
        section.complain(name, "this name already has a meaning; choose another")


def _formula(tree: Tree, names: Collection[str]) -> Expression:
    if not isinstance(tree, str):
        raise Invalid(f"found {shown(tree)}, but it must be a formula such as r*s")
    try:
        return parse(tree, names)
    except ExpressionError as error:
        raise Invalid(f"{shown(tree)}: {error}") from None


def _correlation(tree: Tree, count: int) -> tuple[tuple[float, ...], ...]:
    rule = Number(-1, 1)
    if isinstance(tree, str) and count == 2:
        rho = read_value(tree, rule)
        return (1.0, rho), (rho, 1.0)
    rows = [r for r in tree if isinstance(r, list)] if isinstance(tree, list) else []
    if not isinstance(tree, list) or [len(row) for row in rows] != [count] * max(count, len(tree)):
        raise Invalid(f"must be a {count} by {count} matrix, or one number for two states")
    matrix = np.array([[read_value(entry, rule) for entry in row] for row in rows])
    if (matrix != matrix.T).any() or (matrix.diagonal() != 1).any():
        raise Invalid("the matrix must be symmetric, with 1 on its diagonal")
    if np.linalg.eigvalsh(matrix)[0] < -1e-12:
        raise Invalid("the matrix must be positive semi-definite; no noise has these correlations")
    return tuple(map(tuple, matrix.tolist()))


def read_equation(
    top: Section, entries: dict[Text, Tree], parameters: Collection[str]
) -> Equation | None:
    known = len(top.problems)
    model = top.child("model", entries, _KEYS)
    parts: dict[str, Section] = {}
    for key in _KEYS[:3]:
        tree = model.raw(key)
        if isinstance(tree, dict) and 0 < len(tree) <= MOST_STATES:
            parts[key] = model.child(key, tree, None)
        else:
            model.complain(key, f"must map each of 1 to {MOST_STATES} states, such as {{x: 1}}")
    if len(parts) < 3:
        return None
    states = tuple(parts["state"].given())
    for state in states:
        check_name(parts["state"], state, parameters)
    starts = tuple(parts["state"].one(state, REAL) for state in states)
    names = dict.fromkeys((*states, "t", *parameters))
    formulas = []
    for part in (parts["drift"], parts["diffusion"]):
        for state in states:
            part.require(state, "a formula, or 0")
        for stray in set(part.given()) - set(states):
            part.complain(stray, f"is not a state; the states are {', '.join(states)}")
        formulas.append(tuple(part.one(s, lambda tree: _formula(tree, names)) for s in states))
    identity = tuple(tuple(float(i == j) for j in states) for i in states)
    correlation = model.one("correlation", lambda tree: _correlation(tree, len(states)), identity)
    solution = model.one("exact", lambda tree: _formula(tree, {**names, "W": None}))
    if solution is not None and len(states) > 1:
        model.complain("exact", "a solution can be given for one state only; remove it")
    if not states:
        model.complain("state", "give at least one state a start value")
    resolved: dict[str, Any] = {key: model.raw(key) for key in ("drift", "diffusion", "exact")}
    top.resolved["model"] = {
        "state": parts["state"].resolved,
        **resolved,
        "correlation": correlation,
    }
    if len(top.problems) > known:
        return None
    return Equation(states, starts, formulas[0], formulas[1], correlation, solution)
