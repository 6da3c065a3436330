"""Barriers and digitals in the commands' output. Most here are knocked out already, and so cost no solve."""

import csv
import io
import json
import tomllib
from pathlib import Path

import pytest
import tomli_w

from tests.cases import ROOT, document
from tests.cli.running import exit_code

HIT = {"kind": "down-and-out", "level": 105.0, "rebate": 2.0}
BOOK = """\
id,strike,contract.payoff,contract.cash,contract.barrier.kind,contract.barrier.level,desk
plain,100,,,,,x
digital,100,cash-or-nothing,10,,,x
out,100,,,down-and-out,105,y
bad,100,,,down-and-out,,y
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    """Runs a command beside the example inputs, and returns what it prints."""
    monkeypatch.chdir(tmp_path)
    configs = {
        "plain": document(),
        "out": document(barrier=HIT),
        "digital": document(payoff="cash-or-nothing"),
    }
    for name, raw in configs.items():
        Path(f"{name}.toml").write_text(tomli_w.dumps(raw))
    Path("book.csv").write_text(BOOK)

    def run(*arguments, code=0):
        found = exit_code(arguments)
        printed = capfd.readouterr()
        assert found == code, printed.err
        return printed

    return run


def table(printed):
    header, *lines = csv.reader(io.StringIO(printed.out))
    return header, [dict(zip(header, line, strict=True)) | {"seconds": None} for line in lines]


@pytest.mark.parametrize("flags", [[], ["--greeks"]])
def test_the_new_fields_follow_all_the_old_ones(run, flags):
    for old, new in ((["plain.toml"], ["out.toml"]), (["plain.toml"] * 2, ["plain.toml", "out.toml"])):
        old_header, _ = table(run("price", *old, "--format=csv", *flags))
        header, rows = table(run("price", *new, "--format=csv", *flags))
        assert header == [*old_header, "payoff", "barrier"]
        assert {row["payoff"] for row in rows} == {"vanilla"}
        assert json.loads(rows[-1]["barrier"]) == HIT | {"monitoring": "continuous"}
    (row,) = json.loads(run("price", "digital.toml", "--format=json", *flags).out)["results"]
    assert list(row.items())[-2:] == [("payoff", "cash-or-nothing"), ("barrier", None)]


def test_the_tables_name_the_contract(run):
    assert "European call, down-and-out, barrier 105, continuous, rebate 2, " in run("price", "out.toml").out
    assert tomllib.loads(run("check", "digital.toml").out)["contract"]["cash"] == 1
    book = run("batch", "plain.toml", "book.csv", code=1).out
    assert all(text in book for text in ("vanilla", "cash-or-nothing, cash 10", "down-and-out, barrier 105"))
    swept = run("sweep", "out.toml", "--set=sweep.contract.barrier.level=[105, 110]").out
    assert swept.startswith("European call, down-and-out, continuous, rebate 2\n")


def test_a_cash_or_nothing_is_shown_to_the_digits_of_its_cash(run):
    printed = run("price", "digital.toml", "--set=contract.strike=1e8", "--set=model.spot=1e8").out
    assert len(next(word for word in printed.split() if word.startswith("0.4"))) == len("0.") + 8


def test_a_mixed_book_has_the_same_columns_in_every_shard_and_after_resuming(run):
    command = ["batch", "plain.toml", "book.csv", "--greeks", "--format=csv"]
    header, rows = table(run(*command, code=1))
    assert header[-2:] == ["payoff", "barrier"]
    assert [row["payoff"] for row in rows] == ["vanilla", "cash-or-nothing", "vanilla", ""]
    for shard in range(4):  # the failed rows are the first task
        assert table(run(*command, f"--shard={shard}/4", f"--out={shard}", code=int(shard == 0)))[0] == header
    assert table(run("report", "0", "1", "2", "3", "--format=csv", code=1)) == (header, rows)
    assert "cash 10" in run("report", "0", "1", "2", "3", code=1).out
    run(*command, "--out=all", code=1)
    Path("all").write_text("".join(Path("all").read_text().splitlines(keepends=True)[:-1]))
    assert table(run(*command, "--out=all", "--resume", code=1)) == (header, rows)


def test_a_carried_column_keeps_its_name_and_place_beside_the_new_fields(run):
    Path("book.csv").write_text("id,strike,payoff,cash\na,100,mine,yes\n")
    old_header, _ = table(run("batch", "plain.toml", "book.csv", "--greeks", "--format=csv"))
    printed = run("batch", "out.toml", "book.csv", "--greeks", "--format=csv")
    header, (row,) = table(printed)
    assert old_header.index("payoff") == old_header.index("value") + 1
    assert header == [*old_header, "contract.payoff", "barrier"]
    assert (row["payoff"], row["cash"], row["contract.payoff"]) == ("mine", "yes", "vanilla")
    assert "is named contract.payoff" in printed.err


def test_a_sweep_compares_each_contract_with_its_own_cf_price(run):
    payoffs = ["vanilla", "cash-or-nothing", "asset-or-nothing"]
    header, rows = table(run("sweep", "plain.toml", f"--set=sweep.contract.payoff={payoffs}", "--format=csv"))
    assert header[-3:] == ["cf_error", "payoff", "barrier"]
    assert [(row["payoff"], float(row["cf_error"])) for row in rows] == [(payoff, 0) for payoff in payoffs]
    _, (row,) = table(run("sweep", "out.toml", "--set=sweep.contract.barrier.rebate=3", "--format=csv"))
    assert (row["price"], row["cf_error"]) == ("3.0", "")


@pytest.mark.slow
def test_a_sweep_of_counts_and_words_can_be_drawn(run):
    values = '--set=sweep.contract.barrier.monitoring=[2, "continuous"]'
    run("sweep", "out.toml", values, "--set=method.tolerance=0.01", "--plot=sweep.png")


@pytest.mark.slow
def test_a_fit_hands_its_configs_contract_on(run):
    inputs = ROOT / "configs" / "calibration_start.toml", ROOT / "configs" / "quotes.csv"
    barrier = "--set=contract.barrier={kind='up-and-in', level=120}"
    run("calibrate", *inputs, "--starts=1", "--out=a.toml")
    run("calibrate", *inputs, "--starts=1", "--out=b.toml", barrier)
    plain, exotic = (tomllib.loads(Path(name).read_text()) for name in ("a.toml", "b.toml"))
    assert exotic["model"] == plain["model"]
    assert exotic["contract"]["barrier"]["level"] == 120


@pytest.mark.parametrize("command", [["smile"], ["stability"], ["price", "--plot=boundary.png"]])
@pytest.mark.parametrize(
    ("config", "name"), [("out.toml", "down-and-out"), ("digital.toml", "cash-or-nothing")]
)
def test_what_takes_plain_options_alone_refuses_the_others_by_name(run, command, config, name):
    assert f'"{name}"' in run(*command, config, code=2).err
