"""Applies the shift of `boundary` to a payoff's stop, whatever the shape of its region.

A path that comes within the shift of the boundary, or crosses it, is put on it. The stop's formula
is then worked out at that point, so any logic may join its tests, and no band is too thin.
"""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sdecli.formulas.algebra import Term, all_hold, apply, clipped, dot, plain
from sdecli.formulas.boundary import BETA, LEAST_NOISE, volatility_of
from sdecli.formulas.derivative import derivative
from sdecli.formulas.equation import Equation
from sdecli.formulas.evaluation import COMPARISONS, ON_FLOATS, evaluate, value_of
from sdecli.formulas.expression import (
    DT,
    TIME,
    Expression,
    Operation,
    names_in,
    operations_in,
    substitute,
)
from sdecli.formulas.payoff import PayoffFormulas
from sdecli.formulas.smoothness import JUMPING, LOGIC, of_time_alone

_INEQUALITIES = ("<", "<=", ">", ">=")
_MOST_SURFACES = 32
# As shares of the last step's distance: how far past the boundary a path is put, so that a strict
# test holds there, and how near Newton's method must come.
_OVERSHOOT, _LANDED = 1e-6, 1e-3
# Towards a thin band such as (x - 1)^2 < 1e-4, an iteration only halves the distance.
_ITERATIONS = 14
_MID_STEP = {TIME: plain(Term(TIME) - Term(DT) / 2)}

Point = list[Term]


def last_value(state: str) -> str:
    """The name of a state's value one step ago."""
    return f"<last {state}>"


def of_the_model(parameter: str) -> str:
    """The name of a parameter in the equation. A Greek bumps it, and not the payoff's copy."""
    return f"<model's {parameter}>"


def _less(a: Point, b: Point) -> Point:
    return [x - y for x, y in zip(a, b, strict=True)]


def _edges(node: Operation) -> list[Expression]:
    """Formulas at whose zeros the operation may start or cease to hold."""
    if node.function == "sign":
        return [*node.arguments]
    if node.function not in COMPARISONS:
        return []
    for side, other in (node.arguments, node.arguments[::-1]):
        match side:
            case Operation(function="floor", arguments=(x,)):
                levels = -apply("floor", -Term(other)), apply("floor", other) + 1
                return [plain(Term(x) - level) for level in levels]
            case Operation(function="exp", arguments=(x,)):  # A bell has no slope far out.
                return [plain(Term(x) - apply("log", other))]
    return [Operation("-", node.arguments)] if node.function in _INEQUALITIES else []


def _smooth_pieces(formula: Expression, states: Sequence[str]) -> list[Expression]:
    """Formulas without `abs`, `min`, `max` or `if` on the states, one of which it always equals."""
    pieces: dict[Expression, list[Expression]] = {state: [state] for state in states}
    for node in operations_in([formula]):
        if pieces.keys().isdisjoint(node.arguments):
            continue
        arguments = [pieces.get(argument, [argument]) for argument in node.arguments]
        if node.function in ("min", "max", "if"):
            found = arguments[-2] + arguments[-1]
        elif node.function == "abs":
            found = [plain(sign * Term(x)) for x in arguments[0] for sign in (1, -1)]
        else:
            found = [Operation(node.function, each) for each in itertools.product(*arguments)]
        pieces[node] = [*dict.fromkeys(found)][: _MOST_SURFACES + 1]
    return pieces.get(formula, [])


class _Landing(NamedTuple):
    """Where a step meets the surface g = 0, or would have met it had it gone on."""

    point: Point
    is_found: Term
    distance: Term  # of the step's end from the surface, along g; negative once it is past
    volatility: Term  # of g at the point
    last_volatility: Term  # the same, with the noise of the step's start


class Stop:
    """The boundary of a payoff's stop, in pieces that are smooth surfaces g(states) = 0."""

    def __init__(self, payoff: PayoffFormulas, equation: Equation, floors: Sequence[str]) -> None:
        """`floors` names the states that are never below zero."""
        self._payoff, self._states = payoff, equation.states
        updates = dict(zip(payoff.memory, payoff.nexts, strict=True))
        (self._test,) = substitute([payoff.stop or 0.0], updates)
        names = {x: of_the_model(x) for x in equation.names - {*self._states}} | _MID_STEP
        self._loadings = [substitute(row, names) for row in equation.loadings]
        self._limits: list[tuple[Expression | None, Expression | None]] = []
        for state, bound in zip(self._states, equation.bounds, strict=True):
            levels = bound[:2] if bound else (None, None)
            lower, upper = (x and substitute([x], names)[0] for x in levels)
            self._limits.append((0.0 if state in floors else lower, upper))
        pieces = (
            piece
            for node in operations_in([self._test])
            for edge in _edges(node)
            for piece in _smooth_pieces(edge, self._states)
        )
        # A sum over time has no noise of its own, however it reads the states.
        found = [g for g in dict.fromkeys(pieces) if DT not in names_in(g)]
        found = [g for g in found if any(slope != 0.0 for slope in self._slopes(g))]
        self.surfaces = found if len(found) <= _MOST_SURFACES else []

    def _slopes(self, g: Expression) -> list[Expression]:
        return [derivative(g, state) for state in self._states]

    def _at(self, formulas: Sequence[Expression], point: Point) -> Point:
        names = dict(zip(self._states, map(plain, point), strict=True))
        return [*map(Term, substitute(formulas, names))]

    def _landing(self, g: Expression, overshoot: float) -> _Landing:
        """Newton's method, from the step's end along the way that the noise moves the states."""
        now, last = [*map(Term, self._states)], [Term(last_value(x)) for x in self._states]
        slopes, step = self._slopes(g), _less(now, last)
        g_last, *slopes_last = self._at([g, *slopes], last)
        loadings = [self._at(row, last) for row in self._loadings]
        # Each state moves as it does on average when the noise moves g. Failing that, as it did.
        moves = [dot(slopes_last, column) for column in zip(*loadings, strict=True)]
        has_noise = apply("surely", apply(">", dot(moves, moves), 0))
        way = [
            apply("if", has_noise, dot(r, moves), x) for r, x in zip(loadings, step, strict=True)
        ]

        def back(point: Point, excess: Term, slopes: Point) -> Point:
            share = excess / dot(slopes, way)
            return [x - share * d for x, d in zip(point, way, strict=True)]

        point, iterations = now, 1
        if not names_in(*slopes).isdisjoint(self._states):
            # From the side that the path came from, Newton's method finds the nearer root.
            point = back(now, dot(slopes_last, step), slopes_last)
            iterations = _ITERATIONS
        for _ in range(iterations):
            value, *slopes_here = self._at([g, *slopes], point)
            gap = g_last
            if iterations > 1:  # Along the tangent, as a thin band may be shallower than the share.
                rise = dot(slopes_here, _less(last, point))
                gap = apply("sign", g_last) * apply("abs", value + rise)
            point = back(point, value + overshoot * gap, slopes_here)
        value, *normal = self._at([g, *slopes], point)
        beyond = _less(now, point)
        is_found = apply("<=", apply("abs", value), _LANDED * apply("abs", g_last))
        if iterations > 1:  # Newton's method may leap to a side that faces away from the path.
            rise = dot(normal, _less(last, point))
            is_found = apply("and", is_found, apply(">=", g_last * rise, 0))
        point = [clipped(x, *limits) for x, limits in zip(point, self._limits, strict=True)]
        return _Landing(
            point,
            is_found,
            apply("sign", g_last) * dot(normal, beyond),
            volatility_of([self._at(row, point) for row in self._loadings], normal),
            volatility_of(loadings, normal),
        )

    @functools.cached_property
    def _test_within_step(self) -> Expression:
        """The test, with its switches in time as they stood during the last step.

        A boundary that only appears at the step's end, as in `t == 0.5 and x > 1`, was not there
        to be crossed.
        """
        timed = of_time_alone([self._test], self._payoff.moving)
        earlier = {
            node: substitute([node], _MID_STEP)[0] for node in timed if node.function in JUMPING
        }
        return substitute([self._test], earlier)[0]

    @functools.cached_property
    def seen_states(self) -> tuple[Expression, ...]:
        """The states as the payoff is to see them: on the boundary, if the path stops there."""
        seen = [*map(Term, self._states)]
        for g in self.surfaces:
            point, is_found, distance, volatility, last = self._landing(g, _OVERSHOOT)
            # A point that is found from afar may have a noise that no path near it has.
            shift = BETA * apply("min", volatility, 2 * last) * apply("sqrt", DT)
            is_reached = apply(
                "or", *(apply("surely", apply("<=", distance, x)) for x in (0, shift))
            )
            holds = apply("and", *self._at([self._test, self._test_within_step], point))
            is_stop = apply("and", is_found, holds)
            stops = apply("surely", apply("and", is_reached, is_stop))
            seen = [apply("if", stops, x, other) for x, other in zip(point, seen, strict=True)]
        return tuple(map(plain, seen))

    @functools.cached_property
    def _is_all_surfaces(self) -> bool:
        """Whether the stop is logic on inequalities, in which only the states and `t` move."""
        payoff, test = self._payoff, self._payoff.stop or 0.0
        changing = (x for x, later in zip(payoff.memory, payoff.nexts, strict=True) if x != later)
        moved = [x for x in operations_in([test]) if not names_in(x).isdisjoint(self._states)]
        truths = {test, *(x for node in moved if node.function in LOGIC for x in node.arguments)}
        return (
            names_in(test).isdisjoint((*changing, DT))
            and truths.isdisjoint(self._states)
            and all(x.function in LOGIC + _INEQUALITIES for x in moved if x in truths)
            and not any(x.function in ("sign", "floor", "==", "!=", "if") for x in moved)
        )

    @functools.cached_property
    def _is_noisy(self) -> Expression:
        """A test that the noise goes on up to every surface."""
        landings = [self._landing(g, 0.0) for g in self.surfaces]
        tests = [apply(">", x.volatility, LEAST_NOISE * x.last_volatility) for x in landings]
        tests += [landing.is_found for landing in landings]
        return plain(all_hold(tests))

    def has_first_order(self, names: Mapping[str, float], maturity: float) -> bool:
        """Whether the shift mends all of the boundary. `names` holds the values at time zero."""
        if not (self.surfaces and self._is_all_surfaces):
            return False
        # A start may lie where a surface has no slope, such as the centre of a disc.
        nearby = {x: names[x] + 0.05 * (abs(names[x]) or 1.0) for x in self._states}
        nearby |= {last_value(x): value for x, value in nearby.items()}
        points = ({**names, **nearby, TIME: share * maturity} for share in (0.1, 0.5, 0.9))
        starts_on_it = 0.0 in evaluate(self.surfaces, names, ON_FLOATS)
        return not starts_on_it and all(value_of(self._is_noisy, at) == 1 for at in points)


stop_of = functools.lru_cache(maxsize=32)(Stop)
