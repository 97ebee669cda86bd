"""One step of a scheme as formulas, whether a user typed it or it was derived from an equation."""

import functools
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TypeVar

from sdecli.formulas.algebra import apply, plain
from sdecli.formulas.block import read_updates
from sdecli.formulas.draws import Draws, draws_in
from sdecli.formulas.equation import Equation
from sdecli.formulas.expression import (
    DT,
    TIME,
    Expression,
    Formulas,
    names_in,
    operations_in,
    substitute,
)
from sdecli.formulas.integrals import Pair, increments, iterated, normal, pairs_in, unit_levy_area
from sdecli.formulas.mistakes import BlockError, ExpressionError
from sdecli.formulas.scope import Scope
from sdecli.formulas.smoothness import JUMPING

T = TypeVar("T")


@dataclass(frozen=True)
class StepFormulas(Formulas):
    """The next states, in the states, the parameters, TIME, DT and independent standard normals.

    The first `noises` normals z drive the Brownian motions: dW = √h L z, with L the equation's
    `factor`. The next `areas`, none or one for each, are the u in ∫(W_s - W_t) ds = h^1.5 L
    (z + u/√3)/2. Any after those are tied to nothing. It also reads the Lévy area of each of its
    `pairs`, which needs the `areas`.
    """

    states: tuple[str, ...]
    nexts: tuple[Expression, ...]
    noises: int
    areas: int = 0
    others: int = 0
    pairs: tuple[Pair, ...] = ()
    has_own_draws: bool = False  # They may stand in for the noise, so it follows no Brownian path.

    @classmethod
    def from_lines(
        cls, lines: Sequence[str], equation: Equation, parameters: Collection[str]
    ) -> "StepFormulas":
        states, dW = equation.states, [plain(term) for term in increments(equation)]
        scope = Scope((*states, *parameters, TIME), Draws("step"))
        scope.iterated = functools.partial(iterated, equation)
        given = {"dt": DT} | dict(zip(equation.noises, dW, strict=True))
        if len(dW) == 1 and "dW" not in scope.meanings:
            given["dW"] = dW[0]
        for name, meaning in given.items():
            if name in scope.meanings:
                scope.barred[name] = f"your own name {name} hides the step's {name}; rename yours"
            else:
                scope.define(name, meaning)
        updates = read_updates(lines, scope, states, "a state")
        missing = [
            ExpressionError(f"the state {x} has no next value; add {x}' = ..., or {x}' = {x}")
            for x in states
            if x not in updates
        ]
        if missing:
            raise BlockError(missing)
        return cls._typed(states, tuple(updates[state] for state in states), len(dW))

    @classmethod
    def _typed(
        cls, states: tuple[str, ...], nexts: tuple[Expression, ...], noises: int
    ) -> "StepFormulas":
        """The step with the normals that its formulas read, and one more for each of its draws."""
        pairs, draws = pairs_in(nexts, noises), draws_in(*nexts)
        reads_areas = pairs or names_in(*nexts) & {normal(noises + k) for k in range(noises)}
        areas = noises if reads_areas else 0
        drawn = {
            draw.name: normal(k) if draw.law == "normal" else plain(apply("uniform", normal(k)))
            for k, draw in enumerate(draws, noises + areas)
        }
        nexts = tuple(substitute(nexts, drawn))
        return cls(states, nexts, noises, areas, len(draws), pairs, has_own_draws=bool(draws))

    @property
    def normals(self) -> int:
        return self.noises + self.areas + self.others

    @property
    def random(self) -> tuple[str, ...]:
        """The names of its normals, and then of its Lévy areas."""
        return *map(normal, range(self.normals)), *map(unit_levy_area, self.pairs)

    @property
    def tosses_coins(self) -> bool:
        """Whether it makes a few values of a random number, as `uniform() < 0.5` does."""
        tests = (node for node in operations_in(self.nexts) if node.function in JUMPING)
        reads = map(names_in, tests)
        return any(names & {*self.random} and names.isdisjoint(self.states) for names in reads)

    @property
    def names(self) -> set[str]:
        return names_in(*self.nexts)

    @property
    def labelled(self) -> list[tuple[str, Expression]]:
        return [(f"the step of {x}", e) for x, e in zip(self.states, self.nexts, strict=True)]

    def inputs(self, h: T, random: Sequence[T]) -> dict[str, T]:
        """The step's size and its `random` numbers, by name."""
        return {DT: h, **dict(zip(self.random, random, strict=False))}
