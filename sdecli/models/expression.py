"""Formulas from a config, parsed against an allow-list. The text itself is never evaluated."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

MOST_CHARACTERS = 1000
MOST_DEPTH = 32
FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "sqrt", "abs", "sin", "cos", "tan", "tanh"), 1),
    **dict.fromkeys(("min", "max", "pow"), 2),
}
ON_FLOATS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "tanh")},
    "pow": math.pow,
    "abs": abs,
    "min": min,
    "max": max,
    "negate": operator.neg,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "pow"}
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9][0-9_]*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?%?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|[-+*/^(),]))"
)


class ExpressionError(ValueError):
    """Says what is wrong with the formula."""


@dataclass(frozen=True)
class Call:
    """An arithmetic sign, or a function of the allow-list."""

    function: str
    arguments: tuple["Expression", ...]


Expression = float | str | Call


def parse(text: str, names: Collection[str]) -> Expression:
    """The tree of a formula in `names`, `pi` and numbers."""
    if len(text) > MOST_CHARACTERS:
        raise ExpressionError(f"a formula may have at most {MOST_CHARACTERS} characters")
    skeleton, atoms = _skeleton(text.replace("−", "-").strip())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(skeleton, mode="eval")
    except (SyntaxError, RecursionError, MemoryError):
        raise ExpressionError("check the brackets, and write each product with *") from None
    return _convert(tree.body, atoms, names, 0)


def _skeleton(text: str) -> tuple[str, dict[str, float | str]]:
    """Swap names and numbers for placeholders, so that `lambda` is a name and `010` is ten."""
    parts, position = [], 0
    atoms: dict[str, float | str] = {}
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            raise ExpressionError(f"{text[position:].lstrip()[0]!r} has no place in a formula")
        position = token.end()
        if token["sign"]:
            parts.append(token["sign"].replace("^", "**"))
            continue
        parts.append(f"a{len(atoms)}")
        atoms[parts[-1]] = token["name"] or _literal(token["number"])
    return " ".join(parts), atoms


def _literal(digits: str) -> float:
    value = float(digits.replace("_", "").rstrip("%"))
    if not math.isfinite(value):
        raise ExpressionError(f"{digits[:20]} is too large")
    return float(f"{value / 100:.15g}") if digits.endswith("%") else value


def _convert(
    node: ast.expr, atoms: dict[str, float | str], names: Collection[str], depth: int
) -> Expression:
    if depth > MOST_DEPTH:
        raise ExpressionError(f"a formula may nest or chain at most {MOST_DEPTH} operations")

    def call(function: str, *arguments: ast.expr) -> Call:
        return Call(function, tuple(_convert(a, atoms, names, depth + 1) for a in arguments))

    match node:
        case ast.Name(id=key):
            atom = atoms[key]
            if isinstance(atom, float) or atom in names:
                return atom
            if atom == "pi":
                return math.pi
            known = f"; it may use {', '.join(names)}" if names else ""
            raise ExpressionError(f"the name {atom!r} is not defined{known}")
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return call("negate", operand)
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _convert(operand, atoms, names, depth + 1)
        case ast.BinOp(left=left, op=sign, right=right) if type(sign) in _OPERATORS:
            return call(_OPERATORS[type(sign)], left, right)
        case ast.Call(func=ast.Name(id=key), args=arguments, keywords=[]):
            name = str(atoms[key]).lower()
            name = "log" if name == "ln" else name
            if name not in FUNCTIONS:
                raise ExpressionError(
                    f"{atoms[key]!r} is not a function; those allowed are {', '.join(FUNCTIONS)}"
                )
            if len(arguments) != FUNCTIONS[name]:
                raise ExpressionError(f"{name} takes {FUNCTIONS[name]} argument(s)")
            return call(name, *arguments)
    raise ExpressionError("only numbers, names, + - * / ^ and functions are allowed")


def evaluate(
    expression: Expression,
    names: Mapping[str, float],
    functions: Mapping[str, Callable[..., float]] = ON_FLOATS,
) -> float:
    if isinstance(expression, Call):
        arguments = (evaluate(argument, names, functions) for argument in expression.arguments)
        return functions[expression.function](*arguments)
    return names[expression] if isinstance(expression, str) else expression


def names_in(expression: Expression) -> set[str]:
    if isinstance(expression, Call):
        return set().union(*map(names_in, expression.arguments))
    return {expression} if isinstance(expression, str) else set()
