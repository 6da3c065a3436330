"""Digitals, and barriers that are monitored on dates."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

import bates_cli
from bates_cli.engines.htfd.grid import Grid
from bates_cli.engines.htfd.projection import Projection
from bates_cli.errors import InputError
from tests.cases import CURVE, HULL_WHITE, KOU, barrier_references, document, prices, rows

CASH, ASSET = "cash-or-nothing", "asset-or-nothing"
HTFD = {"engine": "htfd"}
BLACK = {"sigma": 0.0, "intensity": 0.0}  # with a volatility of 0.2, r = 0.03 and q = 0.05
QUICK = {"bates-discrete-1", "bates-discrete-4", "bates-digital-2", "fusai-t1-L99-N5"}


def barrier(kind, monitoring=4, **terms):
    return {"kind": kind, "monitoring": monitoring, **terms}


def score(level, time, spot=100.0):
    """Under `BLACK`, the spot is above the level with a chance of Φ(score)."""
    return (np.log(spot / level) - 0.04 * time) / (0.2 * np.sqrt(time))


def assert_covers(row, truth, target, uncertainty=0.0):
    assert (row.error, row.warnings) == (None, ())
    assert abs(row.price - truth) <= row.error_estimate + uncertainty
    assert row.error_estimate <= target


@pytest.mark.parametrize(
    "case",
    barrier_references(
        lambda case: case["config"]["contract"].get("barrier", {}).get("monitoring") != "continuous",
        slow=lambda case: case["id"] not in QUICK,
    ),
)
def test_the_defaults_give_the_references(case):
    contract = case["config"]["contract"]
    target = 1e-3 * contract["cash"] if "cash" in contract else 1e-4 * contract["strike"]
    (row,) = rows(case["config"], **HTFD)
    assert_covers(row, case["price"], target, case["uncertainty"])


@pytest.mark.parametrize("level", [0.0, 0.013, 0.05, -0.071])
def test_the_projection_of_a_step_keeps_its_moments(level):
    grid = Grid(-20, 41, 0.1)
    projection = Projection(grid, np.array([level, 9.0]))
    (values,) = projection(1.0 * (projection.points[None] > level))
    weight = np.exp(-(grid.nodes**2) / (2 * 0.3**2)) / (0.3 * np.sqrt(2 * np.pi))
    assert grid.dy * values @ weight == pytest.approx(norm.sf(level / 0.3), abs=1e-4)


def test_the_error_is_of_second_order_wherever_the_barrier_lies_among_the_nodes():
    raw = document(barrier=barrier("up-and-out", level=113.7), **BLACK)
    found = np.concatenate([prices(raw, **HTFD, steps=16, dy=dy) for dy in (0.008, 0.004, 0.002, 0.001)])
    changes = np.diff(found)
    assert changes[:-1] / changes[1:] == pytest.approx(4, abs=0.3)


def test_a_strike_on_the_barrier_is_one_jump_and_not_two():
    raw = document(payoff=CASH, strike=95.0, barrier=barrier("down-and-out", 1, level=95.0), **BLACK)
    assert_covers(*rows(raw, **HTFD), np.exp(-0.015) * norm.cdf(score(95, 0.5)), 1e-3)


def test_a_bermudan_digital_pays_on_the_first_date_in_the_money():
    raw = document(payoff=CASH, strike=104.0, style="bermudan", exercise_dates=[0.2], **BLACK)
    early, late, correlation = score(104, 0.2), score(104, 0.5), np.sqrt(0.2 / 0.5)
    never = multivariate_normal.cdf([-early, -late], cov=[[1, correlation], [correlation, 1]])
    truth = np.exp(-0.006) * norm.cdf(early) + np.exp(-0.015) * (norm.cdf(-early) - never)
    assert_covers(*rows(raw, **HTFD), truth, 1e-3, uncertainty=1e-5)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_rebates_are_paid_at_the_hit_or_at_maturity_and_monitoring_follows_the_dividend(kind):
    def rebate(knock):
        terms = barrier(f"down-and-{knock}", [0.2], level=90.0)
        raws = (
            document(type=kind, dividends=[{"time": 0.2, "amount": 4.0}], barrier=terms | paid, **BLACK)
            for paid in ({"rebate": 1.0}, {})
        )
        return np.subtract(*(prices(raw, **HTFD, steps=40, dy=0.004, extrapolate=True) for raw in raws))

    hit = norm.cdf(-score(94, 0.2))
    assert rebate("out") == pytest.approx(np.exp(-0.006) * hit, abs=3e-4)
    assert rebate("in") == pytest.approx(np.exp(-0.015) * (1 - hit), abs=3e-4)


def test_in_plus_out_is_the_vanilla_and_so_is_a_barrier_beyond_the_grid():
    def price(*terms, **levels):
        return prices(document(barrier=barrier(*terms, **levels)), **HTFD, steps=24, extrapolate=True)

    far = price("double-out", lower=1e-3, upper=1e6, rebate=2.0)
    both = sum(price(f"double-{knock}", lower=85.0, upper=117.0) for knock in ("in", "out"))
    assert both == pytest.approx(far, abs=5e-4)
    assert far == pytest.approx(prices(), abs=0.01)


def test_an_american_that_is_sure_to_knock_in_at_once_is_the_american():
    raw = document(type="put", style="american", rate=0.1, **BLACK)
    knocked_in = raw | {"contract": raw["contract"] | {"barrier": barrier("up-and-in", [0.01], level=10.0)}}
    assert_covers(*rows(knocked_in, **HTFD), *prices(raw), 0.01, uncertainty=1e-4)


DIVIDEND = [{"time": 0.25, "amount": 3.0}]
BERMUDAN = {"style": "bermudan", "exercise_dates": 4}
RATES = {"sigma": 0.0, "hull_white": HULL_WHITE}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "method"),
    [
        ({"style": "american", "barrier": barrier("up-and-out", 12, level=120.0), "dividends": DIVIDEND}, {}),
        (
            {"style": "american", "type": "put", "barrier": barrier("down-and-out", [0.13, 0.4], level=90.0)},
            {},
        ),
        ({"style": "american", "barrier": barrier("double-in", lower=90.0, upper=110.0, rebate=2.0)}, {}),
        ({"payoff": ASSET, "jumps": KOU, "rate": None, "curve": CURVE, "dividends": DIVIDEND} | BERMUDAN, {}),
        (
            {"barrier": barrier("up-and-in", level=110.0), "clock": {"times": [0.1, 1], "speeds": [2, 0.5]}},
            {},
        ),
        ({"barrier": barrier("down-and-out", level=90.0, rebate=5.0)} | RATES, {"transform": "bond"}),
        ({"type": "put", "barrier": barrier("down-and-in", level=90.0, rebate=5.0)} | RATES | BERMUDAN, {}),
    ],
)
def test_it_agrees_with_the_spectral_engine(changes, method):
    raw = document(**changes)
    (truth,) = rows(raw)
    assert_covers(*rows(raw, **HTFD, **method), truth.price, 0.01, truth.error_estimate)


def test_a_digitals_greeks_are_those_of_cf():
    exact, found = (
        bates_cli.price(bates_cli.load(document(payoff=CASH, strike=110.0, method=method)), greeks=True)[0]
        for method in ({"engine": "cf"}, HTFD)
    )
    assert found.greeks == pytest.approx(exact.greeks, rel=0.01)


def test_steps_too_few_for_the_dates_are_warned_of():
    (row,) = rows(document(barrier=barrier("up-and-out", 52, level=115.0)), **HTFD, steps=20)
    assert "not converged" in row.warnings[0]


@pytest.mark.parametrize(
    ("changes", "name"),
    [
        ({"barrier": barrier("up-and-out", "continuous", level=120.0)}, "monitored continuously"),
        (
            {"payoff": CASH, "style": "american", "strike": 110.0},
            'payoff = "cash-or-nothing" with style = "american"',
        ),
    ],
)
def test_what_ends_at_a_touch_is_refused_by_name(changes, name):
    with pytest.raises(InputError, match=f'{name}.*engine = "auto"'):
        rows(document(**changes), **HTFD)
