"""The files of a finished run, and what run.json says of the software and the machine."""

import contextlib
import functools
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from sdecli.output import files
from sdecli.output.run_data import RunData
from sdecli.output.views import dispensable, verdict_of
from sdecli.version import __version__


@functools.cache
def versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("numpy", "scipy", "numba", "llvmlite")}
    return {"sdecli": __version__, "python": platform.python_version(), **packages}


@functools.cache
def cpu_name() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


def folder_contents(
    run: RunData, texts: Mapping[str, str], plot_format: str | None
) -> list[tuple[str, bytes]]:
    """Completes the record, which comes last: a folder that has one is complete."""
    found = {f"{name}.csv": files.table_text(table).encode() for name, table in run.tables.items()}
    found |= {name: text.encode() for name, text in texts.items()}
    with dispensable("the verdict could not be drawn"):
        run.record["verdict"] = verdict_of(run)
    if plot_format:
        with dispensable("the report could not be drawn"):
            from sdecli.output.plots.draw import draw_plots
            from sdecli.output.report import report_page

            pictures = draw_plots(run, plot_format)
            found |= {picture.name: picture.file for picture in pictures}
            found[files.REPORT] = report_page(run, pictures).encode()
    found[files.RESULTS] = files.table_text(run.columns).encode()
    run.record["files"] = list(found)
    record = files.record_text({"format": files.FORMAT} | run.record)
    return [*found.items(), (files.RECORD, record.encode())]
