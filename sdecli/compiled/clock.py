"""Time spent compiling or loading kernels, which is left out of every reported time."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


class _CompileClock(event.Listener):
    """numba holds one lock for the whole process while it compiles or loads."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._depth = 0
        self._since = 0.0
        self._guard = threading.Lock()

    def on_start(self, _: Any) -> None:
        with self._guard:
            if not self._depth:
                self._since = time.perf_counter()
            self._depth += 1

    def on_end(self, _: Any) -> None:
        with self._guard:
            self._depth -= 1
            if not self._depth:
                self.seconds += time.perf_counter() - self._since


class _CompileNotice(event.Listener):
    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify = notify

    def on_start(self, _: Any) -> None:
        self._notify()

    def on_end(self, _: Any) -> None:
        """Only the start is news."""


_clock = _CompileClock()
event.register("numba:compiler_lock", _clock)


def compile_seconds() -> float:
    return _clock.seconds


def on_compile(notify: Callable[[], None]) -> AbstractContextManager[Any]:
    """Calls `notify` whenever something that is not in the cache starts to compile."""
    return event.install_listener("numba:compile", _CompileNotice(notify))
