"""Fits to American chains and sheets."""

import json
from datetime import timedelta
from functools import partial

import numpy as np
import pytest
import typer

import bates_cli
from bates_cli.calibration import american
from bates_cli.cli.arguments import Format
from bates_cli.cli.calibrate import calibrate
from bates_cli.contracts.exercise import EUROPEAN
from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.payoffs import PUT
from bates_cli.engines import exact
from bates_cli.engines.strike_interpolation import across_strikes
from bates_cli.models.market import Market
from benchmarks import american_fit, chains
from tests.cases import REAL_CHAINS
from tests.cli.running import bates

MODEL = american_fit.MODEL
DAYS = (35, 182, 546)
RATE = {"rate": MODEL["rate"]}
DIVIDENDS = {"dividends": [{"time": chains.TODAY + timedelta(day), "amount": 0.8} for day in (60, 240, 420)]}
CLOCK = {"clock": {"times": [chains.TODAY + timedelta(day) for day in DAYS], "speeds": [1.6, 0.8, 1.0]}}


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    path = tmp_path_factory.mktemp("american") / "chain.csv"
    path.write_text(american_fit.chain(days=DAYS, strikes=20))
    return path


@pytest.fixture(scope="module")
def fit(chain):
    return bates_cli.calibrate({"model": RATE, "calibration": {"starts": 2}}, chain)


def test_unquoted_options_are_repriced(fit):
    assert fit.settled
    assert american_fit.worst_miss(fit, days=(100, *DAYS)) < 0.06


@pytest.mark.parametrize(
    ("dividends", "clock"),
    [({}, CLOCK), *(pytest.param(DIVIDENDS, clock, marks=pytest.mark.slow) for clock in ({}, CLOCK))],
)
def test_unquoted_options_are_repriced_with_dividends_and_a_clock(tmp_path, dividends, clock):
    model, path = MODEL | dividends | clock, tmp_path / "chain.csv"
    path.write_text(american_fit.chain(model, DAYS, strikes=20))
    found = bates_cli.calibrate({"model": RATE | dividends}, path, clock=bool(clock))
    assert found.settled
    assert american_fit.worst_miss(found, model, DAYS) < 0.06


def test_the_reported_prices_are_the_fitted_configs(fit):
    puts = [quote for quote in fit.quotes if quote.type == "put" and quote.maturity > 1]
    model = fit.config.document()["model"]
    prices = chains.prices(model, "put", puts[0].expiry, [quote.strike for quote in puts], "american")
    assert [quote.model_price for quote in puts] == pytest.approx(prices, abs=2e-3)
    assert all((q.model_price > q.price) == (q.model_vol > q.implied_vol) for q in fit.quotes)


def test_the_sheet_of_a_chain_gives_nearly_its_fit(chain, fit, tmp_path):
    sheet = tmp_path / "sheet.csv"
    sheet.write_text(bates("quotes", chain, "--set", "model.rate=0.05", "--format", "csv").stdout)
    found = bates_cli.calibrate({"calibration": {"starts": 2}}, sheet)
    assert found.settled
    assert len(found.quotes) == len(fit.quotes)
    assert found.rmse_vol_points == pytest.approx(fit.rmse_vol_points, abs=0.1)


def test_a_sheet_may_have_puts_deep_in_the_money(tmp_path):
    strikes, lines = (70, 85, 100, 110, 120, 200), ["strike,maturity,type,price,style"]
    for days in (91, 364):
        prices = chains.prices(MODEL, "put", chains.TODAY + timedelta(days), strikes, "american", 1e-3)
        lines += [f"{k},{days / 365},put,{p},american" for k, p in zip(strikes, prices, strict=True)]
    sheet = tmp_path / "sheet.csv"
    sheet.write_text("\n".join(lines))
    fixed = ["intensity", "log_mean", "log_std"]
    found = bates_cli.calibrate({"model": MODEL, "calibration": {"fixed": fixed}}, sheet)
    assert found.settled
    assert found.rmse_vol_points < 0.05
    assert "exercise is immediate" in found.left_out[7]


def test_early_exercise_is_not_taken_for_a_wrong_yield(chain):
    model = RATE | {"dividend_yield": MODEL["dividend_yield"]}
    found = bates_cli.calibrate({"model": model, "calibration": {"forwards": "config", "starts": 1}}, chain)
    assert not any("parity disagrees" in warning for warning in found.warnings)


def test_without_a_rate_both_ways_to_give_one_are_named(chain):
    refused = bates("calibrate", chain)
    assert refused.returncode == 2
    assert "--rates" in refused.stderr
    assert "--set model.rate=" in refused.stderr


def test_a_fit_that_does_not_settle_says_so(chain, monkeypatch, capsys):
    monkeypatch.setattr(american, "_MOST_ROUNDS", 1)
    with pytest.raises(typer.Exit) as stop:
        calibrate([str(chain)], starts=1, output=Format.JSON, assignments=["model.rate=0.05"])
    printed = capsys.readouterr()
    assert stop.value.exit_code == 1
    assert "did not settle" in json.loads(printed.out)["warnings"][0]


def test_a_few_solves_serve_many_strikes_under_cash_dividends():
    contract = {"type": "put", "style": "european", "strike": 100.0, "maturity": 1.5}
    model = bates_cli.load({"model": MODEL | DIVIDENDS, "contract": contract}).model
    market, strikes = Market.from_config(model), np.linspace(60, 150, 7)
    options = OptionSet(PUT, EUROPEAN, 1.5, np.full(7, 100.0), strikes, model.dividends_until(1.5))
    prices, _ = across_strikes(market, options, partial(exact.european, market), 3)
    assert prices == pytest.approx(exact.european(market, options)[0], abs=1e-3)


@pytest.mark.slow
@pytest.mark.skipif(not REAL_CHAINS.exists(), reason="real chains are not kept in the repository")
@pytest.mark.parametrize(("name", "most"), [("cboe_amd.csv", 1.3), ("cboe_tsla.csv", 0.3)])
def test_real_chains_settle(name, most):
    found = bates_cli.calibrate(None, REAL_CHAINS / name, rates=REAL_CHAINS / "treasury_par_2023.csv")
    assert found.settled
    assert found.rmse_vol_points < most
