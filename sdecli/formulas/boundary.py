"""Corrects a stop or an absorbing bound for what passes between steps (Gobet and Menozzi 2010).

A path that is seen only every dt leaves a region too late, by a bias of order √dt. Moving the
boundary inwards by BETA σ √dt, where σ is the volatility of the tested quantity there, leaves a
bias of order dt.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from sdecli.formulas.algebra import Operand, Term, apply, dot, plain
from sdecli.formulas.equation import Equation
from sdecli.formulas.evaluation import ON_FLOATS, evaluate
from sdecli.formulas.expression import DT, TIME, Expression, substitute

BETA = 0.5825971579390107  # -ζ(1/2)/√(2π): a Gaussian random walk's mean overshoot, in steps

LEAST_NOISE = 0.02  # at the boundary, as a share of that at the start; less counts as none


def volatility_of(loadings: Sequence[Sequence[Operand]], slopes: Sequence[Operand]) -> Term:
    """The volatility of a quantity with these slopes in the states."""
    moves = [dot(slopes, column) for column in zip(*loadings, strict=True)]
    return apply("abs", *moves) if len(moves) == 1 else apply("sqrt", dot(moves, moves))


def shift_at_level(equation: Equation, state: int, level: Expression) -> Expression:
    """The shift of a bound on one state, for the step that starts at `t`."""
    shift = BETA * volatility_of([equation.loadings[state]], [1.0]) * apply("sqrt", DT)
    names = {equation.states[state]: level, TIME: plain(Term(TIME) + Term(DT) / 2)}
    return substitute([plain(shift)], names)[0]


def _is_noisy_at_bounds(equation: Equation, values: Mapping[str, float]) -> bool:
    """Whether the noise goes on up to every bound that absorbs, as the shift needs it to."""
    names = equation.start_point(values) | {DT: 1e-3}
    pairs = (
        evaluate([shift_at_level(equation, i, x) for x in (level, state)], names, ON_FLOATS)
        for i, (state, bound) in enumerate(zip(equation.states, equation.bounds, strict=True))
        if bound and bound.rule == "absorb"
        for level in bound[:2]
        if level is not None
    )
    return all(at_bound > LEAST_NOISE * at_start for at_bound, at_start in pairs)


def weak_order_at_bounds(equation: Equation, values: Mapping[str, Any] | None) -> float:
    """The order that bounds leave any scheme: Gobet (2000); Bossy, Gobet and Talay (2004).

    A shift counts only where the parameters' `values` are known.
    """
    rules = {bound.rule for bound in equation.bounds if bound}
    if "absorb" not in rules:
        return 1.0 if rules else math.inf
    is_shifted = equation.boundary_shift and values is not None
    return 1.0 if is_shifted and _is_noisy_at_bounds(equation, values or {}) else 0.5
