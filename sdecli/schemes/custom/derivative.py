"""Symbolic derivatives of a formula. SymPy is given a tree of symbols, never text."""

import functools
import operator
from typing import Any

from sdecli.models.expression import Call, Expression

_SIGNS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def derivative(expression: Expression, variable: str) -> Expression:
    """The chain rule is applied here, one call at a time, so no formula can swell in SymPy."""
    if not isinstance(expression, Call):
        return 1.0 if expression == variable else 0.0
    total: Expression = 0.0
    for position, argument in enumerate(expression.arguments):
        inner = derivative(argument, variable)
        if inner == 0.0:
            continue
        outer = _partial(expression.function, len(expression.arguments), position)
        term = _substituted(outer, expression.arguments)
        term = term if inner == 1.0 else Call("*", (term, inner))
        total = term if total == 0.0 else Call("+", (total, term))
    return total


@functools.cache
def _partial(function: str, count: int, position: int) -> Any:
    import sympy

    known = {"pow": sympy.Pow, "abs": sympy.Abs, "min": sympy.Min, "max": sympy.Max}
    build = {**_SIGNS, **known, "negate": operator.neg}.get(function) or getattr(sympy, function)
    symbols = sympy.symbols(f"0:{count}", real=True)
    # Without this, a**b gives b a**b/a, which is 0/0 at a = 0.
    return sympy.powsimp(sympy.diff(build(*symbols), symbols[position]))


def _substituted(formula: Any, arguments: tuple[Expression, ...]) -> Expression:
    if formula.is_Symbol:
        return arguments[int(formula.name)]
    if formula.is_Number:
        return float(formula)
    parts = [_substituted(part, arguments) for part in formula.args]
    name = type(formula).__name__.lower()
    if name in ("add", "mul"):
        sign = "+" if name == "add" else "*"
        return functools.reduce(lambda a, b: Call(sign, (a, b)), parts)
    if name == "sign":
        return Call("-", (Call("*", (2.0, Call("heaviside", (parts[0],)))), 1.0))
    return Call(name, tuple(parts[:1] if name == "heaviside" else parts))
