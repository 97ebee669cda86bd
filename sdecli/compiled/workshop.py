"""Child processes that run numba, as many at once as there are cores.

numba compiles one function at a time in a process, takes a second to warm up, and reads settings
that change its code. A child has none of the user's settings, and a warm run starts no child.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections import deque
from concurrent.futures import Future

from sdecli.compiled import cache, clock, native
from sdecli.compiled.jit import Compiled
from sdecli.compiled.sources import PACKAGE
from sdecli.cores import available_cores
from sdecli.errors import RunError

_MOST_CHILDREN = 4  # Each takes about 150 MB.
_IDLE_SECONDS = 5.0

_changed = threading.Condition()
_orders: dict[str, Future[bytes]] = {}
_waiting: deque[Compiled] = deque()
_children = _idle = 0


def compile_now(wanted: Compiled) -> bytes:
    global _children
    missing = [other for other in wanted.companions() if cache.read(other.key) is None]
    with _changed:
        for order in (wanted, *missing):
            if order.key not in _orders:
                _orders[order.key] = Future()
                _waiting.append(order)
        if wanted in _waiting:
            _waiting.remove(wanted)
            _waiting.appendleft(wanted)
        room = min(available_cores(), _MOST_CHILDREN) - _children
        for _ in range(min(len(_waiting) - _idle, room)):
            _children += 1
            threading.Thread(target=_attend, daemon=True).start()
        _changed.notify_all()
        result = _orders[wanted.key]
    while True:
        with contextlib.suppress(TimeoutError):  # Windows hears Ctrl-C only between waits.
            return result.result(0.2)


def _start_child() -> "subprocess.Popen[bytes]":
    environment = {name: text for name, text in os.environ.items() if not name.startswith("NUMBA_")}
    environment["PYTHONPATH"] = os.pathsep.join(
        map(os.path.abspath, [str(PACKAGE.parent), *sys.path])
    )
    environment["OPENBLAS_NUM_THREADS"] = "1"
    environment |= {"NUMBA_CPU_NAME": native.target().cpu}
    environment |= {"NUMBA_CPU_FEATURES": native.target().features}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "sdecli.compiled.compiler"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        cwd=PACKAGE,  # numba also reads settings from a file in the working folder.
        env=environment,
        start_new_session=True,
    )


def _ask(child: "subprocess.Popen[bytes]", order: Compiled) -> bytes:
    assert child.stdin and child.stdout
    child.stdin.write(f"{order.name} {order.entry} {order.key}\n".encode())
    child.stdin.flush()
    answer = json.loads(child.stdout.readline() or '{"error": "the compiler stopped"}')
    if "error" in answer:
        raise OSError(answer["error"])
    return bytes.fromhex(answer["code"])


def _next_order() -> Compiled | None:
    global _children, _idle
    with _changed:
        _idle += 1
        _changed.wait_for(lambda: _waiting, _IDLE_SECONDS)
        _idle -= 1
        _children -= not _waiting
        return _waiting.popleft() if _waiting else None


def _attend() -> None:
    with contextlib.suppress(OSError), contextlib.ExitStack() as children:
        child = None
        while order := _next_order():
            finished = sum(result.done() for result in list(_orders.values()))
            name = order.name.removeprefix("sdecli.").replace(":_", ":").replace(":", ".")
            clock.announce(name, finished, len(_orders))
            try:
                child = child or children.enter_context(_start_child())
                code = _ask(child, order)
            except (OSError, ValueError) as error:
                child = None
                _orders.pop(order.key).set_exception(RunError(f"cannot compile {name}: {error}"))
            else:
                cache.write(order.key, code)
                _orders[order.key].set_result(code)
