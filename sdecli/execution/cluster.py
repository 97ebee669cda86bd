"""The same tasks on a Dask cluster. Tasks carry all that they need, so no files are shared."""

import logging
import re
import signal
from collections.abc import Callable
from functools import partial
from multiprocessing import resource_tracker
from multiprocessing.pool import ThreadPool
from typing import Any

from sdecli import __version__
from sdecli.compiled.cache import package_digest
from sdecli.errors import ConfigError, RunError
from sdecli.execution.pools import Pool, Result, Task

_CONNECT_SECONDS = 5
_WORKER_SECONDS = 30
# A local cluster shares its cores with Dask's own housekeeping.
_LOCAL_SETTINGS = {
    # Dask has memory returned to the system at once, so each block would fault its pages in again.
    "distributed.nanny.pre-spawn-environ": {"OMP_NUM_THREADS": 1, "OPENBLAS_NUM_THREADS": 1},
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.gil.enabled": False,
}
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):(?P<port>[0-9]{1,5})/?")


def _version_probe() -> Callable[[], str]:
    """A closure travels by value, so it runs on a worker that has no sdecli."""

    def probe() -> str:
        try:
            from sdecli import __version__ as version
            from sdecli.compiled import cache
        except ImportError:
            return "no sdecli"
        return f"sdecli {version} (code {cache.package_digest()})"

    return probe


def _guarded(expected: str) -> Callable[..., Any]:
    """Workers that join during a run are checked too."""
    probe = _version_probe()

    def run(function: Callable[[Task], Result], task: Task) -> Result:
        if (found := probe()) != expected:
            raise ImportError(f"a worker has {found}, but this machine has {expected}")
        return function(task)

    return run


def _check_address(address: object) -> None:
    """Dask meets a malformed address with a long wait and a traceback."""
    found = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if found is None or int(found["port"]) > 65535:
        raise ConfigError(f"scheduler: {address!r} must be local, or such as tcp://10.0.0.1:8786")


class Cluster(Pool):
    task_seconds = 1.0

    def __init__(self, address: str, local_workers: int) -> None:
        if address != "local":
            _check_address(address)
        try:
            import distributed
        except ImportError:
            raise ConfigError(
                "a scheduler needs the extra 'cluster': in sdecli's folder, run "
                'pip install ".[cluster]"'
            ) from None
        self._distributed, self._address = distributed, address
        self._version = f"sdecli {__version__} (code {package_digest()})"
        self._run = _guarded(self._version)
        self._local = self._start_local(local_workers) if address == "local" else None
        try:
            self._client = distributed.Client(
                self._local or address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError, TimeoutError) as error:
            raise ConfigError(
                f"scheduler: cannot reach {address!r} ({error}). Start one with `dask scheduler` "
                "and give the address that it prints, or use --scheduler local"
            ) from None
        try:
            self._check_workers()
        except BaseException:
            self.close()
            raise
        self.workers = sum(self._client.nthreads().values())

    def _start_local(self, workers: int) -> Any:
        """From a thread that is deaf to Ctrl-C. The workers inherit that, and leave it to us."""
        import dask

        def start() -> Any:
            if hasattr(signal, "pthread_sigmask"):
                resource_tracker.ensure_running()  # Starting it later would undo the mask.
                signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            with dask.config.set(_LOCAL_SETTINGS):
                return self._distributed.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=None,
                    silence_logs=logging.CRITICAL,
                )

        with ThreadPool(1) as starter:
            return starter.apply(start)

    def _wait_for_a_worker(self, error: type[Exception]) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise error(
                f"scheduler: {self._address} has had no workers for {_WORKER_SECONDS} s; "
                f"start some with `dask worker {self._address}`"
            ) from None

    def _check_workers(self) -> None:
        self._wait_for_a_worker(ConfigError)
        for worker, found in self._client.run(_version_probe()).items():
            if found != self._version:
                raise ConfigError(
                    f"scheduler: the worker at {worker} has {found}, but this machine has "
                    f"{self._version}. Install the same version on every worker and restart them"
                )

    def submit(self, function: Callable[[Task], Result], task: Task) -> Callable[[], Result]:
        lost = (
            OSError,
            ImportError,
            self._distributed.KilledWorker,
            self._distributed.CancelledError,
        )

        def stopped(error: BaseException) -> RunError:
            return RunError(f"the cluster at {self._address} stopped working: {error}")

        try:
            # Inside a partial, Dask does not search the task for collections to unpack.
            future = self._client.submit(partial(self._run, function, task), pure=False)
        except Exception as error:  # Dask has no one type for a closed client.
            raise stopped(error) from None

        def wait() -> Result:
            while True:
                try:
                    try:
                        result: Result = future.result(timeout=_CONNECT_SECONDS)
                        return result
                    except TimeoutError:
                        self._wait_for_a_worker(RunError)
                except lost as error:
                    raise stopped(error) from None

        return wait

    def close(self) -> None:
        self._client.close()
        if self._local:
            self._local.close()
