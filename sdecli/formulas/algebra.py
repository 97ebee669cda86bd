"""Builds formulas with Python's signs, and folds constants, zeros and ones away as it goes."""

import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from sdecli.formulas.evaluation import ON_FLOATS
from sdecli.formulas.expression import Expression, Operation, rewritten


def constant_or_call(function: str, *arguments: Expression) -> Expression:
    """The call, or its value if the arguments are numbers and that is finite."""
    is_constant = all(isinstance(argument, float) for argument in arguments)
    if is_constant and math.isfinite(value := ON_FLOATS[function](*arguments)):
        return value
    return Operation(function, arguments)


def folded(function: str, *arguments: Expression) -> Expression:
    """The call without needless zeros and ones.

    As 0*x is 0 here even where x is NaN, this is not for formulas that a user wrote.
    """
    match (function, *arguments):
        case ("*", 0.0, _) | ("*", _, 0.0) | ("/", 0.0, _):
            return 0.0
        case ("+", 0.0, x) | ("+" | "-", x, 0.0) | ("*", 1.0, x) | ("*" | "/" | "pow", x, 1.0):
            return x
        case ("-", 0.0, x) | ("*", -1.0, x) | ("*", x, -1.0):
            return folded("negate", x)
        case ("-", x, y) if x == y:
            return 0.0
        case ("-", Operation(function="+", arguments=(x, y)), z) if y == z:
            return x
        case ("negate", Operation(function="negate", arguments=(x,))):
            return x
        case ("pow", _, 0.0):
            return 1.0
        case ("if", test, yes, no) if isinstance(test, float) or yes == no:
            return yes if test else no
    return constant_or_call(function, *arguments)


def simplified(formula: Expression, values: Mapping[Any, Expression]) -> Expression:
    """The formula with these names or parts replaced, and then `folded` throughout."""
    return rewritten([formula], values, lambda node, new: folded(node.function, *new))[0]


class Term:
    """A formula that takes + - * / and **."""

    __slots__ = ("expression",)

    def __init__(self, value: "Operand") -> None:
        self.expression: Expression = plain(value)

    def __add__(self, other: "Operand") -> "Term":
        return apply("+", self, other)

    def __radd__(self, other: "Operand") -> "Term":
        return apply("+", other, self)

    def __sub__(self, other: "Operand") -> "Term":
        return apply("-", self, other)

    def __rsub__(self, other: "Operand") -> "Term":
        return apply("-", other, self)

    def __mul__(self, other: "Operand") -> "Term":
        return apply("*", self, other)

    def __rmul__(self, other: "Operand") -> "Term":
        return apply("*", other, self)

    def __truediv__(self, other: "Operand") -> "Term":
        return apply("/", self, other)

    def __rtruediv__(self, other: "Operand") -> "Term":
        return apply("/", other, self)

    def __pow__(self, other: "Operand") -> "Term":
        return apply("pow", self, other)

    def __neg__(self) -> "Term":
        return apply("negate", self)


Operand = Term | Expression


def plain(value: Operand) -> Expression:
    if isinstance(value, Term):
        return value.expression
    return value if isinstance(value, str | Operation) else float(value)


def apply(function: str, *operands: Operand) -> Term:
    return Term(folded(function, *map(plain, operands)))


def total(operands: Iterable[Operand]) -> Term:
    return sum(map(Term, operands), Term(0))


def dot(a: Iterable[Operand], b: Iterable[Operand]) -> Term:
    return total(Term(x) * y for x, y in zip(a, b, strict=True))


def all_hold(tests: Iterable[Term]) -> Term:
    return functools.reduce(functools.partial(apply, "and"), tests)


def clipped(x: Term, lower: Operand | None, upper: Operand | None) -> Term:
    x = x if lower is None else apply("max", x, lower)
    return x if upper is None else apply("min", x, upper)
