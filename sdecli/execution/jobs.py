"""Jobs, each of which fills in a few rows, and the loop that runs them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from sdecli.compiled.clock import wait_for_compiler
from sdecli.errors import RowError, RunError
from sdecli.execution.blocks import Context
from sdecli.execution.pools import Pool
from sdecli.rows import Columns, Row

if TYPE_CHECKING:
    from sdecli.execution.checkpoint import Checkpoint

# A row with this key stands for so many, and has a list for each cell in which they differ.
ROW_COUNT = "row count"

_MANY_JOBS = 64
_WORTH_RETIMING = 0.25
_NOTHING_LOADED = 1e-4  # seconds; finding that a module is loaded already takes less
# Seconds that may go on timing short jobs again, for each and for a whole run.
_REPEATS_A_JOB, _REPEATS_A_RUN = 0.015, 0.5
_MOST_REPEATS, _MOST_JOBS_TO_REPEAT = 4, 256


@dataclass
class Outcome:
    """Plain JSON data: figures for each of a job's rows, and any longer tables by name."""

    rows: list[Row]
    tables: dict[str, Columns] = field(default_factory=dict)


class Job(ABC):
    divisible = True  # Its work goes through `Context.total`, so it can spread over workers.
    replicate = 0  # A later one repeats the rows of the first on other paths.

    @abstractmethod
    def inputs(self) -> list[Row]:
        """The input columns of each row."""

    @abstractmethod
    def run(self, context: Context) -> Outcome:
        """The figures of each row. A row without a status is `ok`."""

    def rough_seconds(self) -> float:
        return 0.001


def failure(error: Exception) -> Row:
    if isinstance(error, RowError):
        return {"status": error.status, "note": str(error)}
    if isinstance(error, OverflowError):
        return {"status": "failed", "note": "a figure is too large for float64"}
    return {"status": "failed", "note": f"unexpected {type(error).__name__}: {error}"}


def _attempt(job: Job, context: Context) -> Outcome:
    try:
        with np.errstate(all="ignore"):
            outcome = job.run(context)
    except RunError:
        raise
    except Exception as error:  # One row's failure must not cost the others.
        outcome = Outcome([failure(error) for _ in job.inputs()])
    seconds = context.seconds
    for row in outcome.rows:
        row.setdefault("seconds", seconds)
        row.setdefault("status", "ok")
    return outcome


def _run(job: Job, context: Context, spare: float) -> Outcome:
    """The job's outcome, with its best time from as many more runs as fit in `spare` seconds."""
    outcome = _attempt(job, context)
    # First use costs more than the compiler's own time, and another thread's compiling is taken
    # off this job's time too. Either would distort a short job's.
    for _ in range(_MOST_REPEATS):
        if context.compiling <= _NOTHING_LOADED or context.seconds >= _WORTH_RETIMING:
            break
        wait_for_compiler()
        outcome = _attempt(job, context := context.afresh())
    for _ in range(_MOST_REPEATS if spare else 0):
        if context.seconds >= spare:
            break
        again = _attempt(job, context := context.afresh())
        spare -= context.seconds
        for row, other in zip(outcome.rows, again.rows, strict=True):
            if row["status"] == other["status"]:
                row["seconds"] = min(row["seconds"], other["seconds"])
    return outcome


def _run_whole(task: tuple[list[Job], float]) -> list[Outcome]:
    jobs, spare = task
    return [_run(job, Context(), spare) for job in jobs]


def _cost(job: Job) -> float:
    try:
        with np.errstate(all="ignore"):
            return 0.0005 + job.rough_seconds()
    except (RowError, ArithmeticError):  # Running the job reports it.
        return 0.0005


def _bundles(indices: list[int], costs: list[float], pool: Pool) -> Iterator[list[int]]:
    limit = min(pool.task_seconds, sum(costs[i] for i in indices) / (4 * pool.workers))
    bundle, work = [], 0.0
    for index in indices:
        bundle.append(index)
        work += costs[index]
        if work >= limit or index == indices[-1]:
            yield bundle
            bundle, work = [], 0.0


def run_jobs(
    jobs: Sequence[Job],
    pool: Pool,
    checkpoint: "Checkpoint | None" = None,
    report: Callable[[float], None] = lambda share: None,
    ranked: bool = False,
) -> list[Outcome]:
    """Large jobs spread their paths over the pool; many small ones are sent to it whole.

    If they are to be `ranked` by time, very short ones are timed several times.
    """
    is_repeated = ranked and 0 < len(jobs) <= _MOST_JOBS_TO_REPEAT
    spare = min(_REPEATS_A_JOB, _REPEATS_A_RUN / len(jobs)) if is_repeated else 0.0
    costs = [_cost(job) for job in jobs]
    total, done, partial = sum(costs), 0.0, 0.0
    outcomes: dict[int, Outcome] = {}

    def finish(index: int, outcome: Outcome, is_new: bool = True) -> None:
        nonlocal done, partial
        outcomes[index] = outcome
        done, partial = done + costs[index], 0.0
        if checkpoint is not None and is_new:
            checkpoint.put(f"job {index}", vars(outcome))
        report(done / total)

    def advance(seconds: float) -> None:
        nonlocal partial
        partial = min(partial + seconds, costs[index])
        report((done + partial) / total)

    for index in range(len(jobs)):
        if checkpoint is not None and (saved := checkpoint.earlier(f"job {index}")):
            finish(index, Outcome(**saved), is_new=False)

    small = pool.task_seconds if len(jobs) >= _MANY_JOBS else 0.0
    waiting = [index for index in range(len(jobs)) if index not in outcomes]
    whole = [index for index in waiting if costs[index] < small or not jobs[index].divisible]
    bundles = list(_bundles(whole, costs, pool))
    tasks = (([jobs[index] for index in bundle], spare) for bundle in bundles)
    for bundle, results in zip(bundles, pool.map(_run_whole, tasks), strict=True):
        for index, outcome in zip(bundle, results, strict=True):
            finish(index, outcome)
    for index in waiting:
        if index not in outcomes:
            finish(index, _run(jobs[index], Context(pool, checkpoint, advance), spare))
    return [outcomes[index] for index in range(len(jobs))]
