"""Each registered command is listed in a whole sentence, and its help ends with an example that works."""

import re
import shlex
import shutil
import subprocess

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from bates_cli.cli.app import app
from tests.cases import ROOT
from tests.cli.running import COMMAND, SECONDS_TO_RUN, on_terminal

COMMANDS = get_command(app).commands


def test_each_command_is_listed_in_a_whole_sentence_on_one_line():
    _, screen = on_terminal("--help")
    lines = screen.partition("Commands:")[2].strip().splitlines()
    listed = dict(line.split(maxsplit=1) for line in lines)
    assert list(listed) == list(COMMANDS)
    for name, sentence in listed.items():
        assert re.fullmatch(r"[A-Z][^.]+\.", sentence)
        assert sentence == COMMANDS[name].help.splitlines()[0]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_ends_with_an_example_that_works_in_a_clone(name, tmp_path):
    shown = CliRunner().invoke(app, [name, "--help"], terminal_width=80).output
    _, example = shown.split("Example:\n")
    assert all(len(line) <= 80 for line in example.splitlines())
    lines = [shlex.split(line) for line in example.splitlines()]
    assert lines[-1][:2] == ["bates", name]
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    for program, *arguments in lines:
        assert program == "bates"
        done = subprocess.run(
            [*COMMAND, *arguments], capture_output=True, text=True, cwd=tmp_path, timeout=SECONDS_TO_RUN
        )
        assert done.returncode == 0, done.stderr
