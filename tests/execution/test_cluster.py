"""Real schedulers and workers, all on the loopback address."""

import json
import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing

import cloudpickle
import pandas as pd
import pytest
from distributed import Client

import sdecli
from sdecli.config.reader import load
from sdecli.execution import cluster
from sdecli.execution.cluster import Cluster
from sdecli.execution.remote import probe
from sdecli.runner import execute
from tests.support import ROOT, assert_same_bits, read_results

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
SMALL = {"parameters": "set3", "schemes": "qe", "paths": 2e5}


@pytest.fixture
def start_scheduler(spawn, tmp_path):
    """Returns its process, with `address` and `add_workers`. A `package` is a folder to import."""

    def dask(*arguments, package):
        place = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(package)}}
        return spawn(*DASK, *arguments, *LOOPBACK, **place)

    def start(package=ROOT):
        file = tmp_path / "scheduler.json"
        process = dask("scheduler", "--port", 0, "--scheduler-file", file, package=package)
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert process.poll() is None
            time.sleep(0.05)
        address = json.loads(file.read_text())["address"]

        def add_workers(count, package=ROOT):
            flags = ["worker", address, "--nthreads", 1, "--no-nanny"]
            with Client(address, set_as_default=False) as client:
                total = len(client.nthreads()) + count
                workers = [dask(*flags, package=package) for _ in range(count)]
                client.wait_for_workers(total, timeout=60)
            return workers

        process.address, process.add_workers = address, add_workers
        return process

    return start


@pytest.fixture
def other_code(tmp_path):
    shutil.copytree(ROOT / "sdecli", tmp_path / "other" / "sdecli")
    with (tmp_path / "other" / "sdecli" / "errors.py").open("a") as file:
        file.write("# changed\n")
    return tmp_path / "other"


def test_a_cluster_gives_the_bits_of_threads_even_if_a_worker_is_killed(
    start_scheduler, long_run, unbroken
):
    started = start_scheduler()
    scheduler, workers = started.address, started.add_workers(2)
    sweep = {"parameters": {"base": "set3", "rho": [n / 50 for n in range(-40, 40)]}}
    sweep |= {"schemes": "qe", "steps": 4, "paths": 500}
    for config in (sweep, load("sabr").resolved):
        assert_same_bits(sdecli.run(config, scheduler=scheduler), sdecli.run(config))
    process = long_run.start("--scheduler", scheduler)
    workers[0].kill()
    assert not (long_run.out / "results.csv").exists()
    long_run.hurry()
    assert process.wait(timeout=120) == 0
    assert_same_bits(read_results(long_run.out), unbroken)


def test_workers_with_other_code_are_refused_early_or_late(start_scheduler, other_code):
    scheduler = start_scheduler()
    (good,) = scheduler.add_workers(1)
    with closing(Cluster(scheduler.address, 1)) as pool:
        scheduler.add_workers(1, other_code)
        with pytest.raises(sdecli.ConfigError, match=r"the worker at .* Install the same version"):
            sdecli.run("heston_set3", scheduler=scheduler.address)
        good.kill()
        with pytest.raises(sdecli.RunError, match="a worker has sdecli"):
            pool.submit(abs, -1)()


def test_a_scheduler_without_sdecli_leaves_the_folder_as_it_was(start_scheduler, tmp_path):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare" / "sdecli.py").write_text("raise ModuleNotFoundError('not installed')")
    scheduler = start_scheduler(tmp_path / "bare")
    with pytest.raises(sdecli.ConfigError, match=r"the scheduler at .* has no usable sdecli"):
        sdecli.run("heston_set3", out=tmp_path / "out", scheduler=scheduler.address)
    assert [path.name for path in (tmp_path / "out").iterdir()] == [".sdecli"]


def test_the_probe_carries_no_bytecode_and_tells_pythons_apart(monkeypatch):
    sent = cloudpickle.dumps(probe())
    assert b"cloudpickle" not in sent  # It rebuilds whatever travels by value.
    here = pickle.loads(sent)()
    assert here.startswith(f"sdecli {sdecli.__version__} (code ")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "version_info", (3, 99, 0))
        there = pickle.loads(sent)()
    assert there == f"{here.partition(' on ')[0]} on Python 3.99"


class Unreadable:
    """Fails as it is unpickled, like an object of a module that the other machine lacks."""

    def __reduce__(self):
        return int, ("not a number",)


def test_a_cluster_through_growth_errors_and_a_freeze(start_scheduler, monkeypatch, tmp_path):
    scheduler = start_scheduler()
    scheduler.add_workers(1)
    with closing(Cluster(scheduler.address, 1)) as pool:
        (late,) = scheduler.add_workers(1)
        assert late.pid in set(pool.map(lambda _: time.sleep(0.05) or os.getpid(), range(30)))
        assert pool.workers == 2

        # A task's own error ends a row. Any other ends the run, which then stays resumable.
        with pytest.raises(TimeoutError, match="its own"):
            pool.submit(exec, "raise TimeoutError('its own')")()
        with pytest.raises(sdecli.RunError, match="not a number"):
            pool.submit(id, Unreadable())()

    def freeze(share):
        if share > 0.5:  # Some rows are done, and some not begun.
            scheduler.send_signal(signal.SIGSTOP)
            monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 1)
            monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 1)

    config = SMALL | {"steps": [4, 5, 6, 7]}
    out = tmp_path / "out"
    with pytest.raises(sdecli.RunError, match="no answer for 1 s"):
        execute(load(config), out, scheduler=scheduler.address, report=freeze)
    assert not (out / "run.json").exists()
    with pytest.raises(sdecli.ConfigError, match="cannot reach"):
        sdecli.run(config, scheduler=scheduler.address)
    assert execute(load(config), out, plots=False).record["resumed"]


def test_an_unreachable_scheduler():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(sdecli.ConfigError, match="cannot reach"):
            sdecli.run("heston_set3", scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


@pytest.mark.parametrize("address", ["no address", "127.0.0.1", "tcp://127.0.0.1:99999", 8786])
def test_a_malformed_address(address):
    with pytest.raises(sdecli.ConfigError, match="must be local, or such as"):
        sdecli.run("heston_set3", scheduler=address)


LOCAL_SCRIPT = """
import multiprocessing, os, sdecli
if __name__ == "__main__":
    before = dict(os.environ)
    sdecli.run("small.json", threads=1, scheduler="local").to_pickle("frame.pickle")
    assert dict(os.environ) == before, set(os.environ.items()) ^ set(before.items())
    multiprocessing.set_start_method("spawn")  # This fails once the method is fixed.
"""


def test_a_local_cluster_leaves_its_caller_as_it_was(tmp_path):
    (tmp_path / "script.py").write_text(LOCAL_SCRIPT)
    (tmp_path / "small.json").write_text(json.dumps(SMALL | {"steps": 4}))
    on_threads = sdecli.run(tmp_path / "small.json")
    plain = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    place = {"cwd": tmp_path, "env": plain | {"PYTHONPATH": str(ROOT), "PYTHONHASHSEED": "0"}}
    ran = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, **place)
    assert ran.returncode == 0, ran.stderr
    assert "Traceback" not in ran.stderr
    assert_same_bits(pd.read_pickle(tmp_path / "frame.pickle"), on_threads)
