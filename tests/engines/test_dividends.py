import numpy as np
import pytest
import QuantLib as ql

import bates_cli
from bates_cli.runtime import Runtime
from benchmarks import quantlib
from tests.cases import BASE, CURVE, HULL_WHITE, black_call, document, prices, rows

SCHEDULES = {
    "quarterly": [(45, 1.0), (135, 1.0), (225, 1.0), (315, 1.0)],
    "15% of spot": [(150, 15.0)],
    "eve of expiry": [(359, 3.0)],
    "at expiry": [(360, 3.0)],
}
ENGINES = [
    {},
    {"engine": "htfd", "steps": 100, "extrapolate": True},
    {"engine": "hmc", "paths": 30_000, "seed": 1},
    {"engine": "amc", "paths": 30_000, "seed": 1},
]
BLACK = {"jumps": None, "sigma": 0.0, "dividend_yield": 0.0}


def cash(*schedule):
    return [{"time": days / 360, "amount": amount} for days, amount in schedule]


def paying(name, **changes):
    return document(dividend_yield=0.0, maturity=1.0, dividends=cash(*SCHEDULES[name]), **changes)


def by_quantlib(raw, schedule, steps, points):
    config, (days, amounts) = bates_cli.load(raw), zip(*schedule, strict=True)
    dividends = ql.DividendVector([quantlib.TODAY + day for day in days], amounts)
    model = ql.HestonModel(quantlib.process(config))
    return quantlib.priced(config, ql.FdHestonVanillaEngine(model, dividends, steps, points, 120))[0]


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize("style", ["european", "american"])
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (i != 1)) for i, name in enumerate(SCHEDULES)]
)
def test_auto_matches_quantlib_without_jumps(name, style, kind):
    raw = paying(name, jumps=None, style=style, type=kind)
    (row,) = rows(raw, tolerance=3e-4)
    assert (row.engine, row.error) == ("spectral", None)
    assert row.price == pytest.approx(by_quantlib(raw, SCHEDULES[name], 540, 300), abs=2e-3)


@pytest.mark.parametrize("method", [{"engine": "htfd"}, *ENGINES[2:]], ids=lambda method: method["engine"])
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("quarterly", {"style": "european", "type": "put"}),
        ("15% of spot", {"style": "american", "type": "call"}),
        ("15% of spot", {"style": "bermudan", "type": "put", "exercise_dates": [0.3, 150 / 360, 0.7]}),
        ("eve of expiry", {"style": "american", "type": "call"}),
        ("at expiry", {"style": "bermudan", "type": "call", "exercise_dates": 2}),
    ],
    ids=str,
)
def test_the_engines_agree_with_jumps(name, changes, method):
    raw = paying(name, **changes)
    (exact,), (row,) = rows(raw, tolerance=5e-4), rows(raw, **method)
    allowed = row.error_estimate or 4 * row.std_error + 0.003 * exact.price
    assert abs(row.price - exact.price) <= allowed + exact.error_estimate


@pytest.mark.parametrize("method", ENGINES, ids=str)
def test_a_call_is_exercised_just_before_the_dividend(method):
    """With r = 0 it is a 27-day European, but for a last day's option that is 40 points out of the money."""
    raw = document(
        **BLACK,
        rate=0.0,
        spot=2900.0,
        strike=2800.0,
        style="american",
        maturity=28 / 365,
        dividends=[{"time": 27 / 365, "amount": 40.0}],
    )
    (row,) = rows(raw, **method)
    z = np.linspace(-9, 9, 200_001)
    spot = 2900 * np.exp(0.2 * np.sqrt(27 / 365) * z - 0.02 * 27 / 365)
    exact = (
        np.maximum(spot - 2800, black_call(spot - 40, 2800, 0.04 / 365, 1))
        @ np.exp(-(z**2) / 2)
        * (z[1] - z[0])
        / np.sqrt(2 * np.pi)
    )
    assert exact == pytest.approx(124.3, abs=0.05)
    assert row.price == pytest.approx(exact, abs=row.error_estimate or 0.05 + 4 * (row.std_error or 0))


@pytest.mark.parametrize("method", ENGINES, ids=str)
def test_each_strike_of_a_chain_has_its_own_price(method):
    raw = paying("15% of spot", spot=[90.0, 110.0], strike=[120.0, 80.0])
    alone = [
        prices(paying("15% of spot", spot=spot, strike=strike), tolerance=1e-3)[0]
        for spot in (90.0, 110.0)
        for strike in (120.0, 80.0)
    ]
    for row, exact in zip(rows(raw, **method), alone, strict=True):
        assert row.price == pytest.approx(exact, abs=4 * (row.std_error or 2e-3))


def test_delta_of_a_put_with_a_large_dividend_matches_a_bump():
    def raw(spot):
        return document(
            jumps=None,
            dividend_yield=0.0,
            style="american",
            type="put",
            spot=spot,
            strike=300.0,
            dividends=cash((90, 50.0)),
        )

    (row,) = bates_cli.price(bates_cli.load(raw(200.0)), Runtime(1), greeks=True)
    assert row.greeks["delta"] == pytest.approx((prices(raw(201.0)) - prices(raw(199.0)))[0] / 2, abs=2e-4)


def test_parity_holds_under_hull_white():
    changes = {"hull_white": HULL_WHITE | {"sigma": 0.05}, "rate": None, "curve": CURVE}
    call, put = (
        prices(paying("quarterly", type=kind, **changes), tolerance=1e-3)[0] for kind in ("call", "put")
    )
    times = np.array([45, 135, 225, 315, 360]) / 360
    bonds = np.exp(
        -np.interp(times, [0, *CURVE["times"]], [0, *np.multiply(CURVE["times"], CURVE["zero_rates"])])
    )
    assert call - put == pytest.approx(100 - bonds[:4].sum() - 100 * bonds[4], abs=2e-3)


@pytest.mark.parametrize("method", ENGINES, ids=str)
def test_a_dividend_takes_the_spot_no_lower_than_zero(method):
    (row,) = rows(document(type="put", dividends=cash((90, 1000.0))), **method)
    assert row.price == pytest.approx(100 * np.exp(-0.03 * 0.5), abs=2e-3)
    assert "more than the spot" in row.warnings[0]


def test_a_dividend_a_moment_away_is_paid():
    raw = document(dividends=[{"time": 1e-300, "amount": 5.0}])
    assert prices(raw) == pytest.approx(prices(document(spot=95.0)), abs=1e-4)


def test_cf_refuses_dividends_unless_they_are_paid_or_after_expiry():
    with pytest.raises(bates_cli.InputError, match="cannot price cash dividends"):
        rows(paying("quarterly"), engine="cf")
    assert prices(document(dividends=cash((-3, 5.0), (0, 5.0), (181, 5.0))), engine="cf") == prices(BASE)


@pytest.mark.parametrize("method", [{"engine": "cf"}, {"engine": "spectral"}, *ENGINES[1:]], ids=str)
def test_a_dividend_curve_gives_the_forward_of_its_zero_rate(method):
    curve = {"times": [0.2, 0.5, 1.0], "zero_rates": [0.15, 0.08, 0.0]}
    (row,) = rows(document(dividend_yield=0.0, dividend_curve=curve), **method)
    assert row.price == pytest.approx(
        prices(document(dividend_yield=0.08))[0], abs=4 * (row.std_error or 1e-3)
    )
