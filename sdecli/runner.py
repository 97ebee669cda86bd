"""Runs a validated experiment from start to finish. The CLI and `sdecli.run` both come here."""

import contextlib
import hashlib
import json
import logging
import sqlite3
import time
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path

from sdecli.compiled.cache import package_digest
from sdecli.compiled.clock import compile_seconds
from sdecli.errors import RunError
from sdecli.execution.checkpoint import Checkpoint
from sdecli.execution.cluster import Cluster
from sdecli.execution.jobs import run_jobs
from sdecli.execution.pools import Pool, Threads, available_cores
from sdecli.experiments.cautions import INFINITE_VARIANCE, feller_note
from sdecli.experiments.registry import EXPERIMENTS, assemble
from sdecli.experiments.spec import Spec
from sdecli.output import files
from sdecli.output.folder import ResultFolder
from sdecli.output.provenance import cpu_name, versions
from sdecli.output.run_data import RunData

log = logging.getLogger("sdecli")


def execute(
    spec: Spec,
    out: Path | None,
    threads: int | None = None,
    scheduler: str | None = None,
    plots: bool = True,
    report: Callable[[float], None] = lambda share: None,
) -> RunData:
    """`report` is told the share of the work that is done."""
    started, clock, compiled = datetime.now(UTC), time.perf_counter(), compile_seconds()
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(ResultFolder(out)) if out else None
        workers = threads or available_cores()
        pool: Pool = Threads(workers) if scheduler is None else Cluster(scheduler, workers)
        stack.callback(pool.close)
        checkpoint = stack.enter_context(_checkpoint(spec, folder)) if folder else None
        if note := feller_note(spec):
            log.info(note)
        jobs = EXPERIMENTS[spec.experiment].plan(spec)
        results = assemble(spec, jobs, run_jobs(jobs, pool, checkpoint, report))
        if any(INFINITE_VARIANCE in (row["note"] or "") for row in results.rows):
            log.warning(INFINITE_VARIANCE)
        record = {
            "format": files.FORMAT,
            "name": spec.name,
            "config": spec.resolved,
            "versions": versions(),
            "code": package_digest(),
            "cpu": cpu_name(),
            "threads": pool.workers,
            "scheduler": scheduler,
            "started": started.isoformat(timespec="seconds"),
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "seconds": time.perf_counter() - clock,
            "compile_seconds": compile_seconds() - compiled,
            "resumed": bool(checkpoint),
            "rows": dict(Counter(row["status"] for row in results.rows)),
        }
        run = RunData(results.rows, {k: v for k, v in results.tables.items() if v}, record)
        if folder and checkpoint is not None:
            checkpoint.commit()
            if moved := folder.publish(_files(run, plots)):
                log.warning("moved the earlier results to %s", moved)
    return run


@contextlib.contextmanager
def _checkpoint(spec: Spec, folder: ResultFolder) -> Iterator[Checkpoint]:
    """Named by the config and the code, so that no other run's work can be mixed in."""
    identity = json.dumps([spec.resolved, package_digest(), versions()], sort_keys=True)
    path = folder.work / f"checkpoint-{hashlib.sha256(identity.encode()).hexdigest()[:20]}.sqlite"
    if any(other != path for other in folder.work.glob("checkpoint-*.sqlite")):
        log.warning("leaving alone a checkpoint of another config or version in %s", folder.work)
    try:
        try:
            checkpoint = Checkpoint(path)
        except sqlite3.OperationalError:
            raise
        except sqlite3.DatabaseError:
            aside = path.replace(path.with_suffix(".damaged"))
            log.warning("the checkpoint is damaged, so the run starts afresh; it is now %s", aside)
            checkpoint = Checkpoint(path)
    except (sqlite3.Error, OSError) as error:
        raise RunError(f"cannot open the checkpoint {path}: {error}. Free some space") from None
    if checkpoint:
        log.info("resuming from the checkpoint of an interrupted run")
    try:
        yield checkpoint
    except BaseException:
        with contextlib.suppress(RunError):
            checkpoint.commit()
        raise
    finally:
        checkpoint.close()
    path.unlink()


def _files(run: RunData, plots: bool) -> list[tuple[str, bytes]]:
    """The record comes last: a folder that has one is complete."""
    found = [
        (f"{name}.csv", files.table_text(table).encode()) for name, table in run.tables.items()
    ]
    if plots:
        from sdecli.output.plots.draw import draw_plots

        try:
            found.extend(draw_plots(run))
        except Exception as error:  # The figures matter more than their picture.
            log.warning("a plot could not be drawn: %s: %s", type(error).__name__, error)
    found.append((files.RESULTS, files.results_text(run.rows).encode()))
    run.record["files"] = [name for name, _ in found]
    return [*found, (files.RECORD, files.record_text(run.record).encode())]
