"""A real scheduler and real workers, with every listener on loopback."""

import json
import socket
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

from tests.cases import ROOT
from tests.cli.running import bates
from tests.jobs.books import AMERICAN, inputs, lines_in, printed, started, wait_for

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path):
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *map(str, arguments), *LOOPBACK]
            process = stack.enter_context(subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        file = tmp_path / "scheduler.json"
        scheduler = start("scheduler", "--port", 0, "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"), scheduler)
        address = json.loads(file.read_text())["address"]
        yield (
            scheduler,
            address,
            lambda: start("worker", address, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path),
        )


def test_the_digits_survive_a_killed_worker_and_a_killed_scheduler(tmp_path, dask):
    scheduler, address, worker = dask
    arguments, out = inputs(tmp_path, 300, AMERICAN, expiries=150), tmp_path / "out.jsonl"
    doomed = worker()
    process = started(*arguments, "--scheduler", address, "--out", out)
    wait_for(lambda: lines_in(out) > 5, process)
    for each in (scheduler, doomed):
        listeners = [link for link in psutil.Process(each.pid).net_connections() if link.status == "LISTEN"]
        assert {link.laddr.ip for link in listeners} == {"127.0.0.1"}
    doomed.kill()
    worker()
    reached = lines_in(out)
    wait_for(lambda: lines_in(out) > reached + 20, process)
    scheduler.kill()
    message = process.communicate(timeout=120)[1]
    assert (process.returncode, "--resume" in message, "Traceback" in message) == (1, True, False), message
    assert printed(*arguments, "--out", out, "--resume") == printed(*arguments)
    assert lines_in(out) == 301


def test_a_simulation_has_the_same_digits_on_the_cluster(tmp_path, dask):
    _, address, worker = dask
    worker()
    arguments = inputs(
        tmp_path,
        raw=AMERICAN | {"method": {"engine": "hmc", "paths": 20_000, "steps": 10, "seed": 5}},
        expiries=2,
    )
    assert printed(*arguments, "--scheduler", address) == printed(*arguments)


@pytest.mark.slow
def test_risk_has_the_same_digits_on_the_cluster(tmp_path, dask):
    _, address, worker = dask
    worker()
    arguments = ["risk", *inputs(tmp_path, expiries=2)[1:], "--spot=-0.1,0.1", "--days", 7, "--format", "csv"]
    there, here = bates(*arguments, "--scheduler", address), bates(*arguments)
    assert (there.returncode, there.stdout) == (0, here.stdout)


@pytest.mark.parametrize("listening", [False, True], ids=["closed", "silent"])
def test_an_unreachable_scheduler_is_refused_before_any_file_is_made(tmp_path, listening):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        done = bates(*inputs(tmp_path), "--scheduler", address, "--out", tmp_path / "out.jsonl")
    assert (done.returncode, "cannot be reached" in done.stderr) == (2, True)
    assert not (tmp_path / "out.jsonl").exists()


def test_the_documented_commands_keep_every_listener_on_loopback():
    lines = (ROOT / "docs" / "clusters.md").read_text().splitlines()
    commands = [line.split() for line in lines if line.lstrip().startswith("dask ")]
    assert [command[-len(LOOPBACK) :] for command in commands] == [LOOPBACK, LOOPBACK]
