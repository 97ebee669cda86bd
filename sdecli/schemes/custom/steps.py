"""Euler, Milstein and exact steps for the user's own equation. State i is row OWN + i."""

import functools
import math

from sdecli.compiled.stage import LEVEL, OWN, SPREAD, Stage, StageKernel
from sdecli.errors import Skipped
from sdecli.models.custom import Custom, Equation
from sdecli.models.expression import names_in
from sdecli.schemes.base import Scheme, Stepper
from sdecli.schemes.custom.derivative import derivative
from sdecli.schemes.custom.solution import require_solution
from sdecli.schemes.custom.source import code, compile_step


def _cholesky(matrix: tuple[tuple[float, ...], ...]) -> list[list[float]]:
    """The lower factor. Unlike NumPy's it accepts a singular matrix, as at correlation 1."""
    factor: list[list[float]] = []
    for i, row in enumerate(matrix):
        factor.append([])
        for j in range(i + 1):
            rest = row[j] - sum(factor[i][k] * factor[j][k] for k in range(j))
            if j == i:
                factor[i].append(math.sqrt(max(rest, 0.0)))
            else:
                factor[i].append(rest / factor[j][j] if factor[j][j] > 1e-7 else 0.0)
    return factor


def _variables(equation: Equation, parameters: tuple[str, ...]) -> dict[str, str]:
    states = {name: f"x{i}" for i, name in enumerate(equation.states)}
    return {"t": "t", **states, **{name: f"p{i}" for i, name in enumerate(parameters)}}


def _compile(parameters: tuple[str, ...], body: list[str]) -> StageKernel:
    constants = ("h", "root", *(f"p{i}" for i in range(len(parameters))))
    return compile_step(constants, tuple(body))


@functools.lru_cache(maxsize=32)
def _taylor_kernel(equation: Equation, parameters: tuple[str, ...], milstein: bool) -> StageKernel:
    variables, indices = _variables(equation, parameters), range(len(equation.states))
    body = ["t = index * h", *(f"x{i} = state[{OWN + i}, lane]" for i in indices)]
    for i, mix in enumerate(_cholesky(equation.correlation)):
        noise = " + ".join(f"({w!r}) * normals[{j}, lane]" for j, w in enumerate(mix) if w)
        body += [
            f"dw = root * ({noise})",
            f"b{i} = {code(equation.diffusions[i], variables)}",
            f"y{i} = x{i} + {code(equation.drifts[i], variables)} * h + b{i} * dw",
        ]
        if milstein:
            slope = code(derivative(equation.diffusions[i], equation.states[i]), variables)
            # Where the diffusion vanishes its slope may be infinite, as for a square root.
            body.append(f"y{i} += 0.0 if b{i} == 0.0 else 0.5 * b{i} * {slope} * (dw * dw - h)")
        body.append(f"state[{OWN + i}, lane] = y{i}")
    # A blow-up in any state reaches LEVEL as NaN, where it is counted.
    level = " + ".join(["y0", *(f"0.0 * y{i}" for i in indices[1:])])
    body += [f"state[{LEVEL}, lane] = {level}", f"state[{SPREAD}, lane] = b0 * b0 * h"]
    return _compile(parameters, body)


@functools.lru_cache(maxsize=32)
def _solution_kernel(equation: Equation, parameters: tuple[str, ...]) -> StageKernel:
    if equation.solution is None:
        raise Skipped("the model has no exact solution; give one as model.exact, in t and W")
    variables = _variables(equation, parameters)
    at_start = {**variables, "W": "w", equation.states[0]: f"({equation.starts[0]!r})"}
    body = [
        "t = index * h",
        f"x0 = state[{OWN}, lane]",
        f"state[{SPREAD}, lane] = {code(equation.diffusions[0], variables)} ** 2 * h",
        "t += h",
        f"w = state[{OWN + 1}, lane] + root * normals[0, lane]",
        f"state[{OWN + 1}, lane] = w",
        f"state[{OWN}, lane] = state[{LEVEL}, lane] = {code(equation.solution, at_start)}",
    ]
    return _compile(parameters, body)


def _stepper(kernel: StageKernel, model: Custom, h: float) -> Stepper:
    starts = model.equation.starts
    stage = Stage(kernel, (h, math.sqrt(h), *dict(model.parameters).values()))
    return Stepper((stage,), len(starts), (*starts, 0.0), nanoseconds=2.5 * len(starts))


def _euler(model: Custom, h: float) -> Stepper:
    return _stepper(_taylor_kernel(model.equation, tuple(dict(model.parameters)), False), model, h)


def _milstein(model: Custom, h: float) -> Stepper:
    equation = model.equation
    diffusions = dict(zip(equation.states, equation.diffusions, strict=True))
    noisy = {name for name, diffusion in diffusions.items() if diffusion != 0.0}
    for name, diffusion in diffusions.items():
        if others := sorted(names_in(diffusion) & noisy - {name}):
            raise Skipped(
                f"Milstein would need Lévy areas, as the diffusion of {name} depends on "
                f"{others[0]}; use euler"
            )
    return _stepper(_taylor_kernel(equation, tuple(dict(model.parameters)), True), model, h)


def _exact(model: Custom, h: float) -> Stepper:
    if model.equation.solution is not None:
        require_solution(model, model.equation.solution)
    return _stepper(_solution_kernel(model.equation, tuple(dict(model.parameters))), model, h)


SCHEMES = [
    Scheme("euler", _euler, "Euler–Maruyama", 0.5, 1),
    Scheme("milstein", _milstein, "Milstein, where no Lévy areas arise", 1, 1),
    Scheme("exact", _exact, "The solution given as model.exact", exact=True),
]
