"""What a typed step does to the mean square of the test equation, by quadrature over its draws."""

import functools
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdecli.compiled.jit import Floats
from sdecli.formulas.arrays import ON_ARRAYS, values_at
from sdecli.formulas.equation import Equation
from sdecli.formulas.evaluation import evaluate
from sdecli.formulas.expression import DT, TIME
from sdecli.formulas.integrals import normal
from sdecli.formulas.step import StepFormulas
from sdecli.models.base import Model

_NODES = {0: 8, 1: 64, 2: 32, 3: 16}  # of each normal, by how many a step reads
_SAME = 1e-7
# A linear equation or step is the same at each of these multiples of its start, and times.
_ELSEWHERE = ((1.0, 0.0), (1e-3, 0.37), (1e3, 2.9))
_ON_COMPLEX = ON_ARRAYS | {"pow": np.power}


@functools.cache
def _rule(normals: int, nodes: int) -> tuple[Floats, Floats]:
    """Gauss–Hermite points by normal, and their weights."""
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    places = np.array([*itertools.product(range(nodes), repeat=normals)], int)
    return points[places].T, np.prod(weights[places] / weights.sum(), axis=1)


def _coefficients(equation: Equation, values: Mapping[str, Any]) -> tuple[float, float] | None:
    """mu and sigma, if the equation is dX = mu X dt + sigma X dW."""
    if len(equation.states) > 1 or len(equation.noises) > 1 or any(equation.bounds):
        return None
    x, t = np.array(_ELSEWHERE).T
    formulas = [equation.drifts[0], *(equation.diffusions[0] or [0.0])]
    found = values_at(formulas, {**values, equation.states[0]: x, TIME: t}) / x
    is_linear = np.allclose(found, found[:, :1], rtol=_SAME, atol=0)
    return (float(found[0, 0]), abs(float(found[1, 0]))) if is_linear else None


def linear_coefficients(model: Model) -> tuple[float, float] | None:
    """mu and sigma, if the model is the test equation from a fixed start other than zero."""
    equation = None if model.schedule.breaks else model.equation
    if equation is None or equation.random_starts or equation.jumps or not model.initial:
        return None
    return _coefficients(equation, model.parameters)


@dataclass(frozen=True)
class TypedStep:
    step: StepFormulas
    values: Mapping[str, Any]  # the parameters
    start: float

    @functools.cached_property
    def _read(self) -> list[str]:
        return [name for name in map(normal, range(self.step.normals)) if name in self.step.names]

    def _by_rule(self, h: Any, nodes: int, scale: float = 1.0, time: float = 0.0) -> Any:
        points, weights = _rule(len(self._read), nodes)
        x = scale * self.start
        names = {**self.values, DT: h, self.step.states[0]: x, TIME: time}
        names |= {**dict(zip(self._read, points, strict=True)), "(shape)": weights}
        numbers = {name: value for name, value in names.items() if value is not None}
        return (values_at(self.step.nexts, numbers)[0] / x) ** 2 @ weights

    def factor(self, h: float) -> float | None:
        """What a step multiplies the mean square by. None where two rules disagree on that."""
        if (nodes := _NODES.get(len(self._read))) is None:
            return None
        fine, coarse = (float(self._by_rule(h, count)) for count in (nodes, nodes * 3 // 4))
        return fine if math.isclose(fine, coarse, rel_tol=_SAME, abs_tol=1e-12) else None

    def is_linear(self, h: float) -> bool:
        """Whether each step has the same factor, wherever it starts."""
        factors = [self._by_rule(h, 2, *place) for place in _ELSEWHERE]
        return bool(np.allclose(factors, factors[0], rtol=_SAME, atol=1e-12))

    def step_limit(self, shortest: float) -> float | None:
        """The first step from `shortest` on at which the factor reaches 1, if one is found."""
        low = 0.0
        for high in np.geomspace(shortest, 1e9 * shortest, 181).tolist():
            if (factor := self.factor(high)) is None:
                return None
            if factor >= 1:
                break
            low = high
        if low in (0.0, high):
            return None
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if (self.factor(middle) or 0) < 1 else (low, middle)
        return float(high)

    def regions(self, equation: Equation, x: Floats, y: Floats) -> dict[str, Floats] | None:
        """The factor over complex mu h without noise, and over real mu h and sigma² h.

        None unless one parameter is mu and another sigma, and the step's formulas allow it.
        """
        numbers = [name for name, value in self.values.items() if value is not None]
        for mu, sigma in itertools.permutations(numbers, 2):
            found = _coefficients(equation, {**self.values, mu: -1.7, sigma: 0.6})
            if found and np.allclose(found, (-1.7, 0.6)):
                break
        else:
            return None
        swept = replace(self, values={**self.values, mu: x[:, None], sigma: y[:, None] ** 0.5})
        names = {**self.values, **dict.fromkeys(self._read, 0.0), DT: 1.0, TIME: 0.0}
        names |= {mu: x + 1j * y, sigma: 0.0, self.step.states[0]: 1.0}
        try:
            (ratio,) = evaluate(self.step.nexts, names, _ON_COMPLEX)
        except TypeError:  # a function of real numbers alone
            return None
        square = swept._by_rule(1.0, 24 if len(self._read) < 2 else 4)
        return {"deterministic": np.abs(ratio + 0 * x) ** 2, "mean_square": square}
