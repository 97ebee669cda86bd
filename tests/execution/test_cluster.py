"""Real schedulers and workers, all on the loopback address."""

import json
import os
import shutil
import socket
import sys
import time

import pytest
from distributed import Client

import sdecli
from sdecli.config.reader import load
from tests.support import ROOT, assert_same_bits, command, read_results

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def scheduler(spawn, tmp_path):
    file = tmp_path / "scheduler.json"
    process = spawn(*DASK, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file)
    while not (file.exists() and file.read_text().rstrip().endswith("}")):
        assert process.poll() is None
        time.sleep(0.05)
    return json.loads(file.read_text())["address"]


@pytest.fixture
def start_workers(spawn, scheduler, tmp_path):
    def start(count, package=ROOT):
        flags = [*LOOPBACK, "--nthreads", 1, "--no-nanny"]
        place = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(package)}}
        workers = [spawn(*DASK, "worker", scheduler, *flags, **place) for _ in range(count)]
        with Client(scheduler, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)
        return workers

    return start


def test_a_cluster_gives_the_bits_of_threads_even_if_a_worker_is_killed(
    scheduler, start_workers, long_run, unbroken
):
    workers = start_workers(2)
    sweep = {"parameters": {"base": "set3", "rho": [n / 50 for n in range(-40, 40)]}}
    sweep |= {"schemes": "qe", "steps": 4, "paths": 500}
    for config in (sweep, load("sabr").resolved):
        assert_same_bits(sdecli.run(config, scheduler=scheduler), sdecli.run(config))
    process = long_run.start("--scheduler", scheduler)
    workers[0].kill()
    assert not (long_run.out / "results.csv").exists()
    assert process.wait(timeout=120) == 0
    assert_same_bits(read_results(long_run.out), unbroken)


def test_workers_with_other_code_are_refused(scheduler, start_workers, tmp_path):
    shutil.copytree(ROOT / "sdecli", tmp_path / "other" / "sdecli")
    with (tmp_path / "other" / "sdecli" / "errors.py").open("a") as file:
        file.write("# changed\n")
    start_workers(1, tmp_path / "other")
    with pytest.raises(sdecli.ConfigError, match="Install the same version"):
        sdecli.run("heston_set3", scheduler=scheduler)


def test_an_unreachable_scheduler():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(sdecli.ConfigError, match="cannot reach"):
            sdecli.run("heston_set3", scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")


@pytest.mark.parametrize("address", ["no address", "127.0.0.1", "tcp://127.0.0.1:99999", 8786])
def test_a_malformed_address(address):
    with pytest.raises(sdecli.ConfigError, match="must be local, or such as"):
        sdecli.run("heston_set3", scheduler=address)


def test_a_local_cluster(tmp_path):
    ran = command("run", "bond", "--scheduler", "local", "--out", tmp_path, "--no-plots")
    assert ran.returncode == 0
    assert "Traceback" not in ran.stderr
    assert_same_bits(read_results(tmp_path), sdecli.run("bond"))
