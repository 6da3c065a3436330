import pytest

import bates_cli
from bates_cli.engines.simulation.exercise_today import UNDECIDED
from tests.cases import document

BLACK_PUT = {"sigma": 0.0, "rho": 0.0, "jumps": None, "rate": 0.05, "dividend_yield": 0.0, "maturity": 1.0}
BLACK_PUT |= {"type": "put", "style": "american"}


def priced(method, **changes):
    raw = document(**BLACK_PUT | changes, method={"seed": 1, "paths": 20_000, "steps": 50} | method)
    return bates_cli.price(bates_cli.load(raw), greeks=True)


@pytest.mark.parametrize("reduced", [True, False])
def test_a_margin_within_the_noise_warns_and_covers_both_choices(reduced):
    dividends = [{"time": 0.4986301369863014, "amount": 5.0}]
    terms = {"spot": 200.0, "strike": 300.0, "v0": 0.09, "theta": 0.09, "kappa": 1.0, "dividends": dividends}
    (row,) = priced({"engine": "amc", "variance_reduction": reduced}, **terms)
    assert UNDECIDED in row.warnings
    for name, choices in {"delta": (-0.9656, -1), "gamma": (0.0077, 0)}.items():
        for value in choices:
            assert abs(row.greeks[name] - value) <= 2 * row.greeks_std_error[name]


@pytest.mark.parametrize("engine", ["amc", "hmc"])
@pytest.mark.parametrize("reduced", [True, False])
def test_only_an_option_near_the_boundary_is_undecided(engine, reduced):
    """The boundary is at 80.9, and the dates move it to about 82.2."""
    method = {"engine": engine, "variance_reduction": reduced}
    deep, near, held = priced(method, spot=[50.0, 81.5, 95.0], sigma=0.1)
    assert deep.greeks == dict.fromkeys(deep.greeks, 0) | {"delta": -1}
    assert not any(deep.greeks_std_error.values())
    assert [UNDECIDED in row.warnings for row in (deep, near, held)] == [False, True, False]
    assert near.greeks_std_error["gamma"] >= abs(near.greeks["gamma"]) > 0


@pytest.mark.parametrize("reduced", [True, False])
def test_a_deep_call_is_exercised_however_noisy_its_price(reduced):
    method = {"engine": "amc", "paths": 2000, "variance_reduction": reduced}
    (row,) = priced(method, type="call", spot=300.0, rate=0.03, dividend_yield=0.05)
    assert (row.greeks["delta"], row.greeks_std_error["delta"]) == (1, 0)
    assert UNDECIDED not in row.warnings
