"""A system of stochastic differential equations, whichever way it was written."""

import dataclasses
import functools
import math
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from sdecli.formulas.algebra import Term, dot, plain
from sdecli.formulas.derivative import along
from sdecli.formulas.differentials import CountingProcess, Matrix, read_differentials
from sdecli.formulas.draws import at_quantiles, draws_in
from sdecli.formulas.evaluation import ON_FLOATS, evaluate, value_of
from sdecli.formulas.expression import TIME, Expression, Formulas, names_in, text_of
from sdecli.formulas.noise import NoiseKind, cholesky, is_possible, noise_kind
from sdecli.formulas.parser import parse
from sdecli.formulas.smoothness import has_jumps, is_smooth

IMPOSSIBLE = (
    "no Brownian motions have these correlations; the matrix must be positive semi-definite"
)


class Bound(NamedTuple):
    """The limits of one state, as formulas in the parameters, and what happens at them."""

    lower: Expression | None
    upper: Expression | None
    rule: str  # reflect or absorb


@dataclasses.dataclass(frozen=True)
class Equation(Formulas):
    """dX_i = drifts[i] dt + Σ_j diffusions[i][j] dW_j in Itô's sense, dW_j dW_k = ρ_jk dt.

    Each of the `jumps` adds a term sizes[i] dN.
    """

    states: tuple[str, ...]
    starts: tuple[Expression, ...]  # in the parameters and draws
    noises: tuple[str, ...]
    drifts: tuple[Expression, ...]
    diffusions: Matrix
    correlation: Matrix  # in the parameters
    jumps: tuple[CountingProcess, ...]
    bounds: tuple[Bound | None, ...]  # one for each state
    discount: Expression | None = None
    must_say_discount: bool = False  # There is an r whose role is unknown, so refuse to price.
    solution: Expression | None = None  # in the parameters, t, W, and the state for its start
    boundary_shift: bool = False  # A bound that absorbs allows for what passes between steps.
    horizon: float = 1.0  # the time up to which the solution must hold

    @classmethod
    def from_text(
        cls, equations: str, starts: Mapping[str, str | float], parameters: Collection[str]
    ) -> "Equation":
        """Read an equation whose `starts` give its states in order, with numbers or formulas."""
        coefficients = read_differentials(equations.split("\n"), tuple(starts), parameters)
        values = tuple(parse(str(start), parameters) for start in starts.values())
        return cls(tuple(starts), values, *coefficients, bounds=(None,) * len(starts))

    def ito_correction(self) -> list[Term]:
        """Itô's drift less Stratonovich's: ½ Σ_jk ρ_jk (b_k·∇) b_j."""
        sums = [Term(0)] * len(self.states)
        for j, rho in enumerate(self.correlation):
            direction = {
                state: plain(dot(rho, row))
                for state, row in zip(self.states, self.diffusions, strict=True)
            }
            changes = along([row[j] for row in self.diffusions], direction)
            sums = [so_far + change for so_far, change in zip(sums, changes, strict=True)]
        return [0.5 * term for term in sums]

    def from_stratonovich(self) -> "Equation":
        """The Itô form, if these coefficients are Stratonovich's."""
        pairs = zip(self.drifts, self.ito_correction(), strict=True)
        return dataclasses.replace(self, drifts=tuple(plain(Term(a) + c) for a, c in pairs))

    @property
    def coefficients(self) -> list[Expression]:
        """The drifts, the diffusions, and the rates and sizes of the jumps."""
        jumps = (x for process in self.jumps for x in (process.rate, *process.sizes))
        return [*self.drifts, *(b for row in self.diffusions for b in row), *jumps]

    @functools.cached_property
    def moving(self) -> tuple[str, ...]:
        """The names in the coefficients whose values differ from path to path."""
        return *self.states, *(draw.name for draw in draws_in(*self.coefficients))

    @property
    def rates_read_states(self) -> bool:
        """Whether the times of jumps depend on the path, and so differ from grid to grid."""
        return not names_in(*(process.rate for process in self.jumps)).isdisjoint(self.states)

    @functools.cached_property
    def random_starts(self) -> tuple[str, ...]:
        """The states whose starts have draws in them."""
        return tuple(
            x for x, start in zip(self.states, self.starts, strict=True) if draws_in(start)
        )

    def limits(self, state: int) -> tuple[Expression, Expression]:
        """A state's lower and upper bounds, which are infinite where it has none."""
        lower, upper, _ = self.bounds[state] or (None, None, None)
        return -math.inf if lower is None else lower, math.inf if upper is None else upper

    def start_point(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """Every name's value at time zero. A random start gets a typical one, which is finite."""
        starts = at_quantiles(self.starts, 0.5) if self.random_starts else self.starts
        values = dict(zip(self.states, evaluate(starts, parameters, ON_FLOATS), strict=True))
        values |= {x: 1.0 for x in self.random_starts if not math.isfinite(values[x])}
        return {**parameters, **values, TIME: 0.0}

    @functools.cached_property
    def depends_on_time(self) -> bool:
        return TIME in names_in(*self.coefficients, self.discount)

    @functools.cached_property
    def keeps_time(self) -> bool:
        """Whether it reads `t`, or a state without noise that may serve as a clock."""
        formulas = *self.coefficients, self.discount
        rows = zip(self.states, self.drifts, self.diffusions, strict=True)
        quiet = {x: a for x, a, row in rows if a != 0.0 and all(b == 0.0 for b in row)}
        clocks = {x for x, a in quiet.items() if names_in(a).isdisjoint(self.states)}
        return bool({TIME, *clocks} & names_in(*formulas)) or has_jumps(formulas, quiet)

    @functools.cached_property
    def is_smooth(self) -> bool:
        return is_smooth(self.coefficients, (*self.states, TIME))

    @functools.cached_property
    def _jacobian(self) -> list[list[Expression]]:
        return [along(self.drifts, {state: 1.0}) for state in self.states]

    def rates_at_start(self, parameters: Mapping[str, float]) -> tuple[list[float], float]:
        """How fast the drift pulls each state back, -J_ii, and trades between two, √|J_ij J_ji|.

        Neither depends on the states' units. One that is not finite counts as 0.
        """
        point = self.start_point(parameters)
        slopes = (evaluate(column, point, ON_FLOATS) for column in self._jacobian)
        J = [[x if math.isfinite(x) else 0.0 for x in column] for column in slopes]
        trades = (abs(J[i][j] * J[j][i]) ** 0.5 for i in range(len(J)) for j in range(i))
        return [-J[i][i] for i in range(len(J))], max(trades, default=0.0)

    @functools.cached_property
    def noise_kind(self) -> NoiseKind:
        return noise_kind(self.states, self.diffusions)

    @property
    def labelled(self) -> list[tuple[str, Expression]]:
        """The formulas that are worked out along a path, each with its name in a message."""
        rows = zip(self.states, self.diffusions, strict=True)
        return [
            *((f"the diffusion of {state}", b) for state, row in rows for b in row),
            *((f"the drift of {x}", a) for x, a in zip(self.states, self.drifts, strict=True)),
            ("the discount rate", self.discount or 0.0),
        ]

    @property
    def names(self) -> set[str]:
        """Every name that the model reads."""
        entries = (*self.coefficients, *(e for row in self.correlation for e in row))
        levels = (level for bound in self.bounds if bound for level in bound[:2])
        return names_in(*self.starts, *entries, *levels, self.discount, self.solution)

    @property
    def factor(self) -> Matrix:
        """The square, lower triangular L for which dW = L dZ, with the dZ independent."""
        return cholesky(self.correlation)

    @functools.cached_property
    def loadings(self) -> Matrix:
        """By state, its diffusions in the independent dZ."""
        columns = [*zip(*self.factor, strict=True)]
        return tuple(tuple(plain(dot(row, L)) for L in columns) for row in self.diffusions)

    def faults(self, parameters: Mapping[str, float]) -> list[str]:
        """A message for each thing that is wrong at these values of the parameters."""
        return [*self._correlation_faults(parameters), *self._faults_at_start(parameters)]

    def _correlation_faults(self, parameters: Mapping[str, float]) -> list[str]:
        matrix = [evaluate(row, parameters, ON_FLOATS) for row in self.correlation]
        faults = [
            f"the correlation of {self.noises[k]} and {self.noises[j]} is {row[k]:g}, but must be "
            f"from -1 to 1{_where(parameters, self.correlation[j][k])}"
            for j, row in enumerate(matrix)
            for k in range(j)
            if not abs(row[k]) <= 1
        ]
        if faults or is_possible(matrix):
            return faults
        return [IMPOSSIBLE + _where(parameters, *sum(self.correlation, ()))]

    def _faults_at_start(self, parameters: Mapping[str, float]) -> Iterator[str]:
        point = self.start_point(parameters)
        for place, (state, formula) in enumerate(zip(self.states, self.starts, strict=True)):
            limits = self.limits(place)
            start, (lower, upper) = point[state], evaluate(limits, parameters, ON_FLOATS)
            where = _where(parameters, formula, *limits)
            if not math.isfinite(start):
                yield f"{state} starts at {start:g}, but must start at a finite number{where}"
            elif not lower < upper:
                fault = f"the lower bound of {state}, {lower:g}, must be below the upper, {upper:g}"
                yield fault + where
            elif not (lower <= start <= upper or state in self.random_starts):
                yield f"{state} starts at {start:g}, but must be from {lower:g} to {upper:g}{where}"
        for name, formula, _ in self.jumps:
            is_known = names_in(formula).isdisjoint((TIME, *self.random_starts))
            if is_known and not 0 <= (rate := value_of(formula, point)) < math.inf:
                fault = f"the rate of {name}, {text_of(formula)}, is {rate:g} at the start"
                yield f"{fault}, but must be finite and not negative{_where(point, formula)}"
        is_flat = names_in(self.discount) <= parameters.keys()
        if is_flat and not math.isfinite(rate := value_of(self.discount or 0.0, parameters)):
            fault = f"the discount rate is {rate:g}, but must be finite"
            yield fault + _where(parameters, self.discount)


def _where(parameters: Mapping[str, float], *formulas: Expression | None) -> str:
    names = sorted(names_in(*formulas) & parameters.keys())
    values = ", ".join(f"{name} = {parameters[name]:g}" for name in names)
    return f" (with {values})" if values else ""
