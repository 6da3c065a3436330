"""Sensitivities against differences of tight prices."""

import csv
import io
import json
import math

import numpy as np
import pytest

import bates_cli
from bates_cli import dispatch
from bates_cli.config.overrides import overridden
from bates_cli.runtime import Runtime
from benchmarks.markets import fitted_models
from tests.cases import BASE, CURVE, HULL_WHITE, KOU, ROOT, document
from tests.cli.running import exit_code

slow = pytest.mark.slow
VARIANCE = ["variance.kappa", "variance.theta", "variance.sigma", "variance.rho"]
LAST = ["dividend_yield", "vanna", "volga"]
CLOCK = {"times": [0.1, 0.3], "speeds": [0.5, 1.7]}
DIVIDENDS = [{"time": 0.2, "amount": 2.0}]
AMERICAN = {"style": "american"}
BERMUDAN = {"style": "bermudan", "exercise_dates": 4}
BOUNDS = {
    "rho = 1": {"rho": 1.0},
    "rho = -1": {"rho": -1.0},
    "sigma = 0": {"sigma": 0.0, "v0": 0.06},
    "kappa = 0": {"kappa": 0.0},
    "theta = 0": {"theta": 0.0},
    "v0 = 0": {"v0": 0.0},
    "intensity = 0": {"jumps": {"intensity": 0.0, "log_mean": -0.5, "log_std": 0.4}},
    "log_std = 0": {"log_std": 0.0, "gamma": -0.05},
    "jumps of no size": {"log_std": 0.0},
    "p_up = 0": {"jumps": KOU | {"p_up": 0.0}},
    "p_up = 1": {"jumps": KOU | {"p_up": 1.0}},
}
MODELS = {
    "gamma": {},
    "mean_jump": {"jumps": {"intensity": 1.0, "mean_jump": -0.1, "log_std": 0.2}},
    "kou": {"jumps": KOU},
    "clock and curves": {
        "clock": CLOCK,
        "rate": None,
        "curve": CURVE,
        "dividend_yield": 0,
        "dividend_curve": CURVE,
    },
}
CORRELATED = {
    "hull-white": {"hull_white": HULL_WHITE},
    "rate's rho = 0": {"hull_white": HULL_WHITE | {"rho": 0.0}},
    "rate's sigma = 0": {"hull_white": HULL_WHITE | {"sigma": 0.0}},
    "squares sum to 1": {"rho": -0.6, "hull_white": HULL_WHITE | {"rho": 0.8}},
    "hull-white on a clock": {"hull_white": HULL_WHITE, "clock": CLOCK},
}


def named(cases):
    return pytest.mark.parametrize("changes", cases.values(), ids=cases)


def solved(raw, greeks=False, **method):
    config = bates_cli.load(raw | ({"method": method} if method else {}))
    return bates_cli.price(config, Runtime(1), greeks, sensitivities=True)


class Differences:
    """Of one option's prices, in steps of about `share` of each parameter."""

    def __init__(self, raw, share, tolerance=None):
        self.raw = raw | ({"method": {"tolerance": tolerance}} if tolerance else {})
        self.model = raw["model"]
        self.share = share
        self.tolerance = tolerance or 1e-11

    def prices(self, changes):
        config = bates_cli.load(overridden(self.raw, {f"model.{key}": x for key, x in changes.items()}))
        return np.array([row.price for row in bates_cli.price(config, Runtime(1))])

    def __call__(self, key):
        """The derivative, and what the prices' errors may cost it."""
        if key in ("vanna", "volga"):
            return self.in_volatility(key)
        if key == "dividend_yield" and (curve := self.model.get("dividend_curve")):
            step = self.share / 10
            low, high = ([zero + move for zero in curve["zero_rates"]] for move in (-step, step))
            low, high = (self.prices({"dividend_curve.zero_rates": zeros})[0] for zeros in (low, high))
            return (high - low) / (2 * step), self.tolerance / step
        *table, name = key.split(".")
        value = (self.model[table[0]] if table else self.model)[name]
        low, high = self.range(key, name)
        least = {"rho": 1, "p_up": 1, "kappa": 1, "intensity": 1, "sigma": 0.2}.get(name, 0.05)
        step = self.share * max(abs(value), least)
        if low <= value - step and value + step <= high:
            weights = {-1: -0.5, 1: 0.5}
        else:
            weights = {0: -11 / 6, 1: 3, 2: -1.5, 3: 1 / 3}
            step = step if value + 3 * step <= high else -step
        total = sum(weight * self.prices({key: value + k * step})[0] for k, weight in weights.items())
        return total / step, self.tolerance / abs(step)

    def range(self, key, name):
        if name == "rho":
            other = self.model.get("hull_white" if key == "variance.rho" else "variance", {"rho": 0})
            return -math.sqrt(1 - other["rho"] ** 2), math.sqrt(1 - other["rho"] ** 2)
        if name in ("gamma", "log_mean", "mean_jump", "dividend_yield"):
            return -math.inf, math.inf
        return 0, 1 if name == "p_up" else math.inf

    def in_volatility(self, key):
        root, spot = math.sqrt(self.model["variance"]["v0"]), self.model["spot"]
        step, move = self.share * max(root, 0.1), self.share * spot / 10
        spots = [spot - move, spot, spot + move]
        low, middle, high = (
            self.prices({"variance.v0": (root + k * step) ** 2, "spot": spots}) for k in (-1, 0, 1)
        )
        if key == "volga":
            return (low - 2 * middle + high)[1] / step**2, self.tolerance / step**2
        return (high - low) @ [-1, 0, 1] / (4 * step * move), self.tolerance / (4 * step * move)


def check(raw, differences, relative, keys=None):
    """Each is within `relative`, and the estimates are within the 0.5% that the row's silence promises."""
    (row,) = solved(raw)
    assert not row.error
    assert not [warning for warning in row.warnings if "sensitivities" in warning]
    for key in keys or row.sensitivities:
        expected, noise = differences(key)
        assert row.sensitivities[key] == pytest.approx(expected, rel=relative, abs=noise + 1e-5), key


@named(MODELS | BOUNDS)
@pytest.mark.parametrize(
    "contract",
    [
        {},
        {"type": "put", "strike": 90.0},
        {"payoff": "cash-or-nothing", "type": "put"},
        {"payoff": "asset-or-nothing"},
    ],
    ids=["call", "put", "cash", "asset"],
)
def test_europeans(changes, contract):
    raw = document(**changes, **contract)
    check(raw, Differences(raw, 5e-4), 1e-4)


@pytest.mark.parametrize("name", fitted_models())
def test_europeans_under_real_fits(name):
    raw = {"model": fitted_models()[name], "contract": BASE["contract"] | {"type": "put"}}
    check(raw, Differences(raw, 2e-4), 1e-4)


@slow
@named(CORRELATED)
def test_europeans_with_a_correlated_rate(changes):
    raw = document(**changes)
    check(raw, Differences(raw, 1e-2, 1e-7), 1e-3)


def assert_close(row, exact):
    """The estimates hold, and no warning says that they are over their aim."""
    for key, value in exact.sensitivities.items():
        error = abs(row.sensitivities[key] - value)
        assert error <= row.sensitivities_error_estimate[key] + exact.sensitivities_error_estimate[key], key
    assert not [warning for warning in row.warnings if "sensitivities" in warning]


@named(MODELS | BOUNDS)
def test_fourier_modes_agree_with_cf(changes):
    raw = document(**changes)
    assert_close(*solved(raw, engine="spectral"), *solved(raw))


@named(MODELS | BOUNDS)
def test_finite_differences_agree_with_cf(changes):
    """A barrier that cannot matter sends the option to that scheme."""
    barrier = {"kind": "down-and-out", "level": 1.0}
    assert_close(*solved(document(**changes, barrier=barrier)), *solved(document(**changes)))


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param(each, id=name, marks=() if name == "hull-white" else slow)
        for name, each in CORRELATED.items()
    ],
)
def test_a_grid_of_rates_agrees_with_cf(changes):
    raw = document(**changes)
    assert_close(*solved(raw, engine="spectral"), *solved(raw))


def test_an_american():
    raw = document(**AMERICAN)
    check(raw, Differences(raw, 0.05, 1e-4), 5e-3, ["variance.theta", "jumps.log_std", "dividend_yield"])


CONTRACTS = {
    "american": AMERICAN,
    "american put": AMERICAN | {"type": "put", "rate": 0.08, "dividend_yield": 0.0},
    "small premium": AMERICAN | {"type": "put"},
    "bermudan": BERMUDAN,
    "dividends": AMERICAN | {"type": "put", "dividends": DIVIDENDS},
    "dividends and no yield": AMERICAN | {"dividends": DIVIDENDS, "dividend_yield": 0.0},
    "knock-out": {"barrier": {"kind": "up-and-out", "level": 130.0, "rebate": 1.0}},
    "american knock-in": AMERICAN | {"barrier": {"kind": "down-and-in", "level": 90.0, "monitoring": 4}},
    "touch": AMERICAN | {"payoff": "cash-or-nothing", "cash": 100.0, "strike": 115.0},
}


@slow
@named(CONTRACTS | {name: AMERICAN | changes for name, changes in (MODELS | BOUNDS).items()})
def test_on_grids(changes):
    raw = document(**changes)
    check(raw, Differences(raw, 0.04, 1e-4 if "barrier" in changes or "payoff" in changes else 2e-5), 5e-3)


@slow
@pytest.mark.parametrize("name", ["spy23", "aapl25", "msft21", "tsla23", "eth"])
def test_americans_under_real_fits(name):
    contract = {"type": "put", "style": "american", "strike": 95.0, "maturity": 0.25}
    raw = {"model": fitted_models()[name], "contract": contract}
    check(raw, Differences(raw, 0.04, 2e-5), 5e-3)


@pytest.mark.parametrize("dividend_yield", [0.0, 0.001])
def test_a_call_that_is_all_but_european(dividend_yield):
    raw = document(**AMERICAN, dividend_yield=dividend_yield)
    assert "largest_premium" in solved(raw)[0].details
    check(raw, Differences(raw, 5e-4), 1e-4)


@pytest.mark.parametrize("dividends", [None, DIVIDENDS])
def test_a_yield_that_would_bring_exercise_back(dividends):
    """With no interest, a basis point of yield has a deep call exercised, so the slope at 0 says little."""
    raw = document(**AMERICAN, spot=180.0, rate=0.0, dividend_yield=0.0, dividends=dividends)
    (row,) = solved(raw)
    assert "dividend_yield" in row.warnings[-1]
    assert row.sensitivities_error_estimate["dividend_yield"] >= abs(row.sensitivities["dividend_yield"])


def test_no_variance_at_the_money_warns():
    (row,) = solved(document(v0=0.0, theta=0.0, jumps=None, dividend_yield=0.03))
    assert "variance.theta" in row.warnings[-1]


@pytest.mark.parametrize(
    "changes",
    [
        AMERICAN | {"spot": [200.0, 100.0]},
        AMERICAN | {"spot": [110.0, 90.0], "payoff": "asset-or-nothing"},
        {"spot": [80.0, 100.0], "barrier": {"kind": "down-and-out", "level": 85.0, "rebate": 2.0}},
    ],
    ids=["exercised", "touched", "knocked out"],
)
def test_what_is_paid_today_does_not_move(changes):
    paid, held = solved(document(**changes))
    assert paid.sensitivities == paid.sensitivities_error_estimate == dict.fromkeys(held.sensitivities, 0.0)
    assert all(held.sensitivities.values())


def test_a_knocked_in_option_has_the_plain_ones():
    (row,) = solved(document(barrier={"kind": "up-and-in", "level": 95.0}))
    assert_close(row, *solved(BASE))


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({"jumps": None}, []),
        ({"intensity": 0.0}, ["jumps.intensity", "jumps.gamma", "jumps.log_std"]),
        (MODELS["mean_jump"], ["jumps.intensity", "jumps.mean_jump", "jumps.log_std"]),
        ({"jumps": KOU}, ["jumps.intensity", "jumps.p_up", "jumps.eta_up", "jumps.eta_down"]),
        (
            {"jumps": None, "hull_white": {"kappa": 1.0, "sigma": 0.0, "rho": 0.0}},
            ["hull_white.kappa", "hull_white.sigma", "hull_white.rho"],
        ),
    ],
)
def test_the_keys_are_the_configs(changes, keys):
    (row,) = solved(document(**changes))
    assert list(row.sensitivities) == list(row.sensitivities_error_estimate) == VARIANCE + keys + LAST


@pytest.mark.parametrize("changes", [{}, AMERICAN | {"method": {"tolerance": 1e-2}}])
def test_prices_and_greeks_stay(changes):
    raw = document(**changes)
    (plain,), (row,) = bates_cli.price(bates_cli.load(raw), Runtime(1), True), solved(raw, greeks=True)
    assert (row.price, row.error_estimate, row.greeks) == (plain.price, plain.error_estimate, plain.greeks)
    assert plain.sensitivities is None


@pytest.mark.parametrize("engine", ["htfd", "hmc", "amc"])
def test_other_engines_refuse(engine):
    with pytest.raises(bates_cli.InputError, match=f'"{engine}": cannot give --sensitivities.*"auto"'):
        solved(BASE, engine=engine)


def test_a_failed_row_has_empty_tables():
    (row,) = dispatch.refused(bates_cli.load(BASE), "no", sensitivities=True)
    assert row.sensitivities == row.sensitivities_error_estimate == {}


def test_the_command(tmp_path, capsys):
    book = str(ROOT / "configs" / "book.toml")
    heston = tmp_path / "heston.toml"
    before, _, after = (ROOT / "configs" / "book.toml").read_text().partition("[model.jumps]")
    heston.write_text(before + after[after.index("[contract]") :])

    def printed(*arguments):
        assert exit_code(["price", *arguments, "--set", "contract.style=european"]) == 0
        return capsys.readouterr().out

    assert "jumps.log_std" in printed(book, "--sensitivities")
    (record,) = json.loads(printed(book, "--sensitivities", "--format", "json"))["results"]
    mixed = str(heston), book, "--greeks", "--format", "csv"
    old = printed(*mixed).splitlines()[0].split(",")
    without, with_jumps = csv.DictReader(io.StringIO(printed(*mixed, "--sensitivities")))
    fields = ("sensitivities", "sensitivities_error_estimate")
    new = {f"{field}.{key}": str(value) for field in fields for key, value in record[field].items()}
    assert list(with_jumps) == [*old, *new]
    assert with_jumps.items() >= new.items()
    assert without["sensitivities.jumps.gamma"] == ""
    assert without["sensitivities.volga"]
    assert exit_code(["price", book, "--sensitivities", "--set", "method={engine='hmc'}"]) == 2
