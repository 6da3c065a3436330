import json
import re
import tracemalloc

import numpy as np
import pytest
from scipy.special import ndtr

import bates_cli
from bates_cli.errors import InputError
from bates_cli.runtime import Runtime
from tests.cases import CURVE, HULL_WHITE, KOU, SHARED, barrier_references, black_call, document, rows

engines = pytest.mark.parametrize("engine", ["hmc", "amc"])
BLACK = {"sigma": 0.0, "jumps": None}
DIVIDENDS = [{"time": 0.125, "amount": 3.0}, {"time": 0.5, "amount": 2.0}]
CLOCK = {"times": [0.1, 0.2, 0.5], "speeds": [0.3, 3.0, 0.8]}
CORRIDOR = {"lower": 85.0, "upper": 120.0}
QUICK_REFERENCES = {"bates-discrete-2", "bates-digital-2"}
FITS = SHARED / "reference" / "fitted_models.jsonl"


def barrier(kind, level=None, **terms):
    return {"kind": kind, **({"level": level} if level else CORRIDOR), **terms}


def simulate(raw, engine="amc", greeks=False, **method):
    method = {"engine": engine, "seed": 1, "paths": 8000, "steps": 32} | method
    config = bates_cli.load(raw | {"method": {key: value for key, value in method.items() if value}})
    (row,) = bates_cli.price(config, Runtime(1), greeks)
    return row


def agrees(row, truth, uncertainty=0.0):
    return abs(row.price - truth) <= 3.5 * row.std_error + uncertainty + 1e-9


def step_warnings(row):
    return [warning for warning in row.warnings if "time steps" in warning]


def down_and_out_call(spot, level, volatility=0.2, rate=0.03, maturity=0.5):
    """By reflection, in Black's model with the base case's yield and a strike above the level."""
    carry = rate - 0.05

    def call(start):
        forward = start * np.exp(carry * maturity)
        return black_call(forward, 100, volatility**2 * maturity, np.exp(-rate * maturity))

    return call(spot) - (level / spot) ** (2 * carry / volatility**2 - 1) * call(level**2 / spot)


def european_reference(case):
    return case["config"]["contract"]["style"] == "european"


@pytest.mark.parametrize(
    "case", barrier_references(european_reference, slow=lambda case: case["id"] not in QUICK_REFERENCES)
)
@engines
def test_reference_prices(engine, case):
    row = simulate(case["config"], engine, steps=None, paths=16_000)
    assert agrees(row, case["price"], case["uncertainty"])


@engines
@pytest.mark.parametrize("variance_reduction", [True, False])
def test_one_bridge_is_exact_in_blacks_model(engine, variance_reduction):
    raw = document(**BLACK, barrier=barrier("down-and-out", 95.0))
    (row,) = rows(raw, engine=engine, seed=1, steps=1, paths=4000, variance_reduction=variance_reduction)
    assert agrees(row, down_and_out_call(100, 95))


def test_a_bridge_that_may_touch_both_levels():
    """The chance to stay in a corridor, from its sine series. The log-spot has no drift."""
    terms = {"payoff": "cash-or-nothing", "strike": 1.0, "rate": 0.0, "dividend_yield": -0.02}
    raw = document(**BLACK, **terms, barrier=barrier("double-out") | {"lower": 90.0, "upper": 112.0})
    n, width = np.arange(1, 20, 2), np.log(112 / 90)
    modes = np.sin(n * np.pi * np.log(100 / 90) / width) * np.exp(-((n * np.pi / width) ** 2) * 0.02 / 2)
    assert agrees(simulate(raw, steps=1), np.sum(4 / (n * np.pi) * modes))


def test_jumps_within_a_step_cross_the_barrier_and_come_back():
    """With a constant variance, steps are exact: ten jumps in one of them price as well as any grid."""
    raw = document(sigma=0.0, jumps=KOU | {"intensity": 20.0}, barrier=barrier("double-out", rebate=1.0))
    (exact,) = rows(raw, engine="spectral")
    assert agrees(simulate(raw, steps=1, paths=4000), exact.price, 0.005)  # the rebate's date is approximate


@engines
@pytest.mark.parametrize("monitoring", ["continuous", [0.25]])
def test_a_dividend_takes_the_spot_through_the_barrier_before_it_is_monitored(engine, monitoring):
    level = barrier("down-and-out", 80.0, rebate=5.0, monitoring=monitoring)
    raw = document(**BLACK, v0=1e-4, theta=1e-4, dividends=[{"time": 0.25, "amount": 30.0}], barrier=level)
    assert simulate(raw, engine, paths=500).price == pytest.approx(5 * np.exp(-0.03 * 0.25), rel=1e-9)


@engines
@pytest.mark.parametrize("monitoring", ["continuous", 4])
def test_in_plus_out_is_the_vanilla(engine, monitoring):
    knock_in, knock_out = (
        simulate(document(barrier=barrier(kind, monitoring=monitoring)), engine)
        for kind in ("double-in", "double-out")
    )
    (vanilla,) = rows(document(), engine="cf")
    assert agrees(knock_in, vanilla.price - knock_out.price, 3.5 * knock_out.std_error)


CONTRACTS = {
    "dividends": {"dividends": DIVIDENDS, "barrier": barrier("down-and-out", 92.0, rebate=3.0)},
    "digital": {"dividends": DIVIDENDS, "jumps": KOU, "payoff": "cash-or-nothing", "cash": 10.0},
    "clock": {
        "clock": CLOCK,
        "rate": None,
        "curve": CURVE,
        "payoff": "asset-or-nothing",
        "type": "put",
        "barrier": barrier("double-in", rebate=20.0, monitoring=4),
    },
    "rates": {"hull_white": HULL_WHITE, "jumps": None, "barrier": barrier("up-and-out", 115.0, rebate=10.0)},
}


@engines
@pytest.mark.parametrize("name", CONTRACTS)
def test_the_spectral_engine_agrees(engine, name):
    raw = document(**CONTRACTS[name])
    (exact,) = rows(raw, engine="spectral", tolerance=5e-3)
    row = simulate(raw, engine, steps=48)
    assert agrees(row, exact.price, 5e-3)
    assert not step_warnings(row)


def test_a_digital_in_blacks_model_has_no_noise():
    row = simulate(document(**BLACK, payoff="cash-or-nothing", cash=7.0), paths=1000)
    assert row.price == pytest.approx(7 * np.exp(-0.015) * ndtr(-0.02 / np.sqrt(0.02)), rel=1e-9)
    assert not row.warnings


def test_a_barrier_that_no_path_hits_still_widens_the_interval():
    row = simulate(document(**BLACK, barrier=barrier("up-and-out", 180.0)), paths=4000)
    (exact,) = rows(document(**BLACK, barrier=barrier("up-and-out", 180.0)), engine="spectral")
    assert row.ci_low < exact.price < row.ci_high


def test_a_strike_that_cannot_matter_leaves_the_price_unbiased():
    """The payoff less Black's formula then has one sign on every path, and cannot serve as a control."""
    raw = document(jumps=None, payoff="cash-or-nothing", strike=30.0, barrier=barrier("double-out"))
    (exact,) = rows(raw, engine="spectral")
    assert agrees(simulate(raw), exact.price)


def test_a_knock_in_that_few_paths_reach_warns():
    row = simulate(document(**BLACK, barrier=barrier("up-and-in", 170.0)), paths=4000)
    assert any("fewer than 30 paths" in warning for warning in row.warnings)


@engines
def test_too_few_steps_warn_and_name_enough(engine):
    raw = document(sigma=1.5, rho=-0.8, jumps=None, barrier=barrier("down-and-out", 97.0))
    (warning,) = step_warnings(simulate(raw, engine, steps=2, paths=4000))
    steps = int(re.search(r'raise steps to about (\d+), or use engine = "auto"', warning)[1])
    assert steps > 8


@pytest.mark.parametrize("spot", [100.0, 95.01])
def test_greeks_beside_the_barrier(spot):
    raw = document(**BLACK, spot=spot, barrier=barrier("down-and-out", 95.0))
    row = simulate(raw, greeks=True, paths=4000)
    step = 1e-4

    def slope(name, value):
        up, down = (down_and_out_call(**{"spot": spot, "level": 95, name: value + k * step}) for k in (1, -1))
        return (up - down) / (2 * step)

    truths = {
        "delta": slope("spot", spot),
        "gamma": np.diff(down_and_out_call(spot + 0.01 * np.arange(-1, 2), 95), 2)[0] / 0.01**2,
        "theta": -slope("maturity", 0.5),
        "rho": slope("rate", 0.03),
    }
    for name, truth in truths.items():
        assert abs(row.greeks[name] - truth) < 4 * row.greeks_std_error[name], name
    assert row.greeks_std_error["delta"] < 0.1


@engines
def test_digits_depend_on_neither_threads_nor_the_other_rows(engine):
    method = {"engine": engine, "seed": 1, "steps": 32, "paths": 9000}
    level = barrier("down-and-out", 90.0, rebate=1.0)
    _, together = rows(document(spot=[105.0, 100.0], barrier=level), threads=2, **method)
    (alone,) = rows(document(barrier=level), **method)
    assert (together.price, together.std_error) == (alone.price, alone.std_error)


@engines
@pytest.mark.parametrize("terms", [{"payoff": "cash-or-nothing"}, {"barrier": barrier("double-in")}], ids=str)
def test_early_exercise_is_refused_by_name(engine, terms):
    with pytest.raises(InputError, match='with style = "american"'):
        rows(document(style="american", **terms), engine=engine)


def test_limits_count_the_monitoring_dates():
    raw = document(barrier=barrier("double-out", monitoring=20_000))
    with pytest.raises(InputError, match="raise steps to 20000"):
        rows(raw, engine="hmc", steps=100)
    with pytest.raises(InputError, match="paths × steps"):
        rows(raw, engine="amc", paths=10**9)


@pytest.mark.slow
def test_memory_is_flat_in_the_paths():
    def peak(paths):
        tracemalloc.start()
        simulate(document(barrier=barrier("double-out")), paths=paths)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(400_000) < 1.5 * peak(20_000)


@pytest.mark.slow
@engines
@pytest.mark.parametrize("name", ["dividends", "digital", "clock"])
def test_intervals_cover_at_the_default_steps(engine, name):
    raw = document(**CONTRACTS[name])
    (exact,) = rows(raw, engine="spectral")
    found = [simulate(raw, engine, seed=seed, steps=None, paths=4000) for seed in range(1, 151)]
    assert np.mean([row.ci_low <= exact.price <= row.ci_high for row in found]) > 0.9
    assert sum(bool(step_warnings(row)) for row in found) <= 3


@pytest.mark.slow
@pytest.mark.skipif(not FITS.exists(), reason="the fitted models are not in the repository")
@engines
@pytest.mark.parametrize("steps", [8, 48])
def test_under_real_fits_a_price_is_right_or_warns(engine, steps):
    for line in FITS.read_text().splitlines():
        raw = document(barrier=barrier("down-and-out", 98.0)) | {"model": json.loads(line)["model"]}
        (exact,) = rows(raw, engine="spectral", tolerance=3e-3)
        row = simulate(raw, engine, steps=steps, paths=50_000)
        assert step_warnings(row) or agrees(row, exact.price, 3e-3)
