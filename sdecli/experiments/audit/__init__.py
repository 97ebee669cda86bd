"""An audit of another engine's paths or prices: a row for each check, and findings in words."""

from collections.abc import Sequence
from dataclasses import dataclass

from sdecli.execution.jobs import Job, Outcome
from sdecli.experiments.kind import Kind, Results
from sdecli.experiments.spec import Spec
from sdecli.rows import Row, as_rows


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Audit(Spec):
    job: Job
    reading: str  # what was found in the engine's file


def _plan(spec: Spec) -> list[Job]:
    assert isinstance(spec, Audit)
    return [spec.job]


def _finish(spec: Spec, jobs: Sequence[Job], outcomes: Sequence[Outcome]) -> Results:
    """An audit that could not be made has one failed row, and no verdict."""
    assert isinstance(spec, Audit)
    (outcome,), (given,) = outcomes, spec.job.inputs()
    shared, tables = given | outcome.rows[0], dict(outcome.tables)
    if not tables:
        record: Row = {"verdict": None, "findings": [], "reading": spec.reading}
        return Results([shared | {"status": "failed"}], record={"audit": record})
    checks, findings = tables.pop("checks"), tables.pop("findings")["finding"]
    rows = [shared | check for check in as_rows(checks)]
    verdict = "pass" if all(checks["passed"]) else "fail"
    record = {"verdict": verdict, "findings": findings, "reading": spec.reading}
    return Results(rows, tables, {"audit": record})


KIND = Kind(
    "audit",
    keys=(
        *("engine", "payoff", "schemes", "steps", "dt", "paths"),
        *("tolerance", "budget", "boundary_shift"),
    ),
    required=(),
    columns=(
        *("scheme", "steps", "paths", "check", "theirs", "expected", "std_error"),
        *("z", "z_limit", "detectable", "passed"),
    ),
    plan=_plan,
    rows_per_product=lambda spec, step_count: 1,
    finish=_finish,
)
