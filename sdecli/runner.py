"""Runs a validated experiment from start to finish. The CLI and `sdecli.run` both come here."""

import contextlib
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdecli.compiled.clock import compile_seconds
from sdecli.compiled.sources import package_digest
from sdecli.cores import available_cores
from sdecli.doubts import Code, has_doubt
from sdecli.errors import RunError
from sdecli.estimators.tails import INFINITE_VARIANCE
from sdecli.execution.jobs import run_jobs
from sdecli.execution.pools import Pool, Threads
from sdecli.experiments.cautions import feller_note
from sdecli.experiments.registry import assemble, kind_named
from sdecli.experiments.spec import Spec
from sdecli.output.run_data import RunData

# What only a folder or a cluster needs is imported where it is used, so that `price` starts fast.
if TYPE_CHECKING:
    from sdecli.execution.checkpoint import Checkpoint

log = logging.getLogger("sdecli")


def execute(
    spec: Spec,
    out: Path | None,
    threads: int | None = None,
    scheduler: str | None = None,
    plots: bool = True,
    report: Callable[[float], None] = lambda share: None,
    plot_format: str = "png",
    show: Callable[[RunData], None] = lambda run: None,
) -> RunData:
    """`report` is told the share of the work that is done, and `show` the rows before any plot.

    Without a folder, the record holds only the name, the config and the experiment's own entries.
    """
    started, clock, compiled = datetime.now(UTC), time.perf_counter(), compile_seconds()
    with contextlib.ExitStack() as stack:
        folder = unshown = None
        if out:
            from sdecli.output.folder import ResultFolder

            folder = stack.enter_context(ResultFolder(out))
        pool = _pool(scheduler, threads or available_cores())
        stack.callback(pool.close)
        checkpoint = stack.enter_context(_checkpoint(spec, folder.work)) if folder else None
        if note := feller_note(spec):
            log.info(note)
        jobs = kind_named(spec.experiment).plan(spec)
        ranked = max(map(len, (spec.schemes, spec.estimators, spec.methods))) > 1
        results = assemble(spec, jobs, run_jobs(jobs, pool, checkpoint, report, ranked))
        doubts = ({"doubts": cell} for cell in set(results.columns["doubts"]))
        if any(has_doubt(row, Code.INFINITE_VARIANCE) for row in doubts):
            log.warning(INFINITE_VARIANCE.text)
        record: dict[str, Any] = {"name": spec.name, "config": spec.resolved, **results.record}
        run = RunData(results.columns, {k: v for k, v in results.tables.items() if v}, record)
        if folder and checkpoint is not None:
            from sdecli.output.contents import cpu_name, folder_contents, versions

            record |= {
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
                "rows": dict(Counter(results.columns["status"])),
            }
            checkpoint.commit()
            try:
                show(run)
            except Exception as error:  # A closed pipe must not cost the files.
                unshown = error
            contents = folder_contents(run, results.files, plot_format if plots else None)
            if moved := folder.publish(contents):
                log.warning("moved the earlier results to %s", moved)
    if unshown:
        raise unshown
    return run


def _pool(scheduler: str | None, workers: int) -> Pool:
    if scheduler is None:
        return Threads(workers)
    from sdecli.execution.cluster import Cluster

    return Cluster(scheduler, workers)


@contextlib.contextmanager
def _checkpoint(spec: Spec, work: Path) -> Iterator["Checkpoint"]:
    """Named by the config and the code, so that no other run's work can be mixed in."""
    import hashlib
    import json
    import sqlite3

    from sdecli.execution.checkpoint import Checkpoint, Damaged
    from sdecli.output.contents import versions

    identity = json.dumps([spec.resolved, package_digest(), versions()], sort_keys=True)
    path = work / f"checkpoint-{hashlib.sha256(identity.encode()).hexdigest()[:20]}.sqlite"
    if not path.exists() and any(work.glob("checkpoint-*.sqlite")):
        log.warning(
            "leaving alone a checkpoint of another config or release in %s: its work cannot be "
            "used, so this run starts again",
            work,
        )
    try:
        try:
            checkpoint = Checkpoint(path)
        except Damaged:
            aside = path.replace(path.with_suffix(".damaged"))
            log.warning("the checkpoint is damaged, so the run starts afresh; it is now %s", aside)
            checkpoint = Checkpoint(path)
    except (sqlite3.Error, OSError) as error:
        raise RunError(f"cannot open the checkpoint {path}: {error}. Free some space") from None
    if checkpoint.damaged:
        log.warning(
            "%d of the checkpoint's records are damaged, so their work is done again",
            checkpoint.damaged,
        )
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
