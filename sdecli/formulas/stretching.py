"""Rewrites a payoff for a longer or shorter contract, whose dates all move by one factor.

A test of the time, such as `t == 0.5`, picks out dates, so it moves with them. Anywhere else, as
in `1 + bonus*t` or `s > 100*exp(g*t)`, the time is still the calendar's.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from sdecli.formulas.algebra import Term, apply, plain
from sdecli.formulas.expression import DT, TIME, Expression, Operation, operations_in
from sdecli.formulas.payoff import PayoffFormulas
from sdecli.formulas.smoothness import JUMPING, LOGIC

STRETCH = "<stretch>"  # the name of the factor
_ROUNDING = 1e-12  # of a time that was multiplied by the factor and divided again


def _carriers(formulas: PayoffFormulas, names: Collection[str]) -> set[Expression]:
    """The names, and the memory and operations whose values move smoothly with them."""
    found: set[Expression] = set(names)
    operations, count = operations_in([*formulas.starts, *formulas.along_path]), 0
    while count < (count := len(found)):
        for operation in operations:
            values = operation.arguments[operation.function == "if" :]
            if operation.function not in JUMPING and found.intersection(values):
                found.add(operation)
        sources = zip(formulas.memory, formulas.starts, formulas.nexts, strict=True)
        found.update(name for name, *values in sources if found.intersection(values))
    return found


def _tolerant(function: str, *arguments: Expression) -> Expression:
    """The test, with a value that is at its edge but for rounding taken to be there."""
    left, right = map(Term, (*arguments, 0.0)[:2])
    rounding = _ROUNDING * (apply("abs", left) + Term(TIME))
    if function == "floor":
        return plain(apply("floor", left + rounding))
    gap = apply("if", apply("<=", apply("abs", left - right), rounding), 0, left - right)
    return plain(apply(function, *(gap, 0)[: len(arguments)]))


def stretchable(formulas: PayoffFormulas) -> PayoffFormulas | None:
    """The formulas with the constant STRETCH, or None if they test a time kept in memory."""
    timed, random = _carriers(formulas, (TIME, DT)), _carriers(formulas, formulas.states)
    now: dict[Any, Any] = {}
    # Each part as it would be in the contract as written, or None if that is not known.
    written: dict[Any, Any] = {name: Operation("/", (name, STRETCH)) for name in (TIME, DT)}
    written |= dict.fromkeys(timed.intersection(formulas.memory))
    for operation in operations_in(formulas.along_path):
        function, arguments = operation.function, operation.arguments
        as_written = tuple(written.get(argument, argument) for argument in arguments)
        now[operation] = Operation(function, tuple(now.get(a, a) for a in arguments))
        is_test = function in JUMPING and function not in LOGIC
        if is_test and timed.intersection(arguments) and random.isdisjoint(arguments):
            # It flips at the same time on many paths at once.
            if None in as_written:
                return None
            now[operation] = _tolerant(function, *as_written)
        if operation in timed:
            written[operation] = None if None in as_written else Operation(function, as_written)
        else:
            written[operation] = now[operation]
    rewritten: list[Any] = [now.get(formula, formula) for formula in formulas.along_path]
    pays, coupon, stop, *nexts = rewritten
    constants = (*formulas.constants, STRETCH)
    return replace(
        formulas, pays=pays, coupon=coupon, stop=stop, nexts=tuple(nexts), constants=constants
    )
