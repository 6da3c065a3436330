import json
import os

import pytest
import tomli_w

from tests.cases import HULL_WHITE, document
from tests.cli.running import bates, on_terminal

HTFD = document(method={"engine": "htfd", "label": "$\\bad{$"}) | {"sweep": {"steps": [7]}}


def test_sweep_flags_override_the_config_and_it_plots(tmp_path):
    done = bates(
        "sweep",
        "-",
        "--steps",
        "10,20,40",
        "--dy",
        ".01",
        "--format",
        "json",
        "--plot",
        tmp_path / "p.png",
        raw=HTFD,
    )
    rows = json.loads(done.stdout)["results"]
    assert [(row["settings"]["steps"], row["ratio"] is None) for row in rows] == [
        (10, True),
        (20, True),
        (40, False),
    ]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert os.listdir(tmp_path) == ["p.png"]


def test_a_sweep_keeps_its_digits_at_80_columns():
    arguments = "--set", "contract.style=european", "--set", "model.spot=100", "--steps", "25,50,100"
    _, screen = on_terminal("sweep", "configs/bates_american.toml", *arguments, "--dy", "0.01,0.0025")
    assert screen.count("7.5218") == 2  # in the grid and in the listing
    assert "extrapolated" in screen


@pytest.mark.parametrize("command", ["sweep", "smile"])
@pytest.mark.parametrize("name", ["no/such/p.png", "p.toml"])
def test_a_bad_plot_path_exits_2_before_any_work(tmp_path, command, name):
    done = bates(command, "-", "--plot", tmp_path / name, raw=HTFD)
    assert (done.returncode, done.stdout) == (2, "")
    assert "--plot" in done.stderr


def test_ctrl_c_stops_the_jobs(tmp_path):
    raw = document(style="american", hull_white=HULL_WHITE, method={"engine": "htfd"})
    (tmp_path / "c.toml").write_text(tomli_w.dumps(raw | {"sweep": {"steps": [10, 700, 800]}}))
    code, screen = on_terminal("sweep", tmp_path / "c.toml", "--jobs", "2", interrupt_at=b"Sweeping")
    assert code == 130
    assert "Traceback" not in screen
