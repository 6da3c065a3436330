import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import spherical_jn

import bates_cli
from bates_cli.contracts.options import OptionSet
from bates_cli.engines import cf
from bates_cli.engines.cf import contour, pricing, trapezoid
from bates_cli.engines.cf.bessel import spherical_bessel
from bates_cli.engines.cf.payoffs import VanillaTransform
from bates_cli.models.market import Market
from benchmarks import quantlib
from benchmarks.markets import fitted_models
from tests.cases import black_call, document, prices

HOUR = 1 / 8760
STRIKES = np.linspace(70, 130, 61)
LOOSE = 1e-8


def puts(name, maturity, strikes=STRIKES):
    contract = {"type": "put", "style": "european", "strike": strikes.tolist(), "maturity": maturity}
    config = bates_cli.load({"model": fitted_models()[name], "contract": contract})
    options = OptionSet.from_config(config, maturity, np.full(strikes.size, 100.0), strikes)
    return config, Market.from_config(config.model), options


@pytest.mark.parametrize("maturity", [HOUR, 0.02, 0.25, 1.0, 10.0])
@pytest.mark.parametrize("name", fitted_models())
def test_a_chain_is_within_its_estimate_of_the_contour_integrals(name, maturity):
    _, market, options = puts(name, maturity)
    x = options.moneyness + market.carry(maturity)
    values, errors = np.hstack(
        [pricing._on_best_lines(market, VanillaTransform(), maturity, one) for one in x[::6, None]]
    )
    cash = STRIKES[::6] * market.rates.discount(maturity)
    exact = cash * (values + np.maximum(-np.expm1(x[::6]), 0))
    for tolerance, largest in ((pricing.TOLERANCE, 1e-12), (LOOSE, 1e-9)):
        found, estimates = cf.european(market, options, tolerance)
        assert np.all(np.abs(found[::6] - exact) <= estimates[::6] + cash * errors)
        assert np.all(estimates < largest * STRIKES)


@pytest.mark.parametrize("name", ["spx19", "spx22", "tsla23", "eth"])
def test_a_fitted_model_agrees_with_quantlib(name):
    config, _, _ = puts(name, 0.5, np.array([90.0]))
    expected, _ = quantlib.priced(
        config, ql.BatesEngine(ql.BatesModel(quantlib.process(config)), 1e-12, 100_000)
    )
    assert bates_cli.price(config)[0].price == pytest.approx(expected, rel=0, abs=1e-9)


@pytest.mark.parametrize("maturity", [HOUR, 0.02, 5.0])
def test_every_strike_of_a_long_chain_has_relative_accuracy(maturity):
    forward = 100 * np.exp(-0.02 * maturity)
    strikes = forward * np.exp(0.2 * np.sqrt(maturity) * np.linspace(-3, 12, 76))
    exact = black_call(forward, strikes, 0.04 * maturity, np.exp(-0.03 * maturity))
    raw = document(sigma=0.0, jumps=None, strike=list(strikes), maturity=maturity)
    assert prices(raw) == pytest.approx(exact, rel=1e-9, abs=0)


def test_a_chain_too_long_to_sum_at_once_agrees_with_a_short_one():
    _, market, options = puts("spy23", 0.25, np.linspace(70, 130, 10_001))
    some = np.arange(0, len(options), 1000)
    whole, _ = cf.european(market, options, LOOSE)
    assert whole[some] == pytest.approx(cf.european(market, options.select(some), LOOSE)[0], rel=0, abs=1e-12)


def test_a_control_variate_spends_nothing_on_the_wings(monkeypatch):
    monkeypatch.delattr(contour, "integrate")
    _, market, options = puts("spx19", 0.02)
    cf.european(market, options, LOOSE)
    cf.greek_sums(market, options)


def test_the_trapezoidal_rule_declines_a_transform_that_decays_too_slowly():
    market = Market.from_config(bates_cli.load(document(v0=0.0, theta=0.0)).model)
    assert trapezoid.time_values(market, 1.0, np.zeros(1), 1e-16, most_nodes=2**30) is None


def test_the_bessel_functions_agree_with_scipys():
    sizes = np.concatenate(
        ([0], np.geomspace(1e-12, 1e15, 200), np.arange(0.25, 30, 0.25), np.pi * np.arange(9))
    )
    argument = np.concatenate((sizes, -sizes))
    expected = spherical_jn(np.arange(20)[:, None], argument)
    assert spherical_bessel(20, argument) == pytest.approx(expected, rel=0, abs=3e-15)


def test_the_command_loads_no_heavy_library_for_europeans_with_wings_and_greeks():
    config = Path(__file__).parents[3] / "configs" / "book.toml"
    settings = ["--set", "contract.style=european", "--set", "contract.strike=[100, 1000]", "--greeks"]
    command = [sys.executable, "-X", "importtime", "-m", "bates_cli", "price", config, *settings]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    packages = {line.split("|")[-1].strip().split(".")[0] for line in imports.splitlines()}
    assert "numpy" in packages
    assert not packages & {"scipy", "pyfftw", "numba"}
