import re

import numpy as np
import pytest

import bates_cli
from bates_cli.contracts.exercise import EUROPEAN, OnDates
from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.payoffs import CALL
from bates_cli.engines.amc import AlfonsiScheme
from bates_cli.engines.hmc import TreeScheme
from bates_cli.models.market import Market
from tests.cases import BASE, CURVE, HULL_WHITE, KOU, document, prices, references, rows

engines = pytest.mark.parametrize("engine", ["hmc", "amc"])
estimators = pytest.mark.parametrize("variance_reduction", [True, False], ids=["reduced", "plain"])


def simulated(case):
    return not case["id"].startswith("hard") and not case["id"].endswith("american")


def long_run(case):
    return not re.search(r"T5-S100|rho0.5-S80|hw-0.5-S100|market-(5|14)-", case["id"])


@engines
@pytest.mark.parametrize("case", references(simulated, slow=long_run))
def test_reference_prices(case, engine):
    (row,) = rows(case["config"], engine=engine, steps=240, paths=200_000, seed=1)
    share = 0.009 if row.style == "bermudan" else 0.006
    assert abs(row.price - case["price"]) <= 4 * row.std_error + 2e-5 * row.strike + share * case["price"]
    if row.style == "bermudan" and case["id"].startswith("paper"):
        assert row.price + 2 * row.std_error >= 0.997 * case["price"]


@estimators
@engines
@pytest.mark.parametrize(
    "changes",
    [
        {"rate": None, "curve": CURVE, "jumps": KOU, "type": "put"},
        {"rate": None, "curve": CURVE, "hull_white": {"kappa": 0.0, "sigma": 0.1, "rho": 0.6}},
        {"sigma": 0.0, "v0": 0.09, "hull_white": HULL_WHITE},
        {"sigma": 1e-9, "v0": 0.09, "gamma": -0.1},
        {"rho": -1.0, "jumps": None},
        {"v0": 0.0, "kappa": 0.0},
    ],
    ids=str,
)
def test_agrees_with_carr_madan(changes, engine, variance_reduction):
    raw = document(strike=[90.0, 105.0], **changes)
    settings = {"steps": 200, "paths": 20_000, "seed": 2, "variance_reduction": variance_reduction}
    for row, exact in zip(rows(raw, engine=engine, **settings), prices(raw), strict=True):
        assert abs(row.price - exact) <= 4 * row.std_error + 0.002 * exact


@pytest.mark.parametrize("sigma", [1e-2, 1e-4, 1e-6])
def test_amc_is_right_where_the_tree_warns(sigma):
    raw = document(sigma=sigma, v0=0.09, style="european")
    (amc,), (hmc,) = (rows(raw, engine=engine, steps=20, paths=20_000, seed=3) for engine in ("amc", "hmc"))
    assert abs(amc.price - prices(raw)[0]) <= 4 * amc.std_error
    assert not amc.warnings
    assert "cannot follow" in hmc.warnings[0]


@estimators
@pytest.mark.parametrize("engine", ["hmc", "amc"])
@pytest.mark.parametrize("seeds", [100, pytest.param(1000, marks=pytest.mark.slow)])
def test_the_interval_covers_as_often_as_it_says(seeds, engine, variance_reduction):
    steps, truth = 48, prices()[0]
    if engine == "hmc":
        steps, market = 12, Market.from_config(bates_cli.load(BASE).model)
        options = OptionSet(CALL, EUROPEAN, 0.5, np.array([100.0]), np.array([100.0]))
        (truth,), _ = TreeScheme(market, options.events, steps).exact_european(options)
    settings = {"engine": engine, "steps": steps, "paths": 10_000, "variance_reduction": variance_reduction}
    found = [rows(BASE, **settings, seed=seed)[0] for seed in range(seeds)]
    coverage = np.mean([row.ci_low <= truth <= row.ci_high for row in found])
    print(f"coverage {engine} reduced={variance_reduction}: {coverage}")
    assert coverage == pytest.approx(0.95, abs=0.02 * np.sqrt(1000 / seeds))


@pytest.mark.parametrize("scheme", [TreeScheme, AlfonsiScheme])
@pytest.mark.parametrize(
    "changes", [{}, {"sigma": 1.0, "rho": -0.8}, {"intensity": 1.0, "gamma": -0.5, "log_std": 0.4}], ids=str
)
def test_the_discounted_spot_and_bond_are_martingales(scheme, changes):
    raw = document(hull_white=HULL_WHITE, rate=None, curve=CURVE, **changes)
    market = Market.from_config(bates_cli.load(raw).model)
    options = OptionSet(CALL, OnDates((0.33,)), 1.0, np.ones(1), np.ones(1))
    for now in scheme(market, options.events, 400).walk(options, 100_000, np.random.SeedSequence(4)):
        share = now.discount * now.growth * np.exp(0.05 * now.time)
        bond = now.discount * market.bond(now.time, 1.0, now.state[1] if now.time < 1 else 0) * np.exp(0.04)
        for sample in (share, bond):
            assert abs(sample.mean() - 1) <= 3 * sample.std() / np.sqrt(sample.size) + 1e-3


@engines
@pytest.mark.parametrize(
    "changes", [{"hull_white": HULL_WHITE}, {"type": "put", "rate": -0.01, "dividend_yield": -0.05}], ids=str
)
def test_a_bermudan_with_dates_between_steps_agrees_with_htfd(changes, engine):
    raw = document(style="bermudan", exercise_dates=[0.07, 0.211, 0.4003], spot=[85.0, 115.0], **changes)
    grid = prices(raw, engine="htfd", steps=48, extrapolate=True)
    for row, expected in zip(rows(raw, engine=engine, steps=96, paths=50_000, seed=5), grid, strict=True):
        assert abs(row.price - expected) <= 4 * row.std_error + 0.001 * expected


@engines
def test_a_date_between_steps_is_kept(engine):
    raw = document(
        style="bermudan", exercise_dates=[0.1037], type="put", spot=20.0, rate=0.1, dividend_yield=0.0
    )
    (row,) = rows(raw, engine=engine, steps=20, paths=50_000, seed=6)
    assert row.price == pytest.approx(100 * np.exp(-0.01037) - 20, abs=4 * row.std_error + 1e-3)


@estimators
@engines
def test_exercise_today_and_no_path_in_the_money(engine, variance_reduction):
    raw = document(style="american", type="put", spot=[50.0, 2000.0], rate=0.1, dividend_yield=0.0)
    deep, far = rows(
        raw, engine=engine, steps=10, paths=20_000, seed=7, variance_reduction=variance_reduction
    )
    assert (deep.price, deep.std_error, deep.warnings) == (pytest.approx(50, abs=1e-12), 0, ())
    assert far.price < 1e-3
    assert "raise paths" in far.warnings[0]


@engines
def test_digits_depend_on_the_seed_alone(engine):
    raw = document(style="american", spot=[95.0, 105.0], maturity=[0.25, 0.5])
    drawn = rows(raw, 1, engine=engine, steps=10, paths=20_001)
    again = rows(raw, 3, engine=engine, **drawn[0].settings)
    alone = rows(document(style="american", spot=105.0), engine=engine, **drawn[0].settings)
    assert [row.price for row in drawn] == [row.price for row in again]
    assert alone[0].price == pytest.approx(drawn[-1].price, abs=1e-7)
    assert rows(raw, engine=engine, steps=10, paths=20_001)[0].price != drawn[0].price


@engines
@pytest.mark.parametrize("style", ["european", "american"])
def test_variance_reduction_narrows_the_interval(engine, style):
    reduced, plain = (
        rows(document(style=style), engine=engine, steps=20, paths=20_000, seed=8, variance_reduction=flag)[0]
        for flag in (True, False)
    )
    assert plain.std_error > 8 * reduced.std_error


def test_a_known_step_bias_names_enough_steps():
    raw = document(maturity=2.0, kappa=10.0, v0=0.09)
    (coarse,) = rows(raw, engine="hmc", steps=50, paths=50_000, seed=9)
    needed = int(re.search(r"raise steps to about (\d+)", " ".join(coarse.warnings))[1])
    (fine,) = rows(raw, engine="hmc", steps=needed, paths=50_000, seed=9)
    assert not fine.warnings
    assert abs(fine.price - prices(raw)[0]) < 4 * fine.std_error


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"maturity": 5.0, "sigma": 1.0, "jumps": None}, {"steps": 2}, "raise steps"),
        ({"jumps": KOU | {"eta_up": 1.5}}, {}, "too heavy"),
        ({"style": "american", "type": "put", "rate": 0.2}, {"exercise_dates": 3}, "raise exercise_dates"),
    ],
)
def test_what_the_interval_misses_is_said(changes, settings, message):
    (row,) = rows(document(**changes), engine="amc", paths=50_000, seed=10, **settings)
    assert message in " ".join(row.warnings)


@engines
@pytest.mark.parametrize(
    ("changes", "settings", "key"),
    [
        ({}, {"paths": 0}, "method.paths"),
        ({}, {"paths": 10**10, "steps": 1000}, "method.paths"),
        ({}, {"confidence": 95}, "method.confidence"),
        ({}, {"seed": -1}, "method.seed"),
        ({"style": "american"}, {"steps": 10, "exercise_dates": 20}, "method.exercise_dates"),
        ({"style": "bermudan", "exercise_dates": 12}, {"steps": 5}, "contract.exercise_dates"),
    ],
)
def test_impossible_settings_name_the_key(changes, settings, key, engine):
    with pytest.raises(bates_cli.InputError, match=key):
        rows(document(**changes), engine=engine, **settings)
