import os

import pytest

from tests.cli.prices import results
from tests.cli.running import bates


def test_init_writes_a_config_that_prices_and_never_overwrites(tmp_path):
    path = tmp_path / "c.toml"
    assert bates("init", path).returncode == 0
    assert results(path)[0]["price"] == pytest.approx(7.59811, abs=0.01)
    path.write_text("mine")
    assert bates("init", path).returncode == bates("init", tmp_path / "no" / "c.toml").returncode == 2
    assert (path.read_text(), os.listdir(tmp_path)) == ("mine", ["c.toml"])
