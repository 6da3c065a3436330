"""The command in a Python that lacks what Windows lacks, and the lock on a results file."""

import errno
import fcntl
import os
import signal
import sys

import psutil
import pytest

from bates_cli.cli.shell import command_line
from bates_cli.errors import InputError
from bates_cli.jobs import results_file
from tests.cli.running import bates
from tests.jobs.books import AMERICAN, inputs, lines_in, printed, started, stopped, wait_for

REMOVE_UNIX = """
import os, signal, sys

sys.modules.update(dict.fromkeys(["fcntl", "grp", "pty", "pwd", "resource", "termios"]))
for name in ("fork", "register_at_fork", "getuid", "geteuid", "pread", "pwrite", "sched_getaffinity"):
    vars(os).pop(name, None)
for name in ("pthread_sigmask", "SIG_BLOCK", "SIG_SETMASK", "SIGHUP", "SIGPIPE", "SIGXFSZ"):
    vars(signal).pop(name, None)
"""


@pytest.fixture
def without_unix(tmp_path_factory, monkeypatch):
    """Every Python that the test starts imports `sitecustomize`, spawned workers included."""
    folder = tmp_path_factory.mktemp("site")
    (folder / "sitecustomize.py").write_text(REMOVE_UNIX)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)


@pytest.mark.usefixtures("without_unix")
def test_jobs_lock_stop_and_resume_without_unix(tmp_path):
    arguments, out = inputs(tmp_path, 200, AMERICAN, expiries=100), tmp_path / "out.jsonl"
    command = [*arguments, "--out", out, "--resume", "--jobs", 2, "--threads", 2]

    process = started(*command)
    wait_for(lambda: lines_in(out) > 1, process)
    process.send_signal(signal.SIGSTOP)
    second, workers = bates(*command), psutil.Process(process.pid).children()
    stopped(process, signal.SIGKILL)  # it returns once the workers have ended too
    assert len(workers) >= 2
    assert (second.returncode, "another bates is writing" in second.stderr) == (2, True)

    kept = lines_in(out)
    process = started(*command)
    wait_for(lambda: lines_in(out) > kept, process)
    message = stopped(process, signal.SIGINT)
    assert (process.returncode, "Traceback" in message, "no locks" in message) == (130, False, False)

    out.write_bytes(out.read_bytes().rstrip(b"\n"))
    assert printed(*arguments, "--out", out, "--resume") == printed(*arguments)
    assert lines_in(out) == 201
    assert {path.name for path in tmp_path.iterdir()} == {"book.csv", "config.toml", "out.jsonl"}


def test_the_lock_is_the_flock_that_every_release_takes(tmp_path):
    out = tmp_path / "out.jsonl"
    with out.open("wb") as other:
        with results_file.opened(out, resume=True), pytest.raises(BlockingIOError):
            fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
        fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
        with pytest.raises(InputError, match="another bates"), results_file.opened(out, resume=True):
            pass
    assert list(tmp_path.iterdir()) == [out]


def test_a_file_system_without_locks_is_still_written(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with results_file.opened(tmp_path / "out.jsonl", resume=False) as writer:
        assert not writer.locked


@pytest.mark.parametrize(
    ("platform", "word", "quoted"),
    [
        ("linux", "my book.csv", "'my book.csv'"),
        ("win32", r"C:\books\a.csv", r"C:\books\a.csv"),
        ("win32", "my book.csv", '"my book.csv"'),
        ("win32", "P&L.csv", '"P&L.csv"'),
        ("win32", "my books\\", r'"my books\\"'),
        ("win32", 'label="a"', r'"label=\"a\""'),
    ],
)
def test_an_offered_command_is_quoted_for_the_platform(monkeypatch, platform, word, quoted):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        line = command_line(["bates", word])
    assert line == f"bates {quoted}"
