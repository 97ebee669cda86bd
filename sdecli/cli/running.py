"""`run` and `check`."""

import logging
import sys
from collections.abc import Callable
from pathlib import Path

from sdecli.config.reader import read_threads
from sdecli.decoding import printable
from sdecli.estimators.tails import INFINITE_VARIANCE, tail_warning
from sdecli.execution.jobs import ROW_COUNT
from sdecli.experiments.audit import Audit
from sdecli.experiments.cautions import feller_note
from sdecli.experiments.registry import kind_named
from sdecli.experiments.spec import Spec
from sdecli.output.files import RESULTS
from sdecli.output.run_data import RunData

DISAGREES = 3  # the exit status of an audit that fails, or of a published figure that differs


def run_spec(
    spec: Spec,
    out: Path | None,
    threads: str | None,
    scheduler: str | None,
    plots: bool,
    quiet: bool,
    plot_format: str,
    print_json: Callable[[RunData], None] | None = None,
    strict: bool = False,
) -> int:
    """Returns the exit status."""
    # Imported here, as `check` needs none of them.
    from sdecli.cli.feedback import feedback
    from sdecli.cli.showing import print_answer
    from sdecli.output.folder import default_folder
    from sdecli.runner import execute

    out = out or default_folder(spec.name)
    farewell = f"Interrupted. The finished work is kept in {out}; run the same command to resume."

    def show(run: RunData) -> None:
        bar.close()
        if not (quiet or print_json):  # A script that reads the JSON may then look for the files.
            print_answer(run)
            sys.stdout.flush()

    with feedback(quiet, farewell) as bar:
        run = execute(spec, out, read_threads(threads), scheduler, plots, bar, plot_format, show)
    log = logging.getLogger("sdecli")
    main = [name for name in run.record["files"] if name.endswith((".html", ".yaml"))]
    rest = len(run.record["files"]) - len(main)
    log.info("wrote %s and %d more to %s", ", ".join([RESULTS, *main]), rest, out)
    if failed := [row for row in run.rows if row["status"] == "failed"]:
        log.warning(
            "%d of %d rows failed; the first: %s", len(failed), len(run.rows), failed[0]["note"]
        )
    if print_json:
        print_json(run)
    differs = strict and any(line["verdict"] == "differs" for line in run.lines("published"))
    if differs or run.record.get("audit", {}).get("verdict") == "fail":
        return DISAGREES
    return 1 if failed else 0


def describe_spec(config: str, spec: Spec) -> None:
    jobs = kind_named(spec.experiment).plan(spec)
    rows = sum(row.get(ROW_COUNT, 1) for job in jobs if not job.replicate for row in job.inputs())
    repeats = f", each replicated {spec.replications:,} times" if spec.replications > 1 else ""
    size = f"{rows} row{'s' * (rows != 1)}{repeats}"
    size = spec.reading if isinstance(spec, Audit) else size
    print(f"{printable(config)} is valid: {spec.experiment}, {size}")
    if note := feller_note(spec):
        print(f"note: {note}", file=sys.stderr)
    warnings = (
        tail_warning(case.model, product) for case in spec.cases for product in case.products
    )
    codes = {doubt.code for doubt in warnings if doubt} if spec.experiment == "pricing" else set()
    if INFINITE_VARIANCE.code in codes:
        print(f"warning: {INFINITE_VARIANCE}", file=sys.stderr)
