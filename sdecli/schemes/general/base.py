"""What a scheme for any equation declares, and the notation in which its step is written."""

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sdecli.errors import Skipped
from sdecli.formulas.algebra import Operand, Term, apply, clipped, plain
from sdecli.formulas.boundary import weak_order_at_bounds
from sdecli.formulas.equation import Equation
from sdecli.formulas.expression import DT, TIME, Expression, operations_in, substitute
from sdecli.formulas.integrals import increments, levy_area, mean_rises, normal, pairs_in
from sdecli.formulas.step import StepFormulas
from sdecli.models.options import Rule

MOST_OPERATIONS = 50_000

Orders = tuple[float, float]  # strong and weak

_OTHERWISE = {
    "additive": "a diffusion depends on a state",
    "diagonal": "a state has several Brownian motions, or a diffusion reads a state of another",
}


def require_small(operations: int) -> None:
    if operations > MOST_OPERATIONS:
        raise Skipped(
            f"a step would take over {MOST_OPERATIONS:,} operations; use a simpler scheme or model"
        )


class Vector:
    """One formula for each state. Arithmetic is by component, and a Term goes on the right."""

    def __init__(self, components: Iterable[Operand]) -> None:
        self._terms = [Term(component) for component in components]

    def __iter__(self) -> Iterator[Term]:
        return iter(self._terms)

    @property
    def formulas(self) -> list[Expression]:
        return [plain(term) for term in self]

    def _with(self, sign: Callable[..., Term], other: "Vector | Operand") -> "Vector":
        others = other if isinstance(other, Vector) else [other] * len(self._terms)
        return Vector(map(sign, self, others))

    def __add__(self, other: "Vector") -> "Vector":
        return self._with(operator.add, other)

    def __sub__(self, other: "Vector") -> "Vector":
        return self._with(operator.sub, other)

    def __mul__(self, other: "Vector | Operand") -> "Vector":
        return self._with(operator.mul, other)

    def __rmul__(self, other: float) -> "Vector":
        return self * other


class System:
    """An equation in the notation of the papers: x, t, h, a(t, x), b(t, x) and dW."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.x, self.t, self.h = Vector(equation.states), Term(TIME), Term(DT)
        self.zero = 0 * self.x
        self.dW = increments(equation)
        self.areas = self.others = 0  # normals asked for, beyond those of dW
        self._operations = 0

    @property
    def stratonovich_drift(self) -> list[Expression]:
        return (Vector(self.equation.drifts) - Vector(self.equation.ito_correction())).formulas

    def at(self, formulas: Sequence[Expression], t: Term, x: Vector) -> Vector:
        self._operations += len(operations_in(formulas))
        require_small(self._operations)
        if x is not self.x:  # Outside the bounds, the coefficients may be undefined.
            pairs = zip(x, self.equation.bounds, strict=True)
            x = Vector(clipped(y, bound.lower, bound.upper) if bound else y for y, bound in pairs)
        names = dict(zip(self.equation.states, x.formulas, strict=True))
        return Vector(substitute(formulas, {**names, TIME: plain(t)}))

    def a(self, t: Term, x: Vector) -> Vector:
        return self.at(self.equation.drifts, t, x)

    def b(self, t: Term, x: Vector, weights: Sequence[Operand]) -> Vector:
        """Σ_j b_j(t, x) weights[j], where b_j is the column of the j-th Brownian motion."""
        rows = self.equation.diffusions
        used = [(j, weight) for j, weight in enumerate(weights) if plain(weight) != 0.0]
        entries = list(self.at([row[j] for j, _ in used for row in rows], t, x))
        columns = (Vector(entries[k : k + len(rows)]) for k in range(0, len(entries), len(rows)))
        return sum((b * weight for b, (_, weight) in zip(columns, used, strict=True)), self.zero)

    def mean_rise(self) -> list[Term]:
        """I_(j,0)/h: the mean over the step of each W_s - W_t."""
        self.areas = len(self.dW)
        return mean_rises(self.equation)

    def levy_area(self, j: int, k: int) -> Term:
        """(I_(j,k) - I_(k,j))/2, which is drawn together with the I_(j,0)."""
        self.areas = len(self.dW)
        return levy_area(self.equation, j, k)

    def coins(self, count: int) -> list[Term]:
        """Independent signs, for a scheme that has no use for `mean_rise`."""
        self.others = count
        return [apply("sign", normal(len(self.dW) + k)) for k in range(count)]


@dataclass(frozen=True)
class GeneralScheme:
    name: str
    summary: str
    rule: Callable[[System], Vector]
    # By the field of NoiseKind, or "any". The first that fits counts; the last is required.
    orders_by_noise: tuple[tuple[str, Orders], ...]
    failure: str | None = None  # why a path may become NaN though the equation is defined
    options: Mapping[str, Rule] = field(default_factory=dict)
    variant: Callable[..., "GeneralScheme"] | None = None  # the scheme for values of its options

    def given(self, **options: Any) -> "GeneralScheme":
        return self.variant(**options) if self.variant else self

    @property
    def noise(self) -> str:
        return self.orders_by_noise[-1][0]

    def orders(self, equation: Equation, values: Mapping[str, Any] | None = None) -> Orders:
        """The orders for smooth coefficients. A boundary shift needs the parameters' `values`."""
        fitting = (orders for noise, orders in self.orders_by_noise if _fits(noise, equation))
        strong, weak = next(fitting, self.orders_by_noise[-1][1])
        if any(equation.bounds):
            return min(strong, 0.5), min(weak, weak_order_at_bounds(equation, values))
        return strong, weak

    def step(self, equation: Equation) -> StepFormulas:
        """The formulas of one step. The caller applies any bounds to their result."""
        if not _fits(self.noise, equation):
            raise Skipped(
                f"{self.name} needs {self.noise} noise, but here {_OTHERWISE[self.noise]}; "
                "use euler, milstein or platen"
            )
        system = System(equation)
        nexts = tuple(self.rule(system).formulas)
        require_small(len(operations_in(nexts)))
        noises, pairs = len(system.dW), pairs_in(nexts, len(system.dW))
        return StepFormulas(equation.states, nexts, noises, system.areas, system.others, pairs)


def _fits(noise: str, equation: Equation) -> bool:
    return noise == "any" or getattr(equation.noise_kind, noise)
