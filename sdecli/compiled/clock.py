"""Time spent compiling or loading code, which is left out of every reported time."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator

# Told what is being compiled, how many kernels are finished, and how many are wanted so far.
Listener = Callable[[str, int, int], None]

_guard = threading.Lock()
_listeners: list[Listener] = []
_waiting, _since, _seconds = 0, 0.0, 0.0


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Threads that wait at the same time count once."""
    global _waiting, _since, _seconds
    with _guard:
        _since = _since if _waiting else time.perf_counter()
        _waiting += 1
    try:
        yield
    finally:
        with _guard:
            _waiting -= 1
            _seconds += 0.0 if _waiting else time.perf_counter() - _since


def compile_seconds() -> float:
    with _guard:
        return _seconds + (time.perf_counter() - _since if _waiting else 0.0)


def wait_for_compiler() -> None:
    """Return once no thread is compiling."""
    while _waiting:
        time.sleep(0.005)


@contextlib.contextmanager
def on_compile(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def announce(name: str, finished: int, wanted: int) -> None:
    for listener in _listeners:
        listener(name, finished, wanted)
