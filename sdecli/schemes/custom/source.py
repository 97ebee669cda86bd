"""Writes a step's kernel from formula trees. No name or text of the user's enters the source."""

import functools
import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

from sdecli.compiled.stage import LANES, StageKernel
from sdecli.models.expression import Call, Expression
from sdecli.schemes.custom.functions import FUNCTIONS


def code(expression: Expression, variables: Mapping[str, str]) -> str:
    if isinstance(expression, str):
        return variables[expression]
    if not isinstance(expression, Call):
        return f"({float(expression)!r})"
    parts = [code(argument, variables) for argument in expression.arguments]
    if expression.function == "negate":
        return f"(-{parts[0]})"
    if expression.function in ("+", "-", "*", "/"):
        return f"({parts[0]} {expression.function} {parts[1]})"
    if expression.function == "pow":
        exponent = expression.arguments[1]
        if exponent in (0.5, -0.5):
            return f"({'1.0 / ' if exponent == -0.5 else ''}sqrt({parts[0]}))"
        if exponent in (1.0, 2.0, 3.0, 4.0):
            return f"({parts[0]} ** {int(float(str(exponent)))})"
    return f"{expression.function}({', '.join(parts)})"


@functools.cache
def compile_step(constants: Sequence[str], body: Sequence[str]) -> StageKernel:
    """A stage that names its constants in order, then runs `body` for each lane."""
    lines = [
        "def step(state, normals, constants, stream, index):",
        *(f"    {name} = constants[{position}]" for position, name in enumerate(constants)),
        f"    for lane in range({LANES}):",
        *(f"        {line}" for line in body),
        "    return 0",
    ]
    source = "\n".join(lines)
    namespace: dict[str, Any] = {"__name__": __name__, **FUNCTIONS}
    exec(compile(source, "<custom equation>", "exec"), namespace)
    name = f"custom_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    return StageKernel(namespace["step"], name)
