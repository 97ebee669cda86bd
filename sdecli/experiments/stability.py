"""Mean-square stability of Euler, Milstein and typed steps on dX = mu X dt + sigma X dW.

The growth factor is measured over one step. Over many, a few huge paths carry the mean square,
and a sample misses them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdecli.accuracy.extrapolation import Move
from sdecli.compiled.jit import Floats
from sdecli.errors import Skipped
from sdecli.execution.blocks import Context
from sdecli.execution.jobs import Job, Outcome, Row
from sdecli.experiments.kind import Kind, Results, case_columns, choice_columns, gather
from sdecli.experiments.path_tables import spread_over
from sdecli.experiments.spec import Case, Spec
from sdecli.experiments.typed_stability import TypedStep, linear_coefficients
from sdecli.models.options import Choice
from sdecli.products.process import History
from sdecli.products.timeline import Timeline
from sdecli.simulation.moments import Moments
from sdecli.simulation.walk import Track, Walk

_MOST_TIMES = 64
_MOST_REGIONS = 6


@dataclass(frozen=True)
class _SquareSampler:
    walk: Walk

    def sample(self, first: int, count: int) -> Moments:
        return Moments.of(count, self.walk.run(first, count)[0] ** 2)


def mean_square_factor(drift: Any, spread: Any, implicitness: float, milstein: bool) -> Any:
    """What a step multiplies E[X²] by, from mu h and sigma² h (Higham 2000), numbers or arrays."""
    explicit = np.abs(1 + (1 - implicitness) * drift) ** 2
    return (explicit + spread + milstein * spread**2 / 2) / np.abs(1 - implicitness * drift) ** 2


def _finish(spec: Spec, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> Results:
    results = gather(spec, jobs, outcomes)
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(-5, 3, 81), np.linspace(0, 6, 61)))
    known = (job for job, row in zip(jobs, results.rows, strict=True) if row["status"] != "skipped")
    steps = {job.scheme: job for job in known if isinstance(job, StabilityJob)}
    for job in list(steps.values())[:_MOST_REGIONS]:
        with np.errstate(all="ignore"):
            factors = job.regions(x, y)
        if factors:
            lines = {
                name: np.nan_to_num(values, nan=1e6).clip(max=1e6).round(6).tolist()
                for name, values in {"x": x, "y": y, **factors}.items()
            }
            labels = {"scheme": job.scheme.name, "implicitness": job.implicitness}
            results.extend_table("regions", lines, labels)
    return results


def _step_limit(mu: float, sigma: float, implicitness: float, milstein: bool) -> float | None:
    """The step at which the factor reaches 1, for a stable equation; None if there is no limit."""
    damping = -(2 * mu + sigma**2)
    curvature = (1 - 2 * implicitness) * mu**2 + milstein * sigma**4 / 2
    return damping / curvature if damping > 0 and curvature > 0 else None


@dataclass(frozen=True)
class StabilityJob(Job):
    case: Case
    scheme: Choice
    steps: int
    paths: int
    seed: int

    def inputs(self) -> list[Row]:
        size = {"steps": self.steps, "dt": self.case.maturity / self.steps, "paths": self.paths}
        method = choice_columns("scheme", self.scheme) | {"implicitness": self.implicitness}
        return [case_columns(self.case) | {"seed": self.seed} | method | size]

    @property
    def implicitness(self) -> float | None:
        return None if self.scheme.formulas else float(self.scheme.options.get("implicitness", 0))

    @property
    def _theta_method(self) -> tuple[float, bool]:
        """A built-in step's implicitness, and whether it has Milstein's term."""
        return self.implicitness or 0.0, self.scheme.name == "milstein"

    @property
    def _typed(self) -> TypedStep | None:
        step, model = self.scheme.formulas, self.case.model
        return TypedStep(step, model.parameters, model.initial) if step else None

    def rough_seconds(self) -> float:
        return self.paths * self.steps * 3e-9

    def regions(self, x: Floats, y: Floats) -> dict[str, Floats] | None:
        """The factor over complex mu h without noise, and over real mu h and sigma² h."""
        if (typed := self._typed) and (equation := self.case.model.equation):
            h = self.case.maturity / self.steps
            is_known = typed.factor(h) is not None and typed.is_linear(h)
            return typed.regions(equation, x, y) if is_known else None
        planes = {"deterministic": (x + 1j * y, 0 * y), "mean_square": (x, y)}
        return {key: mean_square_factor(*at, *self._theta_method) for key, at in planes.items()}

    def _coefficients(self) -> tuple[float, float]:
        model = self.case.model
        if self.scheme.formulas and (found := linear_coefficients(model)):
            return found
        if model.volatility is None or model.schedule.breaks or self.scheme.formulas:
            raise Skipped(
                "the test equation is the model gbm with flat rates, by euler or milstein; a "
                "typed step may also have the typed equation dx = mu*x*dt + sigma*x*dW"
            )
        return model.rates.growth_rate, model.volatility

    def _growth(self, mu: float, sigma: float, h: float, measured: Move) -> Row:
        """The factor, whether it is stable, and up to which step."""
        if (typed := self._typed) is None:
            factor = float(mean_square_factor(mu * h, sigma**2 * h, *self._theta_method))
            limit = _step_limit(mu, sigma, *self._theta_method)
            return {"growth_factor": factor, "step_limit": limit, "stable": factor < 1}
        if not typed.is_linear(h):
            note = "the step is not linear in the state, so its first factor decides nothing"
            return {"note": note}
        if (exact := typed.factor(h)) is None:
            is_clear = Move(measured.change - 1, measured.noise).is_significant
            note = "quadrature does not settle on this step's draws, so its factor is only measured"
            return {"stable": measured.change < 1 if is_clear else None, "note": note}
        is_damped = 2 * mu + sigma**2 < 0
        limit = typed.step_limit(1e-4 / (abs(mu) + sigma**2)) if is_damped else None
        return {"growth_factor": exact, "step_limit": limit, "stable": exact < 1}

    def run(self, context: Context) -> Outcome:
        model, maturity = self.case.model, self.case.maturity
        (mu, sigma), h = self._coefficients(), maturity / self.steps
        snapshots = tuple(sorted({1, *spread_over(self.steps, _MOST_TIMES)}))
        track = Track(model, self.scheme, Timeline(maturity).grid(self.steps), History(snapshots))
        moments = context.total(_SquareSampler(Walk((track,), (self.seed, 0))), self.paths)
        rate, start = 2 * mu + sigma**2, model.initial**2
        measured = Move(moments.mean(1) / start, moments.std_error(1) / start)
        row = self._growth(mu, sigma, h, measured) | {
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
