"""Checks by Itô's lemma that the solution a user gave solves their equation."""

import contextlib

from sdecli.errors import Skipped
from sdecli.models.custom import Custom
from sdecli.models.expression import Expression, evaluate

_POINTS = ((0.01, 0.05), (0.01, -0.05), (0.1, 0.1))  # t and W
_DT, _DW = 1e-6, 1e-3


def require_solution(model: Custom, solution: Expression) -> None:
    equation, parameters = model.equation, dict(model.parameters)
    state, start = equation.states[0], equation.starts[0]

    def solved(t: float, w: float) -> float:
        return evaluate(solution, parameters | {state: start, "t": t, "W": w})

    def compare(what: str, wanted: float, *terms: float, size: float = 0.0) -> None:
        if abs(sum(terms) - wanted) > 1e-3 * sum(map(abs, (wanted, *terms))) + 1e-7 * abs(size):
            raise Skipped(
                f"model.exact does not solve the equation: its {what} is {sum(terms):.4g} where "
                f"the equation's is {wanted:.4g}; correct it (Itô's term?), or remove it"
            )

    for t, w in _POINTS:
        # A formula need not be defined at every point.
        with contextlib.suppress(ArithmeticError, ValueError):
            compare("start", start, solved(0, 0), size=1e-5)
            x, up, down = solved(t, w), solved(t, w + _DW), solved(t, w - _DW)
            here = parameters | {state: x, "t": t}
            diffusion = evaluate(equation.diffusions[0], here)
            compare("diffusion", diffusion, (up - down) / (2 * _DW), size=x)
            pace = (solved(t + _DT, w) - solved(t - _DT, w)) / (2 * _DT)
            bend = (up - 2 * x + down) / (2 * _DW**2)
            compare("drift", evaluate(equation.drifts[0], here), pace, bend, size=x)
