"""Checks by Itô's lemma that the solution a user gave solves their equation."""

import math
from collections.abc import Mapping

from sdecli.formulas.derivative import derivative
from sdecli.formulas.equation import Equation
from sdecli.formulas.evaluation import ON_FLOATS, evaluate, value_of
from sdecli.formulas.expression import TIME

BROWNIAN = "W"
_POINTS = ((0.01, 0.05), (0.01, -0.05), (0.1, 0.1))  # t and W; near the start, where it must hold


def why_not_solution(equation: Equation, parameters: Mapping[str, float]) -> str | None:
    """None if `equation.solution` solves the equation at these parameters."""
    solution = equation.solution
    if solution is None:
        return "the model has no exact solution; give one as model.exact, in t and W"
    slope = derivative(solution, BROWNIAN)
    parts = [solution, slope, derivative(solution, TIME), derivative(slope, BROWNIAN)]
    first = value_of(solution, {**parameters, TIME: 0.0, BROWNIAN: 0.0})
    reasons = [_mismatch("start", value_of(equation.starts[0], parameters), [first], 1e-5)]
    coefficients = [equation.drifts[0], *(equation.diffusions[0] or (0.0,))]
    is_checked = False
    for t, w in _POINTS:
        x, by_w, by_t, bend = evaluate(parts, {**parameters, TIME: t, BROWNIAN: w}, ON_FLOATS)
        a, b = evaluate(coefficients, {**parameters, TIME: t, equation.states[0]: x}, ON_FLOATS)
        # A formula need not be defined at every point.
        if math.isfinite(x + by_w + by_t + bend + a + b):
            is_checked = True
            reasons.append(_mismatch("diffusion", b, [by_w], x))
            reasons.append(_mismatch("drift", a, [by_t, bend / 2], x))
    if not is_checked:
        reasons.append("model.exact is undefined near the start; correct it, or remove it")
    return next(filter(None, reasons), None)


def _mismatch(what: str, wanted: float, terms: list[float], size: float) -> str | None:
    if abs(sum(terms) - wanted) > 1e-3 * sum(map(abs, (wanted, *terms))) + 1e-7 * abs(size):
        return (
            f"model.exact does not solve the equation: its {what} is {sum(terms):.4g} where "
            f"the equation's is {wanted:.4g}; correct it (Itô's term?), or remove it"
        )
    return None
