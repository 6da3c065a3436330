"""Fitting the speeds of the clock."""

import json
import tomllib
from datetime import date, datetime, timedelta

import numpy as np
import pytest

import bates_cli
from bates_cli.calibration.clock import Roughness, Speeds, clock_table
from bates_cli.errors import InputError
from bates_cli.models.market import Market
from bates_cli.report.plots.fit import fit_figure
from bates_cli.studies.smile import smile
from benchmarks import chains
from tests.cases import document
from tests.cli.running import bates

VARIANCE = {"v0": 0.025, "kappa": 3.5, "theta": 0.06, "sigma": 0.8, "rho": -0.65}
TIMES = [0.1, 0.2, 0.5, 1.0]
CLOCK = {"times": TIMES, "speeds": [0.7, 2.1, 0.9, 0.9]}
DAYS = (14, 35, 42, 91, 182)
SPEEDS = [0.75, 1.0, 3.0, 1.0, 80.5 / 91]


def heston(**model):
    raw = document(**VARIANCE, jumps=None, strike=[85.0, 92.0, 100.0, 106.0, 112.0], maturity=TIMES)
    return raw | {"model": raw["model"] | model}


def volatilities(raw):
    return np.array([(row.strike, row.maturity, row.implied_vol) for row in smile(bates_cli.load(raw))])


@pytest.fixture
def fit(tmp_path):
    def run(truth, start, clock=True, **calibration):
        path = tmp_path / "quotes.csv"
        header = "strike,maturity,implied_vol"
        np.savetxt(path, volatilities(truth), "%.17g", ",", header=header, comments="")
        return bates_cli.calibrate(start | {"calibration": calibration}, path, clock=clock)

    return run


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    path = tmp_path_factory.mktemp("clock") / "chain.csv"
    clock = {"times": [chains.TODAY + timedelta(days) for days in DAYS], "speeds": SPEEDS}
    path.write_text(chains.chain(chains.MODEL | {"clock": clock}, days=DAYS, strikes=20, stale=0))
    return path


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"hull_white": {"kappa": 0.3, "sigma": 0.05, "rho": 0.0}},
        pytest.param({"dividends": [{"time": 0.3, "amount": 1.5}]}, marks=pytest.mark.slow),
    ],
    ids=["heston", "hull-white", "cash dividend"],
)
def test_a_known_clock_is_recovered_from_a_sheet(fit, model):
    truth = heston(clock=CLOCK, **model)
    found = fit(truth, heston(**model))
    assert found.config.model.clock.times == tuple(TIMES)
    assert found.config.model.clock.speeds == pytest.approx(CLOCK["speeds"], rel=5e-3)
    assert volatilities(found.config.document()) == pytest.approx(volatilities(truth), abs=5e-5)
    assert not found.warnings


def test_a_given_clock_is_held_without_the_flag(fit):
    given = heston(clock={"times": [0.15, 0.4], "speeds": [2.0, 0.5]})
    found = fit(given, given | {"model": given["model"] | {"variance": VARIANCE | {"v0": 0.1}}}, clock=False)
    assert found.config.model.clock == bates_cli.load(given).model.clock
    assert found.parameters["variance.v0"] == pytest.approx(VARIANCE["v0"], rel=1e-4)


def test_a_given_clock_is_the_start_with_the_flag():
    model = bates_cli.load(heston(clock={"times": [0.1, 0.2, 5.0], "speeds": [1.4, 4.2, 1.8]})).model
    speeds = Speeds(np.array(TIMES))
    assert speeds.clock_at(speeds.start(model)).speeds == pytest.approx(CLOCK["speeds"])


def test_the_speeds_alone_can_be_fitted(fit):
    found = fit(heston(clock=CLOCK), heston(), fixed=list(VARIANCE))
    assert found.config.document()["model"]["variance"] == VARIANCE
    assert found.config.model.clock.speeds == pytest.approx(CLOCK["speeds"], rel=1e-4)


def test_one_expiry_has_speed_one(fit):
    raw = heston()
    raw["contract"]["maturity"] = 0.5
    found = fit(raw, raw, fixed=["kappa", "theta"])
    assert found.config.document()["model"]["clock"] == {"times": [0.5], "speeds": [1.0]}
    assert any("one expiry leaves no speed" in warning for warning in found.warnings)
    with pytest.raises(InputError, match="free at least one"):
        fit(raw, raw, fixed=list(VARIANCE))


def test_expiries_hours_apart_keep_sensible_speeds(fit):
    raw = heston(clock=CLOCK)
    raw["contract"]["maturity"] = sorted([*TIMES, 0.5 + 6.5 / 24 / 365])
    found = fit(raw, heston())
    assert found.config.model.clock.speeds == pytest.approx([0.7, 2.1, 0.9, 0.9, 0.9], rel=1e-2)


def test_a_chain_with_no_clock_gets_speeds_near_one(tmp_path):
    path = tmp_path / "chain.csv"
    path.write_text(chains.chain(days=DAYS, strikes=20))
    found = bates_cli.calibrate(None, path, clock=True)
    assert found.config.model.clock.speeds == pytest.approx([1] * len(DAYS), abs=0.05)


def test_the_fitted_config_has_dates_and_reprices_the_chain(chain, tmp_path):
    out = tmp_path / "fitted.toml"
    record = json.loads(bates("calibrate", chain, "--clock", "--out", out, "--format", "json").stdout)
    model = tomllib.loads(out.read_text())["model"]
    assert record["model"]["clock"]["speeds"] == model["clock"]["speeds"] == pytest.approx(SPEEDS, rel=0.05)
    assert model["clock"]["times"] == model["dividend_curve"]["times"]
    for quote in record["quotes"][::7]:
        (price,) = chains.prices(model, quote["type"], quote["maturity"], [quote["strike"]])
        assert quote["model_price"] == pytest.approx(price, abs=1e-4)
    last = max(quote["maturity"] for quote in record["quotes"])
    assert Market.from_config(bates_cli.load(out).model).clock.business(last) == pytest.approx(last)


def test_the_report_and_the_plot_show_the_speeds(fit, chain):
    assert "Clock, fitted" in bates("calibrate", chain, "--clock", "--starts", "1").stdout
    (steps,) = fit_figure(fit(heston(clock=CLOCK), heston())).axes[-1].patches
    assert steps.get_data().values == pytest.approx(CLOCK["speeds"], rel=5e-3)


@pytest.mark.parametrize(
    ("valuation", "time", "written"),
    [
        (None, 0.2, 0.2),
        (date(2027, 1, 15), 73 / 365, date(2027, 3, 29)),
        (date(2027, 1, 15), 0.1, 0.1),
        (datetime(2027, 1, 15, 16), 17.5 / 24 / 365, datetime(2027, 1, 16, 9, 30)),
    ],
)
def test_a_time_is_written_as_a_date_if_that_is_exact(valuation, time, written):
    model = bates_cli.load(heston(valuation_date=valuation, clock={"times": [time], "speeds": [1]})).model
    assert clock_table(model, model.clock)["times"] == [written]


def test_the_derivatives_are_those_of_the_clock_and_its_penalty():
    speeds, point = Speeds(np.array(TIMES)), np.array([0.3, -0.5, 0.8])

    def log_times(point):
        return np.log(np.cumsum(speeds.clock_at(point).speeds * np.diff(TIMES, prepend=0)))

    changes = [log_times(point + step) - log_times(point) for step in 1e-7 * np.eye(3)]
    assert speeds.time_slopes(point) == pytest.approx(np.transpose(changes) / 1e-7, abs=1e-6)
    terms, slopes = Roughness(speeds, None).terms(np.append(1.0, point))
    assert terms == pytest.approx(slopes[:, 1:] @ point)


def test_bad_requests_name_the_remedy():
    with pytest.raises(InputError, match="leave out --clock"):
        Speeds(np.linspace(0.1, 1, 501))
    with pytest.raises(InputError, match="--clock fits every speed"):
        bates_cli.load(heston() | {"calibration": {"fixed": "clock"}})
