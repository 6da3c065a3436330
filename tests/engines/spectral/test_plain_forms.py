"""The kernels' plain forms give the compiled ones' bits, and run only while they are the cheaper."""

import json
import math
import subprocess
import sys

import pytest

import bates_cli
from bates_cli.config.reading import load
from bates_cli.numerics.kernels import LOADING_COST
from tests.cases import ROOT

SCRIPT = """
import json, sys
from bates_cli.numerics import kernels
kernels.defer()
name, overrides, greeks, kernels.LOADING_COST = json.loads(sys.argv[1])
from bates_cli import dispatch
from bates_cli.config.reading import load
config = load(name, overrides)
dispatch.plan(config)
kernels.forget_plans()
before = "numba" in sys.modules
rows = [row.record(greeks) for row in dispatch.price(config, greeks=greeks)]
print(json.dumps([rows, before, "numba" in sys.modules]))
"""
BOOK, DIVIDENDS = str(ROOT / "configs/book.toml"), str(ROOT / "configs/dividends.toml")
PUT = {"contract.type": "put", "model.rate": 0.06, "model.dividend_yield": 0.0, "method.tolerance": 1e-2}
BERMUDAN = PUT | {"contract.style": "bermudan", "contract.exercise_dates": [0.2, 0.4]}
HULL_WHITE = {"model.hull_white": {"kappa": 1.0, "sigma": 0.05, "rho": -0.3}, "method.tolerance": 3e-2}
KOU = {"model.jumps": {"law": "kou", "intensity": 1.0, "p_up": 0.3, "eta_up": 20.0, "eta_down": 10.0}}
STEADY = {"model.variance.sigma": 0.0, "model.variance.v0": 0.06}
CASES = {
    "merton": (BOOK, {}, True),
    "chain": (BOOK, PUT | {"contract.strike": [80.0, 100.0, 125.0], "model.jumps.intensity": 0.0}, False),
    "kou": (BOOK, PUT | KOU, False),
    "hull_white": (BOOK, PUT | HULL_WHITE, False),
    "two_boundaries": (BOOK, PUT | {"model.rate": -0.01, "model.dividend_yield": -0.04}, False),
    "one_state": (BOOK, PUT | STEADY, True),
    "knock_in": (BOOK, PUT | KOU | {"contract.barrier": {"kind": "down-and-in", "level": 90.0}}, False),
    "put_with_dividends": (DIVIDENDS, PUT, False),
    "fourier_dividends": (DIVIDENDS, {"contract.strike": 100.0, "method.tolerance": 1e-2}, True),
    "fourier_kou": (BOOK, BERMUDAN | KOU, False),
    "fourier_hull_white": (BOOK, BERMUDAN | HULL_WHITE, False),
    "fourier_one_state": (BOOK, BERMUDAN | STEADY, False),
}


def loading(name, overrides, greeks, loading_cost):
    """Whether a process that defers has Numba before it prices, and after. Its rows must equal ours."""
    request = json.dumps([name, overrides, greeks, loading_cost])
    done = subprocess.run([sys.executable, "-c", SCRIPT, request], capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    rows, *loaded = json.loads(done.stdout)
    compiled = [row.record(greeks) for row in bates_cli.price(load(name, overrides), greeks=greeks)]
    assert all(row["price"] and "steps" in row["details"] for row in rows)
    assert [row | {"seconds": 0} for row in rows] == [
        json.loads(json.dumps(row | {"seconds": 0})) for row in compiled
    ]
    return loaded


@pytest.mark.parametrize("case", CASES)
def test_the_forms_agree_exactly(case):
    assert loading(*CASES[case], math.inf) == [False, False]


def test_work_known_to_be_long_loads_before_it_starts():
    assert loading(
        BOOK, {"model.jumps.intensity": 500.0, "model.jumps.log_std": 0.01}, False, LOADING_COST
    ) == [True, True]


def test_work_that_grows_changes_form_on_the_way():
    assert loading(BOOK, {}, True, LOADING_COST / 4) == [False, True]


@pytest.mark.parametrize(
    ("config", "unused"),
    [(BOOK, {"numba", "scipy", "pyfftw"}), (DIVIDENDS, {"numba"})],
    ids=["book", "readme"],
)
def test_a_small_price_loads_nothing_that_it_does_not_repay(config, unused):
    command = [sys.executable, "-X", "importtime", "-m", "bates_cli", "price", config]
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert not imported & unused
