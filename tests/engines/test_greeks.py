import numpy as np
import pytest
from scipy.special import ndtr

import bates_cli
from bates_cli.runtime import Runtime
from tests.cases import CURVE, HULL_WHITE, KOU, black_american, document, prices

BLACK = {"jumps": None, "sigma": 0.0, "kappa": 0.0}
NAMES = ["delta", "gamma", "theta", "vega", "rho", "v0"]


def rows(raw, **method):
    return bates_cli.price(bates_cli.load(raw | {"method": method}), Runtime(1), greeks=True)


def black_greeks(sign, spot, r=0.03, q=0.05, volatility=0.2, time=0.5):
    std = volatility * np.sqrt(time)
    d1 = (np.log(spot / 100) + (r - q) * time) / std + std / 2
    share, cash = np.exp(-q * time) * ndtr(sign * d1), 100 * np.exp(-r * time) * ndtr(sign * (d1 - std))
    density = np.exp(-q * time - d1**2 / 2) / np.sqrt(2 * np.pi)
    vega = spot * density * np.sqrt(time)
    theta = -vega * volatility / (2 * time) + sign * (q * spot * share - r * cash)
    values = sign * share, density / (spot * std), theta, vega, sign * time * cash, vega / (2 * volatility)
    return dict(zip(NAMES, values, strict=True))


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(
    ("method", "relative"),
    [
        ({"engine": "cf"}, 2e-6),
        ({"engine": "spectral"}, 1e-4),
        ({"engine": "htfd", "steps": 400, "dy": 0.001, "extrapolate": True}, 1e-4),
    ],
    ids=["cf", "spectral", "htfd"],
)
def test_the_black_scholes_limit(kind, method, relative):
    for row in rows(document(**BLACK, type=kind, spot=[88.0, 100.0, 107.0]), **method):
        assert row.greeks == pytest.approx(black_greeks(1 if kind == "call" else -1, row.spot), rel=relative)


@pytest.mark.parametrize("spot", [pytest.param(83.0, marks=pytest.mark.slow), 86.0, 100.0])
def test_american_greeks_match_bumps_of_black_scholes_prices(spot):
    """The boundary is at 82.3."""
    (row,) = rows(
        document(
            **BLACK, style="american", type="put", spot=spot, rate=0.06, dividend_yield=0.0, maturity=1.0
        )
    )

    def at(ds=0, dr=0, dv=0, days=0):
        return black_american("put", spot + ds, 0.06 + dr, 0, 0.2 + dv, 360 + days)

    bumped = {
        "delta": (at(ds=0.1) - at(ds=-0.1)) / 0.2,
        "gamma": (at(ds=0.2) - 2 * at() + at(ds=-0.2)) / 0.04,
        "theta": (at(days=-1) - at(days=1)) * 180,
        "vega": (at(dv=2e-4) - at(dv=-2e-4)) / 4e-4,
        "rho": (at(dr=1e-4) - at(dr=-1e-4)) / 2e-4,
    }
    for name, value in bumped.items():
        floor = {"delta": 1e-5, "gamma": 1e-6, "theta": 2e-4, "vega": 2e-3, "rho": 1e-3}[
            name
        ]  # docs/greeks.md
        allowed = max(1e-4 * abs(value), floor, 2 * row.greeks_error_estimate[name] * (spot < 85))
        assert abs(row.greeks[name] - value) <= allowed, name
    assert not row.warnings


def test_bates_american_greeks_match_bumps_of_tight_prices():
    (row,) = rows(document(style="american"))

    def slope(key, centre, step):
        weights, moves = np.array([1, -8, 8, -1]) / (12 * step), (-2, -1, 1, 2)
        return weights @ [
            prices(document(style="american", **{key: centre + k * step}), tolerance=3e-5)[0] for k in moves
        ]

    bumped = {
        "delta": slope("spot", 100, 1),
        "theta": -slope("maturity", 0.5, 0.03),
        "rho": slope("rate", 0.03, 0.005),
        "v0": slope("v0", 0.04, 0.005),
    }
    assert {name: row.greeks[name] for name in bumped} == pytest.approx(bumped, rel=1e-4)


@pytest.mark.parametrize(
    "changes",
    [{"jumps": KOU, "rate": None, "curve": CURVE}, {"v0": 0.0}, {"hull_white": HULL_WHITE | {"rho": 0.0}}],
    ids=str,
)
def test_spectral_matches_cf(changes):
    raw = document(type="put", **changes)
    (ours,), (exact,) = rows(raw, engine="spectral"), rows(raw, engine="cf")
    assert ours.greeks == pytest.approx(exact.greeks, rel=2e-4)


def test_theta_lets_the_curve_and_the_exercise_dates_draw_nearer():
    def later(time):
        times = np.array(CURVE["times"])
        integrals = times * CURVE["zero_rates"] - CURVE["zero_rates"][0] * time
        curve = {"times": (times - time).tolist(), "discount_factors": np.exp(-integrals).tolist()}
        dates = [0.15 - time, 0.3 - time]
        return document(
            type="put", style="bermudan", rate=None, curve=curve, exercise_dates=dates, maturity=0.5 - time
        )

    theta = (prices(later(0.004), tolerance=2e-6) - prices(later(-0.004), tolerance=2e-6))[0] / 0.008
    assert rows(later(0))[0].greeks["theta"] == pytest.approx(theta, rel=2e-4)
    assert rows(later(0), engine="htfd", steps=100, extrapolate=True)[0].greeks["theta"] == pytest.approx(
        theta, rel=2e-3
    )


@pytest.mark.parametrize(
    "method",
    [{}, {"engine": "htfd", "steps": 50}, {"engine": "amc", "paths": 2000, "seed": 1, "steps": 10}],
    ids=str,
)
@pytest.mark.parametrize(("kind", "spot", "delta"), [("put", 40.0, -1), ("call", 250.0, 1)])
def test_immediate_exercise_has_the_payoffs_greeks(method, kind, spot, delta):
    raw = document(style="american", type=kind, spot=spot, rate=0.08, dividend_yield=0.08)
    assert rows(raw, **method)[0].greeks == dict.fromkeys(NAMES, 0) | {"delta": delta}


@pytest.mark.parametrize("engine", ["hmc", "amc"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"hull_white": HULL_WHITE | {"rho": 0.0}},
        {"style": "bermudan", "exercise_dates": [0.11, 0.3], "type": "put"},
    ],
    ids=["european", "hull-white", "bermudan"],
)
def test_simulated_greeks_lie_within_their_standard_errors(engine, changes):
    raw, method = document(**changes), {"engine": engine, "paths": 20_000, "steps": 50, "seed": 3}
    (row,), (exact,) = rows(raw, **method), rows(raw)
    assert row.price == prices(raw, **method)[0]
    for name, value in exact.greeks.items():
        assert abs(row.greeks[name] - value) <= 4 * row.greeks_std_error[name] + 0.01 * abs(value), name
    assert 0 < row.greeks_std_error["delta"] < 0.005  # independent draws would give ten times more
