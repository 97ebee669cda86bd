"""Where tasks run. Results come back in order, with a bounded number of tasks in flight."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from multiprocessing.pool import ThreadPool
from typing import Any, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


class Pool:
    """Runs each task in the caller's thread. Subclasses send it elsewhere."""

    workers = 1
    task_seconds = 0.03  # how much work makes a task worth sending

    def submit(self, function: Callable[[Task], Result], task: Task) -> Callable[[], Result]:
        """Start a task, and return a function that waits for its result."""
        return lambda: function(task)

    def close(self) -> None:
        """There is nothing to release."""

    def map(self, function: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
        waiting: deque[Callable[[], Result]] = deque()
        for task in tasks:
            waiting.append(self.submit(function, task))
            if len(waiting) >= 4 * self.workers:
                yield waiting.popleft()()
        while waiting:
            yield waiting.popleft()()


class Threads(Pool):
    """Even one thread works apart from the caller's, which stays free to hear Ctrl-C."""

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._threads: Any = None

    def submit(self, function: Callable[[Task], Result], task: Task) -> Callable[[], Result]:
        # Unlike concurrent.futures, this pool does not wait for running tasks at exit.
        self._threads = self._threads or ThreadPool(self.workers)
        wait: Callable[[], Result] = self._threads.apply_async(function, (task,)).get
        return wait

    def close(self) -> None:
        if self._threads:
            self._threads.terminate()


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
