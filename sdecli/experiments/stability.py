"""Mean-square stability of Euler, Milstein and typed steps on dX = mu X dt + sigma X dW.

The growth factor is measured over one step. Over many, a few huge paths carry the mean square,
and a sample misses them.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdecli.accuracy.extrapolation import Move
from sdecli.compiled.jit import Floats
from sdecli.errors import Skipped
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome
from sdecli.experiments.kind import Kind, Results, case_columns, choice_columns, gather
from sdecli.experiments.path_tables import spread_over
from sdecli.experiments.spec import Case, Spec
from sdecli.formulas.arrays import ON_ARRAYS, values_at
from sdecli.formulas.equation import Equation
from sdecli.formulas.evaluation import evaluate
from sdecli.formulas.expression import DT, TIME
from sdecli.formulas.integrals import normal
from sdecli.formulas.step import StepFormulas
from sdecli.models.base import Model
from sdecli.models.options import Choice
from sdecli.products.process import History
from sdecli.products.timeline import Timeline
from sdecli.rows import Row
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Track, Walk

_MOST_TIMES = 64
_MOST_REGIONS = 6
_NODES = {0: 8, 1: 64, 2: 32, 3: 16}  # of each normal, by how many a step reads
_SAME = 1e-7
# A linear equation or step is the same at each of these multiples of its start, and times.
_ELSEWHERE = ((1.0, 0.0), (1e-3, 0.37), (1e3, 2.9))
_ON_COMPLEX = ON_ARRAYS | {"pow": np.power}


@dataclass(frozen=True)
class _SquareSampler:
    walk: Walk

    def sample(self, first: int, count: int) -> Moments:
        return Moments.of(count, self.walk.run(first, count)[0] ** 2)


@dataclass(frozen=True)
class _ThetaStep:
    """Euler's or Milstein's step with a share of its drift implicit (Higham 2000)."""

    mu: float
    sigma: float
    implicitness: float
    is_milstein: bool

    def _factor(self, drift: Any, spread: Any) -> Any:
        """From mu h and sigma² h, which may be arrays."""
        explicit = np.abs(1 + (1 - self.implicitness) * drift) ** 2
        square = explicit + spread + self.is_milstein * spread**2 / 2
        return square / np.abs(1 - self.implicitness * drift) ** 2

    def factor(self, h: float) -> float | None:
        """What a step multiplies the mean square by."""
        return float(self._factor(self.mu * h, self.sigma**2 * h))

    def is_linear(self, h: float) -> bool:
        return True

    def step_limit(self) -> float | None:
        """The step at which the factor reaches 1, for a stable equation; None if it never does."""
        mu, sigma = self.mu, self.sigma
        curvature = (1 - 2 * self.implicitness) * mu**2 + self.is_milstein * sigma**4 / 2
        return -(2 * mu + sigma**2) / curvature if curvature > 0 else None

    def regions(self, x: Floats, y: Floats) -> dict[str, Floats] | None:
        """The factor over complex mu h without noise, and over real mu h and sigma² h."""
        return {"deterministic": self._factor(x + 1j * y, 0 * y), "mean_square": self._factor(x, y)}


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


def _linear_coefficients(model: Model) -> tuple[float, float] | None:
    """mu and sigma, if the model is the test equation from a fixed start other than zero."""
    equation = None if model.schedule.breaks else model.equation
    if equation is None or equation.random_starts or equation.jumps or not model.initial:
        return None
    return _coefficients(equation, model.parameters)


@dataclass(frozen=True)
class _TypedStep:
    """A typed step, whose factor comes from quadrature over its normals."""

    mu: float
    sigma: float
    step: StepFormulas
    equation: Equation
    values: Mapping[str, Any]  # the parameters
    start: float

    @functools.cached_property
    def _normals(self) -> list[str]:
        """The names of those that the step reads."""
        return [name for name in map(normal, range(self.step.normals)) if name in self.step.names]

    def _by_rule(self, h: Any, nodes: int, scale: float = 1.0, time: float = 0.0) -> Any:
        """The factor by a Gauss–Hermite rule, for a step from `scale` times the start."""
        points, weights = _rule(len(self._normals), nodes)
        x = scale * self.start
        names = {**self.values, DT: h, self.step.states[0]: x, TIME: time}
        names |= {**dict(zip(self._normals, points, strict=True)), "(shape)": weights}
        numbers = {name: value for name, value in names.items() if value is not None}
        return (values_at(self.step.nexts, numbers)[0] / x) ** 2 @ weights

    def factor(self, h: float) -> float | None:
        """What a step multiplies the mean square by. None where two rules disagree on that."""
        if (nodes := _NODES.get(len(self._normals))) is None:
            return None
        fine, coarse = (float(self._by_rule(h, count)) for count in (nodes, nodes * 3 // 4))
        return fine if math.isclose(fine, coarse, rel_tol=_SAME, abs_tol=1e-12) else None

    def is_linear(self, h: float) -> bool:
        """Whether each step has the same factor, wherever it starts."""
        factors = [self._by_rule(h, 2, *place) for place in _ELSEWHERE]
        return bool(np.allclose(factors, factors[0], rtol=_SAME, atol=1e-12))

    def step_limit(self) -> float | None:
        """The shortest step at which the factor reaches 1, if a search finds one."""
        low, shortest = 0.0, 1e-4 / (abs(self.mu) + self.sigma**2)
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

    def regions(self, x: Floats, y: Floats) -> dict[str, Floats] | None:
        """The factor over complex mu h without noise, and over real mu h and sigma² h.

        None unless one parameter is mu and another sigma, and the step's formulas allow it.
        """
        numbers = [name for name, value in self.values.items() if value is not None]
        for mu, sigma in itertools.permutations(numbers, 2):
            found = _coefficients(self.equation, {**self.values, mu: -1.7, sigma: 0.6})
            if found and np.allclose(found, (-1.7, 0.6)):
                break
        else:
            return None
        swept = replace(self, values={**self.values, mu: x[:, None], sigma: y[:, None] ** 0.5})
        names = {**self.values, **dict.fromkeys(self._normals, 0.0), DT: 1.0, TIME: 0.0}
        names |= {mu: x + 1j * y, sigma: 0.0, self.step.states[0]: 1.0}
        try:
            (ratio,) = evaluate(self.step.nexts, names, _ON_COMPLEX)
        except TypeError:  # a function of real numbers alone
            return None
        square = swept._by_rule(1.0, 24 if len(self._normals) < 2 else 4)
        return {"deterministic": np.abs(ratio + 0 * x) ** 2, "mean_square": square}


def _growth(step: _ThetaStep | _TypedStep, h: float, measured: Move) -> Row:
    """The columns that give the factor, whether the step is stable, and up to which length."""
    if not step.is_linear(h):
        return {"note": "the step is not linear in the state, so its first factor decides nothing"}
    if (factor := step.factor(h)) is None:
        is_clear = Move(measured.change - 1, measured.noise).is_significant
        note = "quadrature does not settle on this step's draws, so its factor is only measured"
        return {"stable": measured.change < 1 if is_clear else None, "note": note}
    limit = step.step_limit() if 2 * step.mu + step.sigma**2 < 0 else None
    return {"growth_factor": factor, "step_limit": limit, "stable": factor < 1}


@dataclass(frozen=True)
class StabilityJob(Job):
    case: Case
    scheme: Choice
    steps: int
    paths: int
    seed: int

    def inputs(self) -> list[Row]:
        size = {"steps": self.steps, "dt": self.h, "paths": self.paths}
        method = choice_columns("scheme", self.scheme) | {"implicitness": self.implicitness}
        return [case_columns(self.case) | {"seed": self.seed} | method | size]

    @property
    def implicitness(self) -> float | None:
        return None if self.scheme.formulas else float(self.scheme.options.get("implicitness", 0))

    @property
    def h(self) -> float:
        return self.case.maturity / self.steps

    def rough_seconds(self) -> float:
        return self.paths * self.steps * 3e-9

    def step(self) -> _ThetaStep | _TypedStep:
        """The scheme's step on the test equation. Raises `Skipped` for any other equation."""
        model, formulas = self.case.model, self.scheme.formulas
        if formulas and model.equation and (found := _linear_coefficients(model)):
            return _TypedStep(*found, formulas, model.equation, model.parameters, model.initial)
        if formulas or model.volatility is None or model.schedule.breaks:
            raise Skipped(
                "the test equation is the model gbm with flat rates, by euler or milstein; a "
                "typed step may also have the typed equation dx = mu*x*dt + sigma*x*dW"
            )
        method = self.implicitness or 0.0, self.scheme.name == "milstein"
        return _ThetaStep(model.rates.growth_rate, model.volatility, *method)

    def run(self, context: Context) -> Outcome:
        model, maturity = self.case.model, self.case.maturity
        step, h = self.step(), self.h
        snapshots = tuple(sorted({1, *spread_over(self.steps, _MOST_TIMES)}))
        track = Track(model, self.scheme, Timeline(maturity).grid(self.steps), History(snapshots))
        moments = context.total(_SquareSampler(Walk((track,), (self.seed, 0))), self.paths)
        rate, start = 2 * step.mu + step.sigma**2, model.initial**2
        measured = Move(moments.mean(1) / start, moments.std_error(1) / start)
        row = _growth(step, h, measured) | {
            "measured_factor": measured.change,
            "measured_se": measured.noise,
            "equation_stable": bool(rate < 0),
        }
        if rate < 0 and row.get("stable") is False:
            row |= {"status": "diverged", "note": "the equation is stable, but this step is not"}
        taken, factor = np.array(snapshots, float), row.get("growth_factor")
        expected = [None] * len(taken) if factor is None else (start * factor**taken).tolist()
        runs = {
            "time": (h * taken).tolist(),
            "mean_square": [moments.mean(place) for place in range(len(taken))],
            "scheme_mean_square": expected,
            "exact_mean_square": (start * np.exp(rate * h * taken)).tolist(),
        }
        return Outcome([row], {"runs": runs})


def _plan(spec: Spec) -> list[StabilityJob]:
    return [
        StabilityJob(replace(case, products=()), scheme, steps, paths, spec.seed)
        for case in spec.cases
        for scheme, steps in spec.steps_of(case)
        for paths in spec.paths
    ]


def _finish(spec: Spec, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> Results:
    """The results, with the table `regions` for the plot of where each scheme is stable."""
    results = gather(spec, jobs, outcomes)
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(-5, 3, 81), np.linspace(0, 6, 61)))
    factors = (row.get("growth_factor") for row in results.rows)
    known = (job for job, factor in zip(jobs, factors, strict=True) if factor is not None)
    schemes = {job.scheme: job for job in known if isinstance(job, StabilityJob)}
    for job in list(schemes.values())[:_MOST_REGIONS]:
        with np.errstate(all="ignore"):
            regions = job.step().regions(x, y)
        if regions:
            lines = {
                name: np.nan_to_num(values, nan=1e6).clip(max=1e6).round(6).tolist()
                for name, values in {"x": x, "y": y, **regions}.items()
            }
            labels = {"scheme": job.scheme.name, "implicitness": job.implicitness}
            results.extend_table("regions", lines, labels)
    return results


def _check(spec: Spec) -> Iterator[tuple[str, str]]:
    if any(scheme.choice.name == "exact" for scheme in spec.schemes):
        yield "schemes", "exact has no stability limit; use euler or milstein"


KIND = Kind(
    "stability",
    keys=("schemes", "steps", "dt", "paths"),
    required=("schemes", "steps", "paths"),
    columns=(
        *("seed", "scheme", "scheme_options", "implicitness", "steps", "dt", "paths"),
        *("growth_factor", "measured_factor", "measured_se", "step_limit"),
        *("stable", "equation_stable"),
    ),
    plan=_plan,
    rows_per_product=lambda spec, step_count: spec.grid_count(step_count) * len(spec.paths),
    finish=_finish,
    check=_check,
)
