"""The schemes that may stand in for the solution of any equation, on a fine grid."""

import functools
from dataclasses import replace

from sdecli.formulas.algebra import apply, plain
from sdecli.formulas.equation import Equation
from sdecli.formulas.expression import Expression, Operation, operations_in, rewritten
from sdecli.formulas.smoothness import has_jumps
from sdecli.models.options import Choice
from sdecli.schemes.general.explicit import EULER

_MOST_FOR_PLATEN = 1000  # Its work grows as the square of the number of Brownian motions.


def is_small_enough_for_platen(equation: Equation) -> bool:
    return len(operations_in(equation.coefficients)) * len(equation.noises) ** 2 <= _MOST_FOR_PLATEN


def _with_root_held(node: Operation, arguments: tuple[Expression, ...]) -> Expression:
    """The operation, with the root of a negative number taken as zero."""
    base, *others = arguments
    if node.function == "sqrt":
        base = plain(apply("max", base, 0))
    elif node.function == "pow":
        is_whole = apply("==", others[0], apply("floor", others[0]))
        base = plain(apply("if", is_whole, base, apply("max", base, 0)))
    return Operation(node.function, (base, *others))


@functools.lru_cache(maxsize=16)
def references_for(equation: Equation) -> tuple[Choice, ...]:
    """The schemes to try as a reference, by falling order.

    What the first adds to Euler's step has no mean, so it has Euler's limit. Euler's own serves for
    rough coefficients, `implicit` for a stiff drift and `tamed` for a steep one.
    The last is for a root that Euler's paths overshoot, as in a square-root process.
    """
    noise = equation.noise_kind
    fitting = {
        "sra1": noise.additive,
        "sriw1": noise.diagonal,
        "milstein": noise.commutative or is_small_enough_for_platen(equation),
    }
    best = [name for name, fits in fitting.items() if fits][:1]
    if has_jumps((b for row in equation.diffusions for b in row), equation.states):
        best = []
    choices = [Choice(name) for name in (*best, "euler", "implicit", "tamed")]
    guarded = replace(
        equation,
        drifts=tuple(rewritten(equation.drifts, {}, _with_root_held)),
        diffusions=tuple(tuple(rewritten(row, {}, _with_root_held)) for row in equation.diffusions),
    )
    if guarded.coefficients != equation.coefficients:
        choices.append(Choice("euler with roots held at zero", formulas=EULER.step(guarded)))
    return tuple(choices)
