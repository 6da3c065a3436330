"""Cash-or-nothing and asset-or-nothing Europeans by their own transform."""

import numpy as np
import pytest
from scipy.stats import norm, poisson

import bates_cli
from benchmarks.markets import fitted_models
from tests.cases import CURVE, HULL_WHITE, KOU, barrier_references, document, prices, rows

CASH, ASSET = "cash-or-nothing", "asset-or-nothing"
MINUTE = 1 / 525_600
NO_DIFFUSION = {"v0": 0.0, "theta": 0.0}


def merton_digital(payoff, sign, strike, maturity, variance, intensity, gamma, log_std, spot=100, rate=0.03):
    """Merton's series, with the base case's dividend yield."""
    n = np.arange(60)[:, None]
    forwards = spot * np.exp((rate - 0.05 - intensity * np.expm1(gamma)) * maturity + n * gamma)
    std = np.sqrt(variance * maturity + n * log_std**2) + 1e-300
    paid, shift = (forwards, std / 2) if payoff == ASSET else (1, -std / 2)
    values = paid * norm.cdf(sign * (np.log(forwards / strike) / std + shift))
    return np.exp(-rate * maturity) * np.sum(poisson.pmf(n, intensity * maturity) * values, axis=0)


@pytest.mark.parametrize("case", barrier_references(lambda case: "barrier" not in case["config"]["contract"]))
def test_auto_gives_the_references(case):
    (row,) = rows(case["config"])
    assert (row.engine, row.error, row.warnings) == ("cf", None, ())
    assert abs(row.price - case["price"]) <= case["uncertainty"]


@pytest.mark.parametrize("payoff", [CASH, ASSET])
@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    ("maturity", "variance", "log_std"),
    [(0.5, 0.04, 0.1), (MINUTE, 0.04, 0.1), (0.5, 1e-4, 0.0), (0.5, 0.0, 0.1)],
    ids=["base", "a minute", "constant jumps", "no diffusion"],
)
def test_the_estimate_covers_the_error_against_mertons_series(payoff, kind, maturity, variance, log_std):
    strikes = np.array([40, 90, 99.99, 100 * np.exp(-0.02 * maturity), 100.01, 120, 250])
    model = {"v0": variance, "theta": variance, "sigma": 0.0, "gamma": -0.05, "log_std": log_std}
    found = rows(document(payoff=payoff, type=kind, strike=strikes.tolist(), maturity=maturity, **model))
    sign = 1 if kind == "call" else -1
    exact = merton_digital(payoff, sign, strikes, maturity, variance, 5.0, -0.05, log_std)
    for row, price in zip(found, exact, strict=True):
        assert row.error is None
        assert abs(row.price - price) <= row.error_estimate + 1e-12 * price  # the series' own rounding


def assert_slope_of_the_vanilla(raw, step, tolerance):
    def priced(strikes, **terms):
        return prices(raw | {"contract": raw["contract"] | {"strike": strikes.tolist()} | terms})

    strikes = np.array([90.0, 100.0, 104.0])
    calls = priced((strikes + step * np.array([[-2], [-1], [0], [1], [2]])).ravel()).reshape(5, -1)
    cash = priced(strikes, payoff=CASH)
    assert cash == pytest.approx(np.array([-1, 8, 0, -8, 1]) @ calls / (12 * step), abs=tolerance)
    assert priced(strikes, payoff=ASSET) == pytest.approx(calls[2] + strikes * cash, abs=tolerance)


@pytest.mark.parametrize(
    "changes",
    [
        {"jumps": KOU, "rate": None, "curve": CURVE},
        {"clock": {"times": [0.1, 0.3], "speeds": [3.0, 0.5]}},
        {"hull_white": HULL_WHITE | {"rho": 0.0}},
        {"v0": 0.0},
        {"rho": -1.0},
        pytest.param({"hull_white": HULL_WHITE}, marks=pytest.mark.slow),
    ],
    ids=["kou", "clock", "hull-white", "v0 = 0", "rho = -1", "correlated hull-white"],
)
def test_a_digital_is_the_vanillas_slope_in_the_strike(changes):
    assert_slope_of_the_vanilla(document(**changes), step=0.02, tolerance=1e-6)


@pytest.mark.parametrize("maturity", [0.004, 1.0])
@pytest.mark.parametrize("name", fitted_models())
def test_so_it_is_under_the_fitted_models(name, maturity):
    raw = document(maturity=maturity) | {"model": fitted_models()[name]}
    assert_slope_of_the_vanilla(raw, step=1e-3, tolerance=1e-8)


def test_with_no_variance_the_forward_decides_and_at_the_forward_the_row_fails():
    raw = document(payoff=CASH, strike=[99.999, 100, 100.001], intensity=0.0, rate=0.05, **NO_DIFFUSION)
    below, at, above = rows(raw)
    assert (below.price, above.price) == pytest.approx((np.exp(-0.025), 0), abs=1e-12)
    assert (below.error, above.error) == (None, None)
    assert at.error
    assert at.error_estimate > abs(at.price - np.exp(-0.025))


def with_greeks(raw):
    return bates_cli.price(bates_cli.load(raw), greeks=True)


@pytest.mark.parametrize("payoff", [CASH, ASSET])
@pytest.mark.parametrize(("maturity", "variance"), [(0.5, 0.04), (MINUTE, 0.04), (MINUTE, 1e-6)])
def test_the_greeks_are_blacks(payoff, maturity, variance):
    std = np.sqrt(variance * maturity)
    strikes = 100 * np.exp(std * np.array([-1.5, 0.0, 0.7]))
    model = {"v0": variance, "theta": variance, "kappa": 0.0, "sigma": 0.0, "intensity": 0.0}
    found = with_greeks(document(payoff=payoff, strike=strikes.tolist(), maturity=maturity, **model))

    tilt = payoff == ASSET
    carry = 0.05 if tilt else 0.03
    unit = 100.0**tilt * np.exp(-carry * maturity)
    score = (np.log(100 / strikes) - 0.02 * maturity) / std + (tilt - 0.5) * std
    price, peak = unit * norm.cdf(score), unit * norm.pdf(score) / std
    by_std = peak * (-score + (2 * tilt - 1) * std)
    exact = {
        "delta": (tilt * price + peak) / 100,
        "gamma": by_std / std / 100**2,
        "theta": carry * price + 0.02 * peak - by_std * std / (2 * maturity),
        "rho": maturity * (peak - (1 - tilt) * price),
        "v0": by_std * std / (2 * variance),
    }
    for index, row in enumerate(found):
        assert not row.warnings
        for name, values in exact.items():
            error = abs(row.greeks[name] - values[index])
            assert error <= 1e-5 * np.abs(values).max()
            assert error <= row.greeks_error_estimate[name]


def test_delta_resolves_a_peak_far_narrower_than_the_standard_deviation():
    raw = document(payoff=CASH, v0=1e-4, sigma=2.0, maturity=0.02, intensity=0.0, rate=0.05)
    (row,) = with_greeks(raw)
    down, up = prices(raw | {"model": raw["model"] | {"spot": [100 - 1e-5, 100 + 1e-5]}})
    assert row.greeks["delta"] == pytest.approx((up - down) / 2e-5, rel=1e-5)
