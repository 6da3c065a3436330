"""`quotes` and `calibrate` in Python, on files and on tables."""

import csv
import json
from datetime import date

import pytest

import bates_cli
from bates_cli.report.machine import as_json
from tests.cases import ROOT
from tests.cli.running import exit_code

CHAIN = ROOT / "configs" / "chain.csv"
SHEET = ROOT / "configs" / "quotes.csv"
START = ROOT / "configs" / "calibration_start.toml"


def test_it_has_what_the_command_shows(capsys):
    assert exit_code(["quotes", CHAIN, "--format", "json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert json.loads("".join(as_json(bates_cli.quotes(None, CHAIN).record()))) == shown


def test_a_typed_chain_gives_its_quotes_again():
    found = bates_cli.quotes(None, CHAIN)
    chain = (
        {"date": date(2027, 1, 15), "spot": found.spot, "days": 365 * quote.maturity}
        | {name: getattr(quote, name) for name in ("type", "strike", "bid", "ask")}
        for quote in found.quotes
    )
    rates = iter([{"maturity": 1, "rate": 0.03}])
    again = bates_cli.quotes(None, chain, rates=rates)
    assert again.config.model.curve.zero_rates == (0.03,)
    assert again.quotes
    assert all(found.quotes[quote.line].bid == quote.bid for quote in again.quotes)


def test_its_sheet_gives_the_same_quotes():
    found = bates_cli.quotes(None, CHAIN)
    again = bates_cli.quotes(None, found.sheet())
    assert [quote.implied_vol for quote in again.quotes] == [quote.implied_vol for quote in found.quotes]
    assert not again.warnings
    assert not again.left_out


def test_rows_are_fitted_as_their_file_is():
    start = bates_cli.load(START, {"calibration.starts": 1})
    with SHEET.open() as file:
        rows = csv.DictReader(line for line in file if not line.startswith("#"))
        assert bates_cli.calibrate(start, rows).parameters == bates_cli.calibrate(start, SHEET).parameters


def test_a_path_in_place_of_the_config_is_refused():
    with pytest.raises(bates_cli.InputError, match="config: is of type str; give what"):
        bates_cli.quotes(str(START), SHEET)
