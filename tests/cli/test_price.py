import csv
import io
import json
from itertools import product

import pytest
import tomli_w

from tests.cases import HULL_WHITE, document
from tests.cli.prices import QUICK, results
from tests.cli.running import bates, on_terminal


def test_the_readme_command_prints_the_papers_americans():
    done = bates("price", "configs/bates_american.toml")
    table = dict(cells for line in done.stdout.splitlines() if len(cells := line.split()) == 2)
    found = [float(table[str(spot)]) for spot in range(80, 121, 10)]
    assert found == pytest.approx([1.1356, 3.3548, 7.5989, 13.8839, 21.7184], abs=1e-3)
    assert (done.returncode, done.stderr) == (0, "")


def test_rows_are_ordered_by_spot_maturity_strike_and_method():
    raw = document(spot=[110, 90], maturity=[1, 0.5], strike=[100, 95], method=[QUICK, {}])
    found = results("-", raw=raw)
    order = [(row["spot"], row["maturity"], row["strike"], row["engine"]) for row in found]
    assert order == list(product([110, 90], [1, 0.5], [100, 95], ["htfd", "cf"]))
    assert [row["price"] for row in found[::2]] == pytest.approx(
        [row["price"] for row in found[1::2]], rel=0.01
    )


@pytest.mark.parametrize(
    ("arguments", "raw", "message"),
    [
        (["missing.toml"], None, "missing.toml: cannot be read"),
        (["-"], "[model]\nrate = 3%\n", "line 2"),
        (["-", "--set", "model.variance.rho=3"], None, "standard input: model.variance.rho = 3"),
        (["-", "--set", "rate"], None, "dotted.key=value"),
        (["-", "--set", "model.[/bold]=1"], None, "[/bold]"),
        (["-", "--threads", "0"], None, "--threads"),
    ],
)
def test_bad_input_exits_2(arguments, raw, message):
    done = bates("price", *arguments, raw=raw)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_failed_row_exits_1_and_the_others_are_priced():
    done = bates(
        "price", "-", "--format", "json", raw=document(sigma=1e-5, v0=0.09, method=[{"engine": "htfd"}, {}])
    )
    failed, priced = json.loads(done.stdout)["results"]
    assert (done.returncode, failed["price"], priced["error"]) == (1, None, None)
    assert failed["error"] in done.stderr


def test_labels_stay_text():
    raw = document(method=[{"label": "=1+1"}, {"label": '[bold]"x",\n\x1b'}])
    lines = csv.DictReader(io.StringIO(bates("price", "-", "--format", "csv", raw=raw).stdout))
    assert [line["label"] for line in lines] == ["'=1+1", '[bold]"x",\n\x1b']
    assert '[bold]"x",\\n\\x1b' in bates("price", "-", raw=raw).stdout


def test_many_methods_keep_every_digit_at_80_columns(tmp_path):
    (tmp_path / "c.toml").write_text(tomli_w.dumps(document(method=[{"label": f"M{i}"} for i in range(7)])))
    _, screen = on_terminal("price", tmp_path / "c.toml")
    assert screen.count("7.521021") == 7


def test_long_work_shows_progress_and_stops_on_ctrl_c(tmp_path):
    raw = document(style="american", hull_white=HULL_WHITE, method={"engine": "htfd", "steps": 400})
    (tmp_path / "c.toml").write_text(tomli_w.dumps(raw))
    code, screen = on_terminal("price", tmp_path / "c.toml", interrupt_at=b"Pricing")
    assert code == 130
    assert "Traceback" not in screen


def test_greeks_in_every_format():
    raw = document(method=[{}, {"engine": "amc", "paths": 2000, "steps": 10, "seed": 1}])
    exact, simulated = json.loads(bates("price", "-", "--greeks", "--format", "json", raw=raw).stdout)[
        "results"
    ]
    assert (
        list(exact["greeks"])
        == list(simulated["greeks_std_error"])
        == ["delta", "gamma", "theta", "vega", "rho", "v0"]
    )
    row, _ = csv.DictReader(io.StringIO(bates("price", "-", "--greeks", "--format", "csv", raw=raw).stdout))
    assert float(row["delta"]) == exact["greeks"]["delta"]
    assert f"{exact['greeks']['gamma']:.5g}" in bates("price", "-", "--greeks", raw=raw).stdout


def test_the_exercise_boundary_is_drawn_for_early_exercise_alone(tmp_path):
    plot = tmp_path / "boundary.svg"
    assert bates("price", "-", "--plot", plot).returncode == 2
    assert not plot.exists()
    assert (
        bates("price", "-", "--plot", plot, raw=document(style="bermudan", exercise_dates=4)).returncode == 0
    )
    assert "critical spot" in plot.read_text()
