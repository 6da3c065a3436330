import json

import pytest

from tests.cases import document
from tests.cli.running import bates


def test_stability_exits_0_and_prints_strict_json_whatever_it_finds():
    raw = document(intensity=5000.0, log_std=0.01, method={"engine": "htfd", "steps": 10})
    done = bates("stability", "-", "--format", "json", raw=raw)
    found = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (done.returncode, found["bound"]) == (0, None)
    assert found["max_symbol"] > 1
    assert "Unstable" in bates("stability", "-", raw=raw).stdout


def test_stability_says_that_it_leaves_out_dividends():
    raw = document(dividends=[{"time": 0.2, "amount": 1.0}], method={"engine": "htfd", "steps": 10})
    assert "leave out the cash dividends" in bates("stability", "-", raw=raw).stdout
