"""`bates price` with more than one config."""

import csv
import json

import pytest

from tests.cases import ROOT
from tests.cli.running import bates

BOOK = "./configs/book.toml"
TEXT = (ROOT / BOOK).read_text()
EUROPEAN = TEXT.replace('"american"', '"european"')


def test_rows_are_those_of_each_config_with_its_path_last():
    def lines(*sources):
        done = bates("price", *sources, "--greeks", "--format", "csv", raw=EUROPEAN)
        assert done.returncode == 0
        return [list((row | {"seconds": ""}).items()) for row in csv.DictReader(done.stdout.splitlines())]

    cells = {BOOK: BOOK, "-": "'-"}  # a spreadsheet would take a bare dash for a formula
    assert lines(*cells) == [[*lines(source)[0], ("config", cell)] for source, cell in cells.items()]


def test_each_table_names_its_config():
    shown = bates("price", BOOK, "-", raw=EUROPEAN).stdout
    assert shown.startswith(f"{BOOK}: American call")
    assert "\n\nstandard input: European call" in shown


def test_every_bad_config_is_named_before_any_work():
    refused = TEXT.replace("tolerance = 1e-3", 'engine = "htfd"\ndy = 1e-5\nsteps = 10000')
    assert bates("check", "-", raw=refused).returncode == 0
    done = bates("price", BOOK, "missing.toml", "-", raw=refused)
    assert (done.returncode, done.stdout) == (2, "")
    assert "missing.toml" in done.stderr
    assert "standard input: " in done.stderr


def test_a_failed_row_names_its_config_and_the_others_go_on():
    failing = TEXT.replace("intensity = 5.0", "intensity = 1e5").replace("log_std = 0.1", "log_std = 0.001")
    failing = failing.replace("maturity = 0.5", "maturity = 10.0")
    done = bates("price", "-", BOOK, "--format", "json", raw=failing)
    assert done.returncode == 1
    assert [bool(row["error"]) for row in json.loads(done.stdout)["results"]] == [True, False]
    assert "error: standard input: " in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("-", "-"), "standard input can"), ((BOOK, BOOK, "--plot", "b.png"), "--plot")],
)
def test_what_takes_one_config(arguments, message):
    done = bates("price", *arguments)
    assert done.returncode == 2
    assert message in done.stderr
