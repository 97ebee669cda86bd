"""What the terminal shows while a run works: progress, notes, and the answer to Ctrl-C."""

import contextlib
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn
from rich.text import Text

from sdecli.compiled.clock import on_compile

_GRACE_SECONDS = 1.5


class _Notes(logging.Handler):
    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console

    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning" if record.levelno >= logging.WARNING else "note"
        self._console.print(Text(f"{kind}: {record.getMessage()}", "dim"), soft_wrap=True)


@contextlib.contextmanager
def _stop_on_interrupt(farewell: str, console: Console) -> Iterator[None]:
    """Exit with 130 even if a kernel, the compiler or a cluster is slow to let go."""
    leaving = threading.Lock()

    def leave() -> NoReturn:
        with leaving:
            console.show_cursor()
            print(f"\n{farewell}", file=sys.stderr, flush=True)
            os._exit(130)

    def interrupt(*_: Any) -> None:
        threading.Timer(_GRACE_SECONDS, leave).start()
        raise KeyboardInterrupt

    previous = signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except KeyboardInterrupt:
        leave()
    finally:
        signal.signal(signal.SIGINT, previous)


@contextlib.contextmanager
def feedback(quiet: bool, farewell: str) -> Iterator[Callable[[float], None]]:
    """Yields the function that takes the share of the work done."""
    console, log = Console(stderr=True), logging.getLogger("sdecli")
    log.handlers, log.propagate = [_Notes(console)], False
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    # Dask logs a traceback for each lost connection, which sdecli reports in a line of its own.
    logging.getLogger("distributed.client").disabled = True
    first = threading.Lock()

    def compiling() -> None:
        if first.acquire(blocking=False):
            log.info("compiling kernels for this CPU. They are cached, so later runs start at once")

    columns = (BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "left")
    hidden = quiet or not console.is_terminal
    progress = Progress(*columns, console=console, transient=True, disable=hidden)
    bar = contextlib.nullcontext() if hidden else progress
    with _stop_on_interrupt(farewell, console), on_compile(compiling), bar:
        task = progress.add_task("", total=1.0)
        yield lambda share: progress.update(task, completed=share)
