"""Rewrites formulas that jump in time, so that a step reads them on its own side of the jump.

Jumps lie at the ends of steps, which is just where schemes read their coefficients. Every time
in such formulas is therefore moved a hair into the step. It then makes no difference whether a
test is `<` or `<=`, nor how the grid's times were rounded.
"""

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace

from sdecli.formulas.algebra import Term, apply, plain, simplified
from sdecli.formulas.evaluation import COMPARISONS
from sdecli.formulas.expression import (
    DT,
    TIME,
    Expression,
    Operation,
    names_in,
    operations_in,
    rewritten,
    substitute,
    with_arguments,
)
from sdecli.formulas.payoff import PayoffFormulas
from sdecli.formulas.smoothness import JUMPING, of_time_alone

HAIR = 2.0**-32  # as a share of the time: the rounding that a million steps can add up
MATURITY = "<maturity>"
_NEAR_A_POLE = 0.01  # A divisor is this much smaller at an end of the step than in its middle.

_T, _H = Term(TIME), Term(DT)
_INSET = apply("min", HAIR * (_T + _H), _H / 4)


def jumps_in_time(formulas: Sequence[Expression | None], moving: Collection[str]) -> bool:
    """Whether the formulas may jump at a time that is the same on every path."""
    return any(node.function in JUMPING for node in of_time_alone(formulas, moving))


def _holds_at_an_instant(equality: Operation) -> Expression:
    """The test, with sides that meet at `t` counted as equal though rounding parts them."""
    gap = Operation("-", equality.arguments)
    near, far = (Term(*substitute([gap], {TIME: plain(_T + n * _INSET)})) for n in (1, 2))
    sign = "<=" if equality.function == "==" else ">"
    return plain(apply(sign, apply("abs", near), 2 * apply("abs", far - near)))


def _inset(
    formulas: Sequence[Expression], moving: Collection[str], early: Term, late: Term, instants: bool
) -> list[Expression]:
    """The formulas with `t` later by `early`, and `t + dt` earlier by `late`."""
    timed, shorter = set(of_time_alone(formulas, moving)), {DT: plain(_H - early - late)}

    def moved(node: Operation, arguments: tuple[Expression, ...]) -> Expression:
        if instants and node in timed and node.function in ("==", "!="):
            return _holds_at_an_instant(node)
        if node in timed and node.function in ("+", "-", *COMPARISONS):
            # Here dt measures out a time. Elsewhere it is a weight, and must stay whole.
            arguments = tuple(
                a if TIME in names_in(a) else substitute([a], shorter)[0] for a in arguments
            )
        return with_arguments(node, arguments)

    return rewritten(formulas, {TIME: plain(_T + early)}, moved)


def _divisors(formulas: Sequence[Expression], moving: Collection[str]) -> list[Expression]:
    """The functions of time alone at whose zeros the formulas may be infinite."""
    found: list[Expression] = []
    for node in operations_in(formulas):
        match (node.function, *node.arguments):
            case ("pow", _, float(power)) if power >= 0:
                pass
            case ("/", _, x) | ("pow", x, _) | ("log", x):
                found.append(x)
    timed = {TIME, *of_time_alone(found, moving)}
    factors = (node.arguments for node in operations_in(found) if node not in timed)
    return [x for x in dict.fromkeys(sum(factors, tuple(found))) if x in timed]


def within_step(
    formulas: Sequence[Expression], moving: Collection[str], instants: bool = False
) -> tuple[Expression, ...]:
    """Formulas in a step's start `t` and its size `dt`, read from inside the step.

    `moving` names what differs by path. With `instants`, `t == 0.5` holds in the step that starts
    then; without, in none. A test may guard a pole, as in `if(t < 1, 1/(1 - t), 0)`. A hair from
    the pole the formula is huge, so that end of the step is read in the middle.
    """
    if not jumps_in_time(formulas, moving):
        return tuple(formulas)
    divisors = _divisors(formulas, moving)

    def sizes(early: Term, late: Term) -> list[Term]:
        return [apply("abs", x) for x in _inset(divisors, moving, early, late, False)]

    def inset(further_in: list[Term]) -> Term:
        def vanishes(at_end: Term, inside: Term) -> Term:
            # A divisor that is undefined lies in a branch that is not taken.
            return apply("surely", apply("<", at_end, _NEAR_A_POLE * inside))

        poles = map(vanishes, sizes(_INSET, _INSET), further_in)
        return functools.reduce(lambda x, pole: apply("if", pole, _H / 2, x), poles, _INSET)

    early, late = inset(sizes(_H / 2, _INSET)), inset(sizes(_INSET, _H / 2))
    return tuple(_inset(formulas, moving, early, late, instants))


def _accrued(formula: Expression, at_rest: Expression, moving: Collection[str]) -> Expression:
    """A payoff's formula, read inside the step before `t` if it is `at_rest` when `dt` is 0."""
    if not jumps_in_time([formula], moving) or simplified(formula, {DT: 0.0}) != at_rest:
        return formula
    inside = within_step(substitute([formula], {TIME: plain(_T + _H)}), moving, instants=True)
    return substitute(inside, {TIME: plain(_T - _H)})[0]


@functools.lru_cache(maxsize=32)
def watched_at_every_step(payoff: PayoffFormulas) -> PayoffFormulas:
    """A payoff with no dates, on a grid that meets its switches. It may then read MATURITY.

    What accrues in proportion to `dt` belongs to the step that ends at `t`. A stop that holds from
    just after `t`, as `t > 0.5` does, ends the path then. All else reads `t` itself.
    """
    moving = payoff.moving
    instants = {
        test: plain(
            apply("or" if test.function == "==" else "and", test, _holds_at_an_instant(test))
        )
        for test in of_time_alone([payoff.coupon, payoff.stop, *payoff.nexts], moving)
        if test.function in ("==", "!=")
    }
    pays, coupon, test, *nexts = substitute([x or 0.0 for x in payoff.along_path], instants)
    stop = payoff.stop and test
    if stop is not None and jumps_in_time([stop], moving):
        later = {TIME: plain(apply("min", _T + HAIR * _T, MATURITY))}
        stops_later, pays_later = substitute([stop, pays], later)
        stops_now, stop = stop, plain(apply("or", stop, stops_later))
        is_late = apply("surely", apply("and", apply("not", stops_now), stops_later))
        pays = plain(apply("if", is_late, pays_later, pays))
    updates = zip(nexts, payoff.memory, strict=True)
    return replace(
        payoff,
        pays=pays,
        stop=stop,
        coupon=payoff.coupon and _accrued(coupon, 0.0, moving),
        nexts=tuple(_accrued(formula, name, moving) for formula, name in updates),
    )
