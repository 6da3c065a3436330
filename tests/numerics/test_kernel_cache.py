"""A damaged cache of compiled kernels heals. Each import of the module below stands for a new run."""

import errno
import importlib.util
import os
import subprocess
import sys

import numba
import pytest

from tests.cases import ROOT
from tests.cli.running import SECONDS_TO_RUN

SOURCE = """
from bates_cli.numerics.compiling import compiled

@compiled("f8(f8)")
def scale(x):
    return 1234.5 * x
"""
MACHINE_CONSTANT = bytes.fromhex("00000000004a9340")  # 1234.5 as a little-endian double


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Gives the kernel's factor, and whether it came from the cache."""
    (tmp_path / "kernel.py").write_text(SOURCE)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def load():
        spec = importlib.util.spec_from_file_location("kernel", tmp_path / "kernel.py")
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernel", module)
        spec.loader.exec_module(module)
        return module.scale(1.0), bool(module.scale.stats.cache_hits)

    assert load() == (1234.5, False)
    return load


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: data[:40] + data[:39:-1]],
    ids=["empty", "cut", "garbled"],
)
def test_a_damaged_file_is_replaced(tmp_path, run, pattern, damage):
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [(1234.5, False), (1234.5, True)]


def test_changed_machine_code_is_never_run(tmp_path, run):
    (file,) = tmp_path.rglob("*.nbc")
    assert MACHINE_CONSTANT in file.read_bytes()
    file.write_bytes(file.read_bytes().replace(MACHINE_CONSTANT, bytes(8)))
    assert run() == (1234.5, False)


def test_old_code_under_a_new_index_is_never_run(tmp_path, run):
    (file,) = tmp_path.rglob("*.nbc")
    old = file.read_bytes()
    (tmp_path / "kernel.py").write_text(SOURCE.replace("1234.5", "2.0"))
    run()
    file.write_bytes(old)
    assert run() == (2.0, False)


def test_a_damaged_file_that_cannot_be_replaced_is_passed_over(tmp_path, run, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    (file,) = tmp_path.rglob("*.nbi")
    file.write_bytes(b"")
    monkeypatch.setattr(os, "replace", refuse)
    assert run() == (1234.5, False)


def test_processes_heal_one_cache_at_once(tmp_path, run):
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(b"")
    processes = [subprocess.Popen([sys.executable, tmp_path / "kernel.py"], cwd=ROOT) for _ in range(2)]
    assert [process.wait(SECONDS_TO_RUN) for process in processes] == [0, 0]
    assert run() == (1234.5, True)
