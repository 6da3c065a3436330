"""Barriers and digitals under `auto`, against references, closed forms and identities."""

import math

import numpy as np
import pytest
from scipy.special import ndtr

import bates_cli
from bates_cli.runtime import Runtime
from benchmarks.accuracy.cases import case
from benchmarks.accuracy.exotic_truths import lattice
from benchmarks.markets import market_like
from tests.cases import CURVE, HULL_WHITE, KOU, barrier_references, black_call, document, rows

RATE, YIELD, VARIANCE, MATURITY = 0.05, 0.02, 0.09, 0.5
DIVIDENDS = [{"time": 0.2, "amount": 2.0}, {"time": 0.25, "amount": 1.0}]
CLOCK = {"times": [0.1, 0.3, 0.5], "speeds": [0.6, 1.8, 1.0]}
DOWN_AND_OUT = {"kind": "down-and-out", "level": 90.0}


def black(variance=VARIANCE, **changes):
    flat = {"v0": variance, "kappa": 0.0, "theta": variance, "sigma": 0.0, "rho": 0.0, "jumps": None}
    return document(**flat | {"rate": RATE, "dividend_yield": YIELD} | changes)


def one(raw, greeks=False, **method):
    (row,) = bates_cli.price(bates_cli.load(raw | {"method": method}), Runtime(1), greeks)
    assert row.error is None
    return row


def changed(raw, **contract):
    return raw | {"contract": raw["contract"] | contract}


def down_and_out_call(spot, level, strike=100.0, rate=RATE, variance=VARIANCE, maturity=MATURITY):
    """Merton's formula, for a level at or under the strike."""

    def call(at):
        forward = at * math.exp((rate - YIELD) * maturity)
        return black_call(forward, strike, variance * maturity, math.exp(-rate * maturity))

    return call(spot) - (level / spot) ** (2 * (rate - YIELD) / variance - 1) * call(level**2 / spot)


@pytest.mark.parametrize("reference", barrier_references())
def test_references(reference):
    row = one(reference["config"])
    contract = reference["config"]["contract"]
    cash = contract.get("payoff") == "cash-or-nothing"
    tolerance = 1e-4 * contract.get("cash", 1) if cash else 1e-5 * contract["strike"]
    assert row.error_estimate <= tolerance * (1 + 1e-12)
    assert abs(row.price - reference["price"]) <= tolerance + reference["uncertainty"]


@pytest.mark.parametrize("number", range(8))
def test_in_plus_out_is_the_vanilla_and_so_is_a_far_barrier(number):
    raw = market_like(4 * number + 1)
    raw["contract"] |= {"style": "european", "maturity": min(raw["contract"]["maturity"], 1.0)}
    raw["model"] |= [{}, {"dividends": DIVIDENDS}, {"clock": CLOCK}][number % 3]
    spot, monitoring = raw["model"]["spot"], ["continuous", 4][number // 4]
    side, levels = [
        ("down-and", {"level": 0.85 * spot}),
        ("up-and", {"level": 1.2 * spot}),
        ("double", {"lower": 0.8 * spot, "upper": 1.15 * spot}),
    ][number // 2 % 3]
    vanilla = one(raw, **({"tolerance": 1e-4} if "dividends" in raw["model"] else {}))
    far, *parts = (
        one(changed(raw, barrier=barrier | {"monitoring": monitoring}))
        for barrier in (
            {"kind": "double-out", "lower": 1e-3, "upper": 1e6},
            {"kind": f"{side}-in"} | levels,
            {"kind": f"{side}-out"} | levels,
        )
    )
    for found in ([far], parts):
        allowed = vanilla.error_estimate + sum(row.error_estimate for row in found)
        assert abs(sum(row.price for row in found) - vanilla.price) <= allowed


@pytest.mark.parametrize("number", range(3))
def test_adding_dates_lowers_an_out(number):
    raw = changed(market_like(number + 1), style="european", maturity=0.5, type="put")
    barrier = {"kind": "down-and-out", "level": 0.8 * raw["model"]["spot"]}
    found = [one(changed(raw, barrier=barrier | {"monitoring": each})) for each in (1, 2, 8, "continuous")]
    assert np.all(np.diff([row.price for row in found]) < -2e-3)


@pytest.mark.parametrize("number", range(4))
def test_a_digital_is_the_slope_of_the_vanilla_in_its_strike(number):
    raw = changed(market_like(4 * number + 2), style="european")
    sign = 1 if raw["contract"]["type"] == "call" else -1
    below, vanilla, above = (row.price for row in rows(changed(raw, strike=[99.999, 100.0, 100.001])))
    slope = sign * (below - above) / 0.002
    for payoff, right in (("cash-or-nothing", slope), ("asset-or-nothing", sign * vanilla + 100 * slope)):
        row = one(changed(raw, payoff=payoff), engine="spectral")
        assert abs(row.price - right) <= row.error_estimate + 1e-6


@pytest.mark.parametrize(("spot", "level"), [(100.0, 90.0), (90.0001, 90.0), (90.2, 90.0), (103.0, 100.0)])
def test_greeks_even_next_to_the_barrier(spot, level):
    row = one(black(spot=spot, barrier=DOWN_AND_OUT | {"level": level}), greeks=True)

    def slope(name, at, step=1e-5):
        terms = {"spot": spot, "level": level}
        return (
            down_and_out_call(**terms | {name: at + step}) - down_and_out_call(**terms | {name: at - step})
        ) / (2 * step)

    bend = np.diff([down_and_out_call(spot + k * 0.01, level) for k in (-1, 0, 1)], 2)[0] / 0.01**2
    right = {"delta": slope("spot", spot), "gamma": bend, "theta": -slope("maturity", MATURITY)}
    right |= {"rho": slope("rate", RATE), "v0": slope("variance", VARIANCE)}
    assert abs(row.price - down_and_out_call(spot, level)) <= row.error_estimate
    assert not row.warnings
    for name, value in right.items():
        assert abs(row.greeks[name] - value) <= row.greeks_error_estimate[name] + 1e-7, name
        assert row.greeks_error_estimate[name] <= 5e-3 * max(abs(value), 1), name


def test_an_american_digital_pays_at_the_touch():
    """Reiner and Rubinstein's formula."""
    drift, distance, std = (RATE - YIELD) / VARIANCE - 0.5, math.log(100 / 90), math.sqrt(VARIANCE * MATURITY)
    root = math.sqrt(drift**2 + 2 * RATE / VARIANCE)
    touch = sum(
        math.exp((drift + k * root) * distance) * ndtr(-distance / std - k * root * std) for k in (1, -1)
    )
    for payoff, paid in (("cash-or-nothing", 1), ("asset-or-nothing", 100)):
        row = one(black(style="american", payoff=payoff, spot=90.0))
        assert abs(row.price - paid * touch) <= row.error_estimate


@pytest.mark.parametrize("number", range(12))
def test_every_style_against_a_lattice(number):
    drawn = case("black_exotic", number)
    row = one(drawn.config)
    coarse, fine = (lattice(drawn.config, cells) for cells in (2, 4))
    assert abs(row.price - fine) <= row.settings["tolerance"] + abs(fine - coarse)


@pytest.mark.parametrize("jumps", [KOU, {"intensity": 2.0, "log_mean": -0.1, "log_std": 0.0}])
def test_jumps_past_the_barrier_pay_the_rebate(jumps):
    """With no interest, an out's rebate and an in's add up to the rebate itself."""
    raw = document(rate=0.0, jumps=jumps, barrier=DOWN_AND_OUT)
    found = [
        one(changed(raw, barrier=DOWN_AND_OUT | {"kind": kind, "rebate": 5.0}))
        for kind in ("down-and-out", "down-and-in")
    ]
    vanilla = one(document(rate=0.0, jumps=jumps))
    assert abs(sum(row.price for row in found) - vanilla.price - 5) <= sum(
        row.error_estimate for row in found
    )


def test_a_knock_in_that_is_sure_to_happen_at_once_is_the_american():
    barrier = {"kind": "up-and-in", "level": 1.0, "monitoring": [1e-6]}
    raw = document(type="put", style="american", rate=None, curve=CURVE, dividend_yield=0.0)
    american, knocked_in = one(raw, tolerance=1e-3), one(changed(raw, barrier=barrier))
    assert abs(knocked_in.price - american.price) <= knocked_in.error_estimate + american.error_estimate


def test_in_plus_out_is_the_vanilla_under_hull_white():
    raw = document(hull_white=HULL_WHITE | {"sigma": 0.05}, jumps=None, type="put")
    found = [
        one(changed(raw, barrier=DOWN_AND_OUT | {"kind": kind}), tolerance=1e-2)
        for kind in ("down-and-out", "down-and-in")
    ]
    allowed = sum(row.error_estimate for row in found)
    assert abs(sum(row.price for row in found) - one(raw, tolerance=1e-3, engine="spectral").price) <= allowed


@pytest.mark.parametrize(
    ("level", "right"), [(101.0, 2 / 1.01 ** (RATE / (RATE - YIELD))), (103.0, 1.4739922)]
)
def test_with_no_volatility_the_forward_decides(level, right):
    row = one(black(0.0, barrier={"kind": "up-and-out", "level": level, "rebate": 2.0}))
    assert abs(row.price - right) <= row.error_estimate + 1e-7


def test_a_spot_past_a_continuous_barrier_has_hit_it_and_past_a_dated_one_has_not():
    def past(**barrier):
        return rows(black(spot=[85.0, 90.0, 95.0], barrier=DOWN_AND_OUT | {"rebate": 3.0} | barrier))

    out, knocked_in, dated = past(), past(kind="down-and-in"), past(monitoring=4)
    assert [(row.price == 3.0, bool(row.warnings)) for row in out] == [
        (True, True),
        (True, True),
        (False, False),
    ]
    vanillas = rows(black(spot=[85.0, 90.0]))
    for row, vanilla in zip(knocked_in[:2], vanillas, strict=True):
        assert abs(row.price - vanilla.price) <= row.error_estimate
        assert "knocked in" in row.warnings[0]
    assert all(row.price > 3.1 and not row.warnings for row in dated)


def test_an_american_digital_in_the_money_pays_now():
    row = one(black(spot=120.0, style="american", payoff="asset-or-nothing"), greeks=True)
    assert (row.price, row.error_estimate, row.greeks["delta"], row.greeks["theta"]) == (120, 0, 1, 0)


@pytest.mark.parametrize(
    ("barrier", "paid_at"),
    [
        (DOWN_AND_OUT | {"level": 20.0}, 0.2),
        (DOWN_AND_OUT | {"level": 20.0, "monitoring": 2}, 0.25),
        ({"kind": "up-and-in", "level": 500.0}, 0.5),
    ],
)
def test_a_rebate_outlives_a_dividend_that_exhausts_the_spot(barrier, paid_at):
    row = one(black(dividends=[{"time": 0.2, "amount": 300.0}], barrier=barrier | {"rebate": 5.0}))
    assert abs(row.price - 5 * math.exp(-RATE * paid_at)) <= row.error_estimate


def test_an_american_knock_in_whose_strike_cannot_matter_is_a_one_touch():
    terms = {"style": "american", "payoff": "cash-or-nothing"}
    touch = one(document(**terms, strike=1e-3, barrier=DOWN_AND_OUT | {"kind": "down-and-in"}))
    digital = one(document(**terms, type="put", strike=90.0))
    assert abs(touch.price - digital.price) <= touch.error_estimate + digital.error_estimate


def test_a_very_narrow_corridor_pays_its_rebate_at_once():
    row = one(document(barrier={"kind": "double-out", "lower": 99.999, "upper": 100.001, "rebate": 1.0}))
    assert row.price == pytest.approx(1, abs=1e-6)
