"""Andersen's (2006) quadratic-exponential step, for any equation with square-root states.

A *root* is a state with dx = (alpha - k x) dt + sigma √x dW. Its step matches the exact mean and
variance, and never goes below zero. A state whose diffusion is proportional to √x takes the part
of its noise that is tied to dW from the root's move, and the rest at the root's mean over the
step, as Heston's spot does in `qe`. All else is Euler's step, in the logarithm of a state to which
its coefficients are proportional.
"""

import functools
from typing import NamedTuple

from sdecli.compiled.gaussian import log_tail
from sdecli.errors import Skipped
from sdecli.formulas.algebra import Operand, Term, all_hold, apply, plain, simplified, total
from sdecli.formulas.derivative import derivative
from sdecli.formulas.equation import Equation
from sdecli.formulas.expression import Expression, Operation, names_in, operations_in
from sdecli.formulas.smoothness import has_kinks
from sdecli.schemes.general.base import GeneralScheme, System, Vector
from sdecli.schemes.general.explicit import EULER

_PSI_C = 1.5
_ROOT = "<root>"  # stands for √x


class Root(NamedTuple):
    """A square-root state. Its coefficients may read the time and the other states."""

    state: str
    noise: int
    alpha: Expression
    k: Expression
    sigma: Expression


def _slope(formula: Expression, name: str) -> Expression | None:
    """The formula's slope in the name, if it is a straight line."""
    slope = derivative(formula, name)
    return None if has_kinks([formula], [name]) or name in names_in(slope) else slope


def _factor(formula: Expression, name: str) -> Expression | None:
    """c, if the formula is c times the name."""
    return _slope(formula, name) if simplified(formula, {name: 0.0}) == 0.0 else None


def _unguarded(formula: Expression, x: str) -> Expression:
    """The formula for x ≥ 0, where `max(x, 0)` and `abs(x)` are x."""
    guards = Operation("max", (x, 0.0)), Operation("max", (0.0, x)), Operation("abs", (x,))
    return simplified(formula, dict.fromkeys(guards, x))


def _factor_of_root(formula: Expression, x: str) -> Expression | None:
    """c, if the formula is c √x for x ≥ 0."""
    formula, roots = _unguarded(formula, x), dict[Expression, Expression]()
    for node in operations_in([formula]):
        is_root = node.function == "sqrt" or (node.function == "pow" and node.arguments[1] == 0.5)
        if is_root and (inner := _factor(node.arguments[0], x)):
            roots[node] = plain(apply("sqrt", inner) * _ROOT)
    formula = simplified(formula, roots)
    return None if x in names_in(formula) else _factor(formula, _ROOT) or None


@functools.lru_cache(maxsize=32)
def roots_of(equation: Equation) -> tuple[Root, ...]:
    """The equation's square-root states, as far as the form of their formulas shows them."""
    roots = []
    for x, drift, row in zip(equation.states, equation.drifts, equation.diffusions, strict=True):
        noises, drift = [j for j, b in enumerate(row) if b != 0.0], _unguarded(drift, x)
        sigma = _factor_of_root(row[noises[0]], x) if len(noises) == 1 else None
        if sigma is not None and (slope := _slope(drift, x)) is not None:
            roots.append(
                Root(x, noises[0], simplified(drift, {x: 0.0}), plain(-Term(slope)), sigma)
            )
    return tuple(roots)


class _Move(NamedTuple):
    """A root's step."""

    end: Term
    mean: Term  # over the step, by the trapezoid rule
    martingale: Term  # ∫ √x dW
    applies: Term  # A process that is below zero, or is pushed there, is no root.


def _move(s: System, root: Root) -> _Move:
    """Equation numbers are Andersen's. `zeta` is the move's noise, of mean 0 and variance 1."""
    x, h = Term(root.state), s.h
    alpha, k, sigma = s.at([root.alpha, root.k, root.sigma], s.t + h / 2, s.x)
    decay = apply("exp", -k * h)
    is_slow = apply("<", apply("abs", k * h), 1e-5)
    span = apply("if", is_slow, h * (1 - k * h / 2), (1 - decay) / k)
    m = x * decay + alpha * span  # (17)
    deviation = apply("abs", sigma) * apply("sqrt", x * (decay * span) + alpha * span * span / 2)
    spread = deviation / (m + 1e-150)
    psi, side = spread * spread, apply("if", apply("<", sigma, 0), -1, 1)
    z = s.dW[root.noise] * (side / apply("sqrt", h))

    ab2 = apply("sqrt", 1 - psi / 2)  # a b²/m, by (27) and (28)
    a = 0.5 / (1 + ab2)  # a/(m psi)
    quadratic = 2 * apply("sqrt", a * ab2) * z + a * spread * (z * z - 1)  # (23)
    scale = (psi + 1) / 2  # 1/(1 - p), by (29)
    E = log_tail(apply("max", z, -0.9))  # p is at least 0.2, so no lower z matters.
    exponential = scale * apply("max", E - apply("log", scale), 0)  # (25), over m
    is_quadratic = apply("<=", psi, _PSI_C)
    zeta = apply("if", is_quadratic, quadratic, (exponential - 1) / spread)
    end = apply("if", is_quadratic, apply("max", m + deviation * zeta, 0), m * exponential)
    applies = apply("and", apply(">=", x, 0), apply(">=", alpha, 0))
    return _Move(end, (x + end) / 2, side * zeta * apply("sqrt", (x + m) * (h / 2)), applies)


def _noise(s: System, b: Expression, j: int, moves: dict[Root, _Move]) -> Term:
    """∫ b dW_j over the step."""
    for root, move in moves.items():
        if (c := _factor_of_root(b, root.state)) is not None:
            (factor,) = s.at([c], s.t + s.h / 2, s.x)
            rho = Term(s.equation.correlation[j][root.noise])
            rest = s.dW[j] - rho * s.dW[root.noise]
            if len(moves) == 1:
                return factor * (rho * move.martingale + apply("sqrt", move.mean) * rest)
            # Two roots' means would overstate their followers' covariance. So the rest is weighted
            # by each end's root, over its half of the step. `tilt` is one half less the other.
            rises = s.mean_rise()
            tilt = 3**0.5 * (2 * (rises[j] - rho * rises[root.noise]) - rest)
            start, end = apply("sqrt", root.state), apply("sqrt", move.end)
            halves = start * (rest + tilt) + end * (rest - tilt)
            return factor * (rho * move.martingale + halves / 2)
    return total(s.at([b], s.t + s.h / 2, s.x)) * s.dW[j]


def _follower(s: System, place: int, moves: dict[Root, _Move]) -> Term:
    """The next value of a state that is no root."""
    y, equation = s.equation.states[place], s.equation
    coefficients = [equation.drifts[place], *equation.diffusions[place]]
    factors = [c for c in (_factor(each, y) for each in coefficients) if c is not None]
    is_logged = len(factors) == len(coefficients)
    a, *row = factors if is_logged else coefficients
    drift: Operand = a
    if is_logged:
        drift -= 0.5 * total(
            Term(b) * other * rho
            for b, line in zip(row, equation.correlation, strict=True)
            for other, rho in zip(row, line, strict=True)
        )
    means = {root.state: move.mean for root, move in moves.items()}
    middle = Vector(means.get(x, x) for x in equation.states)
    change = total(s.at([plain(drift)], s.t + s.h / 2, middle)) * s.h
    change += total(_noise(s, b, j, moves) for j, b in enumerate(row) if b != 0.0)
    return Term(y) * apply("exp", change) if is_logged else y + change


def _qe(s: System) -> Vector:
    if not (moves := {root: _move(s, root) for root in roots_of(s.equation)}):
        raise Skipped(
            "qe needs a state such as dv = kappa*(theta - v)*dt + xi*sqrt(v)*dW, with a linear "
            "drift and a noise in its square root; use euler, heun or platen"
        )
    ends = {root.state: move.end for root, move in moves.items()}
    states = enumerate(s.equation.states)
    nexts = [ends[x] if x in ends else _follower(s, place, moves) for place, x in states]
    applies = all_hold(move.applies for move in moves.values())
    return Vector(apply("if", applies, *pair) for pair in zip(nexts, EULER.rule(s), strict=True))


QE = GeneralScheme(
    "qe", "Quadratic-exponential steps of square-root states", _qe, (("any", (0.5, 1.0)),)
)
