import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad

from tests.cases import CURVE, HULL_WHITE, KOU, black_call, document, merton_call, prices, references, rows

HOUR = 1 / 8760


@pytest.mark.parametrize(
    "case", references(lambda c: c["config"]["contract"]["style"] == "european", published=True)
)
def test_reference_prices(case):
    (row,) = rows(case["config"], engine="cf")
    assert row.price == pytest.approx(case["price"], rel=0, abs=1e-9 * row.strike + case["uncertainty"])
    assert not row.warnings


@pytest.mark.parametrize("maturity", [HOUR, 0.02, 1.0, 30.0])
@pytest.mark.parametrize(
    "changes",
    [
        {"sigma": 0.0},
        {"rho": 1.0},
        {"rho": -1.0, "jumps": None},
        {"rho": 1.0, "sigma": 2.0, "kappa": 1.0},
        {"v0": 0.0, "jumps": None},
        {"v0": 0.0, "theta": 0.0},
        {"v0": 0.0, "theta": 0.0, "jumps": None},
        {"kappa": 0.0},
        {"kappa": 0.0, "sigma": 0.0},
        {"intensity": 500.0, "log_std": 0.02},
        {"log_std": 0.0},
        {"log_std": 0.0, "gamma": -0.05},
        {"rate": -0.02, "dividend_yield": -0.04},
        {"jumps": KOU | {"eta_up": 1.05, "eta_down": 0.5}},
        {"hull_white": {"kappa": 0.0, "sigma": 0.01, "rho": 0.0}},
    ],
    ids=str,
)
def test_extremes_keep_bounds_parity_and_convexity(changes, maturity):
    strikes = np.array([0.01, 20, 80, 99, 100, 101, 125, 500, 1e5])
    raw = document(strike=list(strikes), maturity=maturity, **changes)
    results = rows(raw)
    calls, puts = (
        np.array([row.price for row in results]),
        prices(raw | {"contract": raw["contract"] | {"type": "put"}}),
    )
    share, cash = (
        100 * np.exp(-raw["model"]["dividend_yield"] * maturity),
        strikes * np.exp(-raw["model"]["rate"] * maturity),
    )
    assert not any(row.warnings for row in results)
    assert np.all((calls >= 0) & (puts >= 0) & (calls <= share * (1 + 1e-12)) & (puts <= cash * (1 + 1e-12)))
    assert calls - puts == pytest.approx(share - cash, rel=1e-12, abs=1e-10)
    assert np.all(np.diff(np.diff(calls) / np.diff(strikes)) > -1e-9)


@pytest.mark.parametrize("maturity", [HOUR, 0.5, 30.0])
def test_collapses_to_black_with_relative_accuracy_in_the_wings(maturity):
    forward = 100 * np.exp(-0.02 * maturity)
    strikes = forward * np.exp(0.2 * np.sqrt(maturity) * np.array([-2, 0, 3, 8]))
    exact = black_call(forward, strikes, 0.04 * maturity, np.exp(-0.03 * maturity))
    raw = document(sigma=0.0, jumps=None, strike=list(strikes), maturity=maturity)
    assert prices(raw) == pytest.approx(exact, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("intensity", "gamma", "log_std", "variance"),
    [(5, -0.1, 0.2, 0.04), (400, 0.02, 0, 1e-4), (1, -0.3, 0, 1e-4), (3, 0.05, 0.1, 0)],
)
def test_collapses_to_merton(intensity, gamma, log_std, variance):
    strikes = [70.0, 100.0, 140.0]
    jumps = {"intensity": intensity, "gamma": gamma, "log_std": log_std}
    raw = document(sigma=0.0, v0=variance, theta=variance, strike=strikes, **jumps)
    terms = variance / 2 + 1e-30, np.exp(-0.015), intensity / 2, gamma, log_std
    assert prices(raw) == pytest.approx(
        [merton_call(100 * np.exp(-0.01), k, *terms) for k in strikes], abs=1e-9
    )


@pytest.mark.parametrize(
    "changes",
    [{"jumps": KOU | {"eta_up": 1.0001}}, {"v0": 100.0, "theta": 100.0, "maturity": 100.0}],
    ids=str,
)
def test_a_spot_that_is_sure_to_vanish_makes_the_put_a_bond(changes):
    raw = document(type="put", **changes)
    assert prices(raw) == pytest.approx(100 * np.exp(-0.03 * raw["contract"]["maturity"]), rel=1e-12)


def test_collapses_to_quantlibs_heston():
    today = ql.Settings.instance().evaluationDate
    rates = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360())) for r in (0.03, 0.05))
    process = ql.HestonProcess(*rates, ql.QuoteHandle(ql.SimpleQuote(100)), 0.04, 2, 0.04, 0.4, -0.5)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 180))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 100_000))
    assert prices(document(intensity=0.0)) == pytest.approx(option.NPV(), abs=1e-9)


@pytest.mark.parametrize(
    "changes", [{}, {"maturity": 0.01}, {"maturity": 10.0, "sigma": 1.0}, {"jumps": KOU}], ids=str
)
def test_a_strike_grid_agrees_with_lone_strikes(changes):
    strikes = list(np.linspace(40, 250, 141))
    grid = prices(document(strike=strikes, **changes))
    assert grid[::10] == pytest.approx(prices(document(strike=strikes[::10], **changes)), rel=0, abs=1e-9)


@pytest.mark.parametrize(("rho", "kappa"), [(-0.8, 1.0), (0.0, 1e-9), (0.6, 0.0)])
def test_hull_white_with_deterministic_variance_is_black(rho, kappa):
    def forward_variance(t):
        spot, bond = (
            np.sqrt(0.04 + 0.05 * np.exp(-2 * t)),
            0.1 * quad(lambda s: np.exp(-kappa * s), 0, 2 - t)[0],
        )
        return spot**2 + 2 * rho * spot * bond + bond**2

    rates = {"rate": None, "curve": CURVE, "hull_white": {"kappa": kappa, "sigma": 0.1, "rho": rho}}
    raw = document(sigma=0.0, v0=0.09, jumps=None, maturity=2.0, strike=[70.0, 120.0], **rates)
    discount = np.exp(-0.04 - (0.04 - 0.33 * 0.06) / 0.67)
    exact = black_call(
        100 * np.exp(-0.1) / discount, np.array([70, 120]), quad(forward_variance, 0, 2)[0], discount
    )
    assert prices(raw) == pytest.approx(exact, rel=0, abs=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"sigma": 1.0, "kappa": 0.5, "rho": -0.9, "maturity": 10.0},
        {"v0": 0.0, "maturity": 0.02},
        {"kappa": 0.0},
    ],
    ids=str,
)
def test_a_vanishing_rate_correlation_meets_the_closed_form(changes):
    closed, solved = (
        rows(document(hull_white=HULL_WHITE | {"sigma": 0.02, "rho": rho}, **changes))[0]
        for rho in (0.0, 1e-12)
    )
    assert abs(solved.price - closed.price) <= max(solved.error_estimate, 1e-7) < 1e-3


@pytest.mark.slow
def test_a_grid_that_rounding_undoes_is_not_the_answer():
    raw = document(type="put", hull_white={"kappa": 0.0, "sigma": 0.01, "rho": 0.8}, maturity=10.0)
    assert prices(raw) == pytest.approx(prices(raw, engine="spectral", tolerance=1e-2), abs=1e-2)
