import csv
from collections import defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bates_cli import InputError
from bates_cli.engines.htfd import grid
from tests.cases import (
    CURVE,
    DATA,
    HULL_WHITE,
    KOU,
    black_call,
    document,
    merton_call,
    prices,
    references,
    rows,
)
from tests.engines.htfd import paper_scheme

HTFD = {"engine": "htfd"}


def paper_tables():
    tables = defaultdict(list)
    with open(DATA / "paper_htfd.csv") as file:
        for row in csv.DictReader(file):
            if float(row["dy"]) <= 0.0025:
                tables[tuple(row[key] for key in ("experiment", "style", "rho", "rho_rate", "dy"))].append(
                    row
                )
    return [pytest.param(*key, table, id="-".join(key)) for key, table in tables.items()]


@pytest.mark.parametrize("steps", [50, 100])
@pytest.mark.parametrize(("experiment", "style", "rho", "rho_rate", "dy", "table"), paper_tables())
def test_gives_the_papers_prices(experiment, style, rho, rho_rate, dy, table, steps):
    changes = {"maturity": 5.0, "sigma": 0.7} if experiment == "long" else {}
    if rho_rate:
        changes["hull_white"] = HULL_WHITE | {"rho": float(rho_rate)}
    raw = document(spot=[float(row["spot"]) for row in table], style=style, rho=float(rho), **changes)
    printed = [float(row[f"steps_{steps}"]) for row in table]
    assert prices(raw, **HTFD, steps=steps, dy=float(dy)) == pytest.approx(printed, abs=1e-3)


@pytest.mark.parametrize("interpolation", ["cubic", "linear"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"style": "american", "spot": 100 * np.exp(0.2)},
        {"style": "american", "type": "put", "rate": 0.08, "gamma": -0.1, "sigma": 0.9},
        {"style": "american", "hull_white": HULL_WHITE},
        {"type": "put", "hull_white": HULL_WHITE | {"rho": 0.5, "kappa": 6.0}, "kappa": 9.0, "v0": 0.1},
    ],
    ids=str,
)
def test_fast_path_is_the_literal_scheme(changes, interpolation, monkeypatch):
    monkeypatch.setattr(
        grid, "_DOMAIN_ERROR", 1e-10
    )  # as wide as the oracle's; the next test covers the width
    raw = document(**changes)
    (fast,) = prices(raw, **HTFD, steps=12, dy=0.01, interpolation=interpolation)
    assert fast == pytest.approx(paper_scheme.price(raw, 12, 0.01, interpolation), abs=2e-6)


@pytest.mark.parametrize(
    "case", references(lambda case: case["id"].endswith("american") and "hw" not in case["id"])
)
def test_a_wider_domain_changes_nothing(case, monkeypatch):
    settings = {"steps": 200 if "many-jumps" in case["id"] else 50, "dy": 0.01}
    usual = prices(case["config"], **HTFD, **settings)
    monkeypatch.setattr(grid, "_DOMAIN_ERROR", 1e-12)
    (wide,) = rows(case["config"], **HTFD, **settings)
    assert wide.warnings or usual == pytest.approx(wide.price, abs=1e-6 * wide.strike)


def long_run(case):
    return not any(name in case["id"] for name in ("rho-0.5-S100", "T5-S120-e", "hw0.5-S100-a", "market"))


@pytest.mark.parametrize("case", references(lambda case: not case["id"].startswith("hard"), slow=long_run))
def test_defaults_are_accurate_and_say_how_much(case):
    (row,) = rows(case["config"], **HTFD)
    assert abs(row.price - case["price"]) <= min(1e-4 * row.strike, row.error_estimate + case["uncertainty"])
    assert not row.warnings


@pytest.mark.parametrize(
    "settings",
    [{"steps": 50, "dy": 0.005}, pytest.param({}, marks=pytest.mark.slow)],
    ids=["given", "default"],
)
@pytest.mark.parametrize("case", references(lambda case: case["id"].startswith("hard")))
def test_hard_cases_are_right_or_name_a_remedy(case, settings):
    try:
        (row,) = rows(case["config"], **HTFD, **settings)
    except InputError as refusal:
        message = str(refusal)
    else:
        message = row.error or " ".join(row.warnings)
    assert "steps" in message or row.price == pytest.approx(case["price"], rel=0.01)


@pytest.mark.parametrize(
    ("changes", "settings", "remedy"),
    [
        ({}, {"steps": 100, "dy": 0.01, "interpolation": "linear"}, "cubic"),
        ({"style": "american"}, {"steps": 100, "dy": 0.2}, "lower dy"),
        ({"style": "american", "sigma": 0.01, "v0": 0.09}, {"steps": 100}, "cannot follow"),
        ({"style": "american", "type": "put", "rate": 0.2, "jumps": None}, {"steps": 4}, "raise steps"),
    ],
)
def test_a_poor_grid_warns(changes, settings, remedy):
    (row,) = rows(document(**changes), **HTFD, **settings)
    assert remedy in row.warnings[0]


def test_a_tree_that_can_never_follow_fails_with_a_remedy():
    (row,) = rows(document(sigma=1e-5, v0=0.09), **HTFD)
    assert row.price is None
    assert "set it to 0" in row.error


@pytest.mark.parametrize(
    "changes",
    [
        {"rate": None, "curve": CURVE, "jumps": KOU},
        {
            "rate": None,
            "curve": CURVE,
            "hull_white": {"kappa": 0.0, "sigma": 0.05, "rho": 0.6},
            "type": "put",
        },
        {"sigma": 0.0, "v0": 0.09, "hull_white": HULL_WHITE},
        {"log_std": 0.0, "gamma": -0.0123},
        {"hull_white": HULL_WHITE | {"sigma": 0.0}},
    ],
    ids=str,
)
def test_converges_to_carr_madan(changes):
    raw = document(strike=[85.0, 100.0, 110.0], **changes)
    assert prices(raw, **HTFD, steps=64, extrapolate=True) == pytest.approx(prices(raw), abs=6e-3)


def test_collapses_to_merton_and_black():
    forward, discount = 100 * np.exp(-0.01), np.exp(-0.015)
    (black,), (merton,) = rows(document(sigma=0.0, jumps=None), **HTFD), rows(document(sigma=0.0), **HTFD)
    assert abs(black.price - black_call(forward, 100, 0.02, discount)) <= black.error_estimate
    assert abs(merton.price - merton_call(forward, 100, 0.02, discount, 2.5, 0, 0.1)) <= merton.error_estimate


@given(
    type=st.sampled_from(["call", "put"]),
    rate=st.floats(-0.05, 0.1),
    dividend_yield=st.floats(-0.05, 0.1),
    rho=st.floats(-0.9, 0.9),
)
def test_more_exercise_rights_are_worth_more(**changes):
    spots = np.array([50.0, 90.0, 100.0, 110.0, 170.0])
    european, bermudan, american = (
        prices(document(spot=list(spots), **changes, **style), **HTFD, steps=24, dy=0.01)
        for style in ({}, {"style": "bermudan", "exercise_dates": 4}, {"style": "american"})
    )
    assert np.all(american >= bermudan - 1e-5)
    assert np.all(bermudan >= european - 1e-5)
    assert np.all(american >= (spots - 100) * (1 if changes["type"] == "call" else -1) - 1e-12)


@pytest.mark.parametrize("dates", [[0.1037], [0.001], [0.1037, 0.1039]])
def test_a_date_between_steps_is_kept(dates):
    """A put this deep is exercised on the earliest date, so its price shows the date used."""
    raw = document(
        style="bermudan", exercise_dates=dates, type="put", spot=20.0, rate=0.1, dividend_yield=0.0
    )
    assert prices(raw, **HTFD, steps=20) == pytest.approx(100 * np.exp(-0.1 * dates[0]) - 20, abs=2e-3)


def test_each_strike_of_a_chain_prices_as_it_does_alone():
    raw = document(style="american", spot=[90.0, 105.0], strike=[80.0, 130.0])
    for row in rows(raw, **HTFD, steps=30, dy=0.005):
        alone = document(style="american", spot=row.spot, strike=row.strike)
        assert prices(alone, **HTFD, steps=30, dy=0.005) == pytest.approx(row.price, abs=1e-5)


def test_threads_and_reported_settings_give_the_same_digits():
    raw = document(style="american", hull_white=HULL_WHITE)
    assert len({rows(raw, threads, **HTFD, steps=24, dy=0.002)[0].price for threads in (1, 2, 3)}) == 1
    (refined,) = rows(document(style="american"), **HTFD)
    assert prices(document(style="american"), **HTFD, **refined.settings) == refined.price
