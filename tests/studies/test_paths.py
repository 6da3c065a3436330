"""`simulate`, against exact prices and moments."""

import json
from datetime import date

import numpy as np
import pytest

import bates_cli
from bates_cli import InputError, simulate
from bates_cli.runtime import Runtime
from tests.cases import BASE, CURVE, DATA, HULL_WHITE, KOU, document, prices

TIMES = [0, 0.05, 0.3, 0.5]
CLOCK = {"times": [0.08, 0.2, 0.4], "speeds": [0.4, 3.0, 0.8]}
CURVES = {
    "rate": None,
    "curve": CURVE,
    "dividend_yield": 0.0,
    "dividend_curve": CURVE | {"times": [0.2, 0.4, 2]},
}
DIVIDENDS = [{"time": 0.1, "amount": 3.0}, {"time": 0.3, "amount": 4.0}, {"time": 0.5, "amount": 2.0}]
FITTED = {each["id"]: each["model"] for each in map(json.loads, (DATA / "fitted_models.jsonl").open())}


def config(**changes):
    return bates_cli.load(document(**changes))


def assert_mean(values, expected):
    """Within four standard errors, in each column."""
    error = values.std(axis=0) / np.sqrt(len(values))
    np.testing.assert_array_less(np.abs(values.mean(axis=0) - expected), 4 * error + 1e-9)


def assert_puts(raw, paths, strikes):
    for column in np.flatnonzero(paths.times):
        terms = {"type": "put", "style": "european", "strike": strikes, "maturity": paths.times[column]}
        payoffs = np.maximum(strikes - paths.spot[:, [column]], 0) * paths.discount[:, [column]]
        assert_mean(payoffs, prices(raw | {"contract": terms}))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"jumps": KOU} | CURVES,
        {"clock": CLOCK} | CURVES,
        {"hull_white": HULL_WHITE},
        {"dividends": DIVIDENDS},
        pytest.param({"hull_white": HULL_WHITE, "clock": CLOCK} | CURVES, marks=pytest.mark.slow),
        pytest.param({"dividends": DIVIDENDS, "clock": CLOCK}, marks=pytest.mark.slow),
        {"sigma": 0.0},
    ],
    ids=lambda changes: "-".join(changes),
)
def test_europeans_have_their_exact_prices(changes):
    paths = simulate(config(**changes), TIMES, 16_000, seed=1)
    assert_puts(document(**changes), paths, [95.0, 100.0, 115.0])
    assert not paths.warnings


@pytest.mark.parametrize("changes", [{"clock": CLOCK}, {"hull_white": HULL_WHITE}])
def test_the_discounted_spot_is_a_martingale(changes):
    paths = simulate(config(**changes), TIMES, 16_000, seed=2)
    held = paths.spot * paths.discount * np.exp(0.05 * paths.times)
    assert_mean(held, 100)
    assert_mean(np.diff(held) * (held[:, :-1] > 100), 0)  # nor does a strategy gain


def test_the_variance_reverts_in_business_time():
    paths = simulate(config(v0=0.2, clock=CLOCK), TIMES, 20_000, seed=3)
    business = np.array([0, 0.02, 0.472, 0.632])
    assert_mean(paths.variance, 0.04 + 0.16 * np.exp(-2 * business))
    assert paths.variance.min() >= 0


def test_the_short_rate_gives_the_discount_and_the_bonds():
    times = np.linspace(0, 2, 201)
    paths = simulate(config(hull_white=HULL_WHITE | {"rho": 0.0}, clock=CLOCK, **CURVES), times, 8000, seed=4)
    assert_mean(paths.discount[:, [10, 33, 100]], np.exp(-np.multiply(*CURVE.values())))
    assert_mean(
        paths.rate[:, [5, 20]] * paths.discount[:, [5, 20]],
        [0.01, 0.0188 / 0.23] * np.exp([-5e-4, -0.001 - 0.00188 / 0.23]),
    )
    gap = np.trapezoid(paths.rate, times) + np.log(paths.discount[:, -1])
    assert np.abs(gap).max() < 0.005
    assert paths.rate[:, -1].std() == pytest.approx(0.2 * np.sqrt(-np.expm1(-4) / 2), rel=0.03)


def test_threads_change_no_digit_and_a_seed_does():
    model = config(hull_white=HULL_WHITE | {"rho": 0.0}, dividends=DIVIDENDS)
    one, three, other = (
        simulate(model, TIMES, 20_000, seed, steps=8, runtime=Runtime(threads))
        for seed, threads in ((5, 1), (5, 3), (6, 1))
    )
    for name in ("spot", "variance", "rate", "discount"):
        assert getattr(one, name).shape == (20_000, 4)
        assert np.array_equal(getattr(one, name), getattr(three, name))
        assert not np.array_equal(getattr(one, name), getattr(other, name))


def test_today_alone():
    paths = simulate(config(), 0, 1, seed=0)
    assert (paths.spot.tolist(), paths.variance.tolist(), paths.discount.tolist()) == (
        [[100]],
        [[0.04]],
        [[1]],
    )
    assert paths.rate is None


def test_dates_are_times():
    model = config(valuation_date=date(2027, 1, 15), day_count="act/360")
    days = [date(2027, 1, 15), "2027-02-14", np.datetime64("2027-07-14", "ns")]
    paths = simulate(model, iter(days), 10.0, np.int64(7))
    assert np.array_equal(paths.spot, simulate(model, np.array([0, 30, 180]) / 360, 10, 7).spot)


def test_too_few_steps_warn_and_the_named_steps_help():
    model = bates_cli.load(BASE | {"model": FITTED["msft21"]})
    (warning,) = (each for each in simulate(model, 0.1, 20_000, 8, steps=1).warnings if "steps" in each)
    assert "raise steps to about" in warning
    more = simulate(model, 0.1, 20_000, 8, steps=int(warning.split()[-1]))
    assert not any("steps" in each for each in more.warnings)


def test_a_heavy_tail_warns():
    (warning,) = simulate(config(sigma=2.0, rho=0.5), 3, 1000, 9).warnings
    assert "upper tail is too heavy" in warning


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"times": [1, 0.5]}, r"times\[1\] = 0.5: follows 1"),
        ({"times": [1, 1]}, "each once"),
        ({"times": [1 - 1e-12, 1]}, "times: two of them differ by little more than rounding"),
        ({"times": [-1, 1]}, r"times\[0\] = -1: is before today"),
        ({"times": []}, "times: should list"),
        ({"times": [np.nan]}, "should be a number of years"),
        ({"times": [[0.5, 1]]}, "should be a number of years"),
        ({"times": 365}, "to 200 years"),
        ({"times": [date(2027, 1, 15)]}, "needs model.valuation_date"),
        *(({"paths": bad}, "paths = .*: should be a whole number") for bad in (0, 1.5, True, "10", np.inf)),
        *(({"seed": bad}, "seed = .*: should be a whole number") for bad in (None, -1, 0.5, 2**64)),
        ({"steps": 0}, "steps = 0"),
        ({"steps": 1, "config": config(kappa=1000)}, "steps = 1: too few for model.variance.kappa"),
        ({"times": 50, "config": config(kappa=1000)}, "needs 500,000 steps"),
        ({"config": config(spot=[90, 100])}, "model.spot: lists 2 spots"),
        ({"config": "book.toml"}, "config: is of type str"),
        ({"config": config(rate=90.0), "times": 10}, "overflow by 10 years"),
        ({"paths": 10**8, "times": np.arange(1, 101) / 100}, "need 149.0 GB of memory"),
    ],
)
def test_bad_input_is_refused_by_name(changes, words):
    with pytest.raises(InputError, match=words):
        simulate(**{"config": config(), "times": [1], "paths": 10, "seed": 1} | changes)


@pytest.mark.slow
@pytest.mark.parametrize("name", FITTED)
def test_the_default_steps_suit_sparse_times_under_real_fits(name):
    raw = BASE | {"model": FITTED[name]}
    paths = simulate(bates_cli.load(raw), [1 / 52, 1], 200_000, seed=10)
    assert_puts(raw, paths, [97.0, 100.0, 103.0])
    assert_mean(paths.spot * paths.discount, 100 * np.exp(-0.015 * paths.times))
    assert not any("steps" in warning for warning in paths.warnings)
