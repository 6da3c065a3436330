"""Output is whole or the exit code says that it is not, and it never steers a terminal."""

import csv
import io
import json
import os
import resource
import subprocess
import sys

import pytest

from tests.cases import ROOT, document
from tests.cli.running import COMMAND, bates, on_terminal
from tests.jobs.books import inputs


def into_a_small_file(arguments, path, size, unbuffered):
    with path.open("wb") as out:
        return subprocess.run(
            [*COMMAND, *map(str, arguments)],
            stdout=out,
            stderr=subprocess.PIPE,
            text=True,
            cwd=ROOT,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered, "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size)),
        )


@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.parametrize("output", ["csv", "json", "table"])
def test_a_cut_book_exits_1(tmp_path, output, unbuffered):
    arguments = [*inputs(tmp_path, count=60, raw=document(), expiries=1), "--format", output]
    done = into_a_small_file(arguments, tmp_path / "out", 2000, unbuffered)
    assert (done.returncode, done.stderr) == (1, "error: cannot write the results: File too large\n")


@pytest.mark.parametrize(
    "arguments", [["--version"], ["--help"], ["init", "-"], ["check", "configs/book.toml"]]
)
def test_a_missing_last_byte_exits_1(tmp_path, arguments):
    size = len(bates(*arguments).stdout.encode())
    assert into_a_small_file(arguments, tmp_path / "out", size, "1").returncode == 0
    assert into_a_small_file(arguments, tmp_path / "out", size - 1, "1").returncode == 1


def test_a_closed_output_exits_1():
    done = subprocess.run([*COMMAND, "init", "-"], stderr=subprocess.PIPE, preexec_fn=lambda: os.close(1))
    assert (done.returncode, b"standard output is closed" in done.stderr) == (1, True)


def test_escape_codes_in_a_book_are_spelled_out_on_a_terminal_and_kept_for_a_program(tmp_path):
    arguments = inputs(tmp_path, raw=document())
    (tmp_path / "book.csv").write_text(
        'id,strike,n\x1b[2Jote\na\x1b]0;x\x07,100,"é\x9b1m\nb"\n', encoding="utf-8"
    )
    (row,) = csv.DictReader(io.StringIO(bates(*arguments, "--format", "csv").stdout))
    assert (row["id"], row["n\x1b[2Jote"]) == ("a\x1b]0;x\x07", "é\x9b1m\nb")
    _, screen = on_terminal(*map(str, arguments), "--format", "csv")
    assert all(text in screen for text in (r"n\x1b[2Jote", r"a\x1b]0;x\x07", r"é\x9b1m"))


def test_a_book_longer_than_a_piece_of_output_is_whole(tmp_path):
    arguments = inputs(tmp_path, count=4001, raw=document(), expiries=1)
    names = [f"p{i}" for i in range(4001)]
    assert [row["id"] for row in json.loads(bates(*arguments, "--format", "json").stdout)["results"]] == names
    assert [
        row["id"] for row in csv.DictReader(io.StringIO(bates(*arguments, "--format", "csv").stdout))
    ] == names


@pytest.mark.parametrize(
    "failure", ["MemoryError()", "ImportError('x.so: failed to map segment from shared object')"]
)
def test_running_out_of_memory_outside_an_engine_is_one_line(failure):
    script = f"""
from bates_cli import cli
from bates_cli.config import reading
def fail(*_): raise {failure}
reading.parsed = fail
cli.main()
"""
    done = subprocess.run(
        [sys.executable, "-c", script, "check", "x"], capture_output=True, text=True, cwd=ROOT
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert done.stderr.startswith("error: out of memory; ")
