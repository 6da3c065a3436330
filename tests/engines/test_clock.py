"""A business-time clock in every engine, against what it must equal."""

import math

import numpy as np
import pytest
from scipy.integrate import quad

from bates_cli import dispatch, load
from bates_cli.config.root import Config
from bates_cli.errors import InputError
from bates_cli.runtime import Runtime
from bates_cli.studies.boundary import exercise
from bates_cli.studies.smile import smile
from bates_cli.studies.stability import stability
from tests.cases import BASE, CURVE, black_call

CLOCK = {"times": [0.08, 0.2, 0.4], "speeds": [0.4, 3.0, 0.8]}
MATURITY, BUSINESS_MATURITY = 0.5, 0.08 * 0.4 + 0.12 * 3.0 + 0.3 * 0.8
VARIANCE = {"v0": 0.05, "kappa": 2.0, "theta": 0.08, "sigma": 0.4, "rho": -0.5}
CONSTANT = {"v0": 0.04, "kappa": 0.0, "theta": 0.04, "sigma": 0.0, "rho": 0.0}
JUMPS = {"intensity": 1.0, "log_mean": -0.1, "log_std": 0.1}
RATE = {"kappa": 1.0, "sigma": 0.2, "rho": -0.5}
DIVIDENDS = [{"time": 0.15, "amount": 1.5}]
AMERICAN = {"style": "american"}
BERMUDAN = {"style": "bermudan", "exercise_dates": [0.1, 0.3]}
METHODS = {
    "cf": {},
    "spectral": {},
    "htfd": {"steps": 100, "dy": 0.01, "extrapolate": True},
    "hmc": {"steps": 100, "paths": 20_000, "seed": 1},
    "amc": {"steps": 50, "paths": 20_000, "seed": 1},
}


def config(engine="auto", contract=None, method=None, **model):
    defaults = {"spot": 100.0, "curve": CURVE, "dividend_yield": 0.01, "variance": VARIANCE, "jumps": JUMPS}
    model = {key: value for key, value in (defaults | {"clock": CLOCK} | model).items() if value is not None}
    terms = {"type": "put", "style": "european", "strike": 105.0, "maturity": MATURITY} | (contract or {})
    settings = {"engine": engine} | METHODS.get(engine, {}) | (method or {})
    return Config.model_validate({"model": model, "contract": terms, "method": settings})


def row(*args, greeks=False, **changes):
    (found,) = dispatch.price(config(*args, **changes), Runtime(1), greeks)
    assert found.error is None
    return found


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def margin(found, error=0.0):
    return 4 * (found.std_error or 0) + (found.error_estimate or 0) + error


def speed(time):
    return CLOCK["speeds"][min(np.searchsorted(CLOCK["times"], time), 2)]


def rescaled(factor):
    variance = {key: value * (1 if key == "rho" else factor) for key, value in VARIANCE.items()}
    return {"clock": None, "variance": variance, "jumps": JUMPS | {"intensity": factor}}


@pytest.mark.parametrize(
    ("engine", "contract", "model"),
    [
        ("cf", {}, {}),
        slow("cf", {}, {"hull_white": RATE}),
        slow("spectral", AMERICAN, {"dividends": DIVIDENDS}),
        ("spectral", BERMUDAN, {}),
    ],
)
def test_a_constant_speed_rescales_the_parameters(engine, contract, model):
    clocked = row(engine, contract, greeks=True, clock={"times": [0.1], "speeds": [2.5]}, **model)
    plain = row(engine, contract, greeks=True, **rescaled(2.5), **model)
    assert clocked.maturity == MATURITY
    assert clocked.price == pytest.approx(plain.price, abs=margin(clocked) + margin(plain, 1e-9))
    assert clocked.greeks["v0"] == pytest.approx(2.5 * plain.greeks["v0"], rel=1e-3)
    for name in ("delta", "gamma", "theta", "rho"):
        assert clocked.greeks[name] == pytest.approx(plain.greeks[name], rel=1e-3)


@pytest.mark.parametrize("engine", METHODS)
def test_a_european_is_the_plain_one_at_its_business_maturity(engine):
    shrink = MATURITY / BUSINESS_MATURITY
    clocked = row(engine, curve=None, rate=0.05)
    plain = row(
        "cf",
        {"maturity": BUSINESS_MATURITY},
        clock=None,
        curve=None,
        rate=0.05 * shrink,
        dividend_yield=0.01 * shrink,
    )
    assert clocked.price == pytest.approx(
        plain.price, abs=margin(clocked, 5e-3 if engine == "htfd" else 1e-9)
    )


@pytest.mark.parametrize("rho", [0.0, -0.6])
@pytest.mark.parametrize("engine", ["cf", "spectral", "amc"])
def test_black_scholes_with_piecewise_volatility_and_hull_white(engine, rho):
    def forward_variance(time):
        spot, bond = math.sqrt(0.04 * speed(time)), 0.2 * -math.expm1(time - MATURITY)
        return spot**2 + 2 * rho * spot * bond + bond**2

    variance, _ = quad(forward_variance, 0, MATURITY, points=CLOCK["times"])
    exact = black_call(100 * math.exp(0.04 * MATURITY), 105, variance, math.exp(-0.05 * MATURITY))
    model = {
        "curve": None,
        "rate": 0.05,
        "variance": CONSTANT,
        "jumps": None,
        "hull_white": RATE | {"rho": rho},
    }
    found = row(engine, {"type": "call"}, **model)
    assert found.price == pytest.approx(exact, abs=margin(found, 1e-8))


@pytest.mark.parametrize("engine", ["spectral", "amc"])
def test_a_european_under_hull_white_agrees_with_cf(engine):
    found, exact = row(engine, hull_white=RATE), row("cf", hull_white=RATE)
    assert found.price == pytest.approx(exact.price, abs=margin(found, 1e-8))


def test_finite_differences_under_hull_white_agree_with_the_other_schemes():
    """A dividend is the one reason to exercise a call if the rate is far above 0 and there is no yield."""
    model = {"hull_white": RATE | {"sigma": 0.1}, "curve": None, "rate": 0.3, "dividend_yield": 0.0}
    model["dividends"] = [{"time": 0.3, "amount": 8.0}]
    loose = {"tolerance": 3e-3}
    american = row("spectral", AMERICAN | {"type": "call"}, loose, **model)
    for engine, method in (("spectral", loose), ("amc", {})):
        bermudan = row(engine, BERMUDAN | {"type": "call"}, method, **model)
        assert american.price == pytest.approx(bermudan.price, abs=margin(american) + margin(bermudan))


@pytest.mark.parametrize("engine", ["htfd", "hmc", "amc"])
def test_early_exercise_and_dividends_agree_with_the_spectral_engine(engine):
    contract = AMERICAN if engine == "htfd" else BERMUDAN
    found, exact = (row(each, contract, dividends=DIVIDENDS) for each in (engine, "spectral"))
    assert found.price == pytest.approx(exact.price, abs=margin(found, 0.01))


def test_a_simulated_americans_dates_are_even_on_the_calendar():
    american = row("amc", AMERICAN, {"exercise_dates": 5})
    assert american.price == pytest.approx(row("amc", BERMUDAN | {"exercise_dates": 5}).price)


def test_a_lone_jump_while_the_clock_is_slow_does_not_spoil_the_exercise_rule():
    clock = {"times": [0.25, 1.0], "speeds": [1e-3, 2.0]}
    found, exact = (row(engine, AMERICAN, clock=clock) for engine in ("amc", "spectral"))
    assert found.price == pytest.approx(exact.price, abs=margin(found, 0.02))


def test_theta_while_the_clock_all_but_stands_still_is_the_carrys():
    model = {"clock": {"times": [0.1, 1.0], "speeds": [1e-6, 1.0]}, "curve": None, "rate": 0.1}
    found = row("cf", greeks=True, **model)
    carry = 0.1 * found.price - 0.09 * 100 * found.greeks["delta"]
    assert found.greeks["theta"] == pytest.approx(carry, rel=1e-4)


def test_even_steps_warn_of_their_theta_when_today_is_slow():
    found = row("amc", greeks=True, clock={"times": [0.1, 1.0], "speeds": [0.01, 1.0]})
    assert any("reliable theta" in warning for warning in found.warnings)


def test_interest_accrues_while_the_clock_all_but_stands_still():
    model = {"clock": {"times": [0.2, 0.201, 1.0], "speeds": [1.0, 1e-6, 1.0]}, "curve": None, "rate": 0.1}
    still = row("spectral", AMERICAN, **model)
    model["clock"] = model["clock"] | {"speeds": [1.0, 1e-3, 1.0]}
    assert still.price == pytest.approx(row("spectral", AMERICAN, **model).price, abs=3e-4)


def differences(engine, contract, method, **model):
    """Theta and rho from prices, with every date and every rate moved by hand."""

    def moved(day, shift):
        def times(values):
            return [time - day for time in values]

        pillars = np.array(CURVE["times"])
        integrals = pillars * CURVE["zero_rates"] - day * CURVE["zero_rates"][0]
        curve = {
            "times": times(pillars.tolist()),
            "zero_rates": (integrals / (pillars - day) + shift).tolist(),
        }
        terms = contract | {"maturity": MATURITY - day}
        if "exercise_dates" in terms:
            terms["exercise_dates"] = times(terms["exercise_dates"])
        clock = CLOCK | {"times": times(CLOCK["times"])}
        return row(engine, terms, method, curve=curve, clock=clock, **model).price

    day, shift = 0.01, 0.002
    return {
        "theta": (moved(day, 0) - moved(-day, 0)) / (2 * day),
        "rho": (moved(0, shift) - moved(0, -shift)) / (2 * shift),
    }


@pytest.mark.parametrize(
    ("engine", "contract", "model", "error"),
    [
        ("cf", {}, {}, 1e-4),
        slow("cf", {}, {"hull_white": RATE, "variance": CONSTANT}, 1e-3),
        ("spectral", AMERICAN, {"variance": CONSTANT}, 3e-3),
        slow("spectral", AMERICAN, {}, 3e-3),
        ("spectral", BERMUDAN, {}, 3e-3),
        slow("spectral", BERMUDAN, {"hull_white": RATE, "variance": CONSTANT}, 1e-2),
        slow("spectral", AMERICAN, {"hull_white": RATE, "variance": CONSTANT}, 1e-2),
        ("htfd", {}, {}, 3e-2),
        ("hmc", {}, {}, 3e-2),
        slow("amc", {}, {"hull_white": RATE, "variance": CONSTANT}, 3e-2),
    ],
)
def test_theta_and_rho_are_the_calendars(engine, contract, model, error):
    found = row(engine, contract, greeks=True, **model)
    for name, value in differences("auto", contract, {}, **model).items():
        noise = 4 * found.greeks_std_error[name] if found.greeks_std_error else 0
        assert found.greeks[name] == pytest.approx(value, abs=error * abs(value) + noise), name


def test_a_speed_of_one_changes_no_digit():
    ones = CLOCK | {"speeds": [1.0, 1.0, 1.0]}
    assert row("auto", AMERICAN, clock=ones).price == row("auto", AMERICAN, clock=None).price
    assert "clock" not in config(clock=None).document()["model"]


def test_the_smile_is_per_calendar_year():
    (found,) = smile(config(variance=CONSTANT, jumps=None))
    assert found.implied_vol == pytest.approx(0.2 * math.sqrt(BUSINESS_MATURITY / MATURITY))


def test_the_boundary_is_on_the_calendar():
    (boundary,) = exercise(config("auto", BERMUDAN, variance=CONSTANT), Runtime(1)).boundaries
    assert boundary.times == pytest.approx(BERMUDAN["exercise_dates"])


def test_times_may_be_dates():
    dated = config(valuation_date="2027-01-01", clock={"times": ["2027-03-15", 1.0], "speeds": [2.0, 1.0]})
    assert dated.model.clock.times == (0.2, 1.0)
    assert str(dated.document()["model"]["clock"]["times"][0]) == "2027-03-15"


@pytest.mark.parametrize("engine", ["htfd", "hmc"])
def test_the_trees_refuse_a_clock_with_hull_white(engine):
    with pytest.raises(InputError, match=r"cannot price model\.clock with model\.hull_white; use engine"):
        row(engine, hull_white=RATE)


def test_stability_refuses_a_clock_with_hull_white():
    with pytest.raises(InputError, match=r"model\.clock with model\.hull_white"):
        stability(config(hull_white=RATE))


def test_htfd_counts_jumps_in_business_time():
    with pytest.raises(InputError, match="raise steps to 100"):
        row("htfd", method={"steps": 20}, clock={"times": [1.0], "speeds": [100.0]})


def test_dates_that_round_together_are_refused():
    with pytest.raises(InputError, match="raise the lowest speeds"):
        row("auto", BERMUDAN, clock={"times": [0.05, 0.4, 1.0], "speeds": [1e4, 1e-6, 1.0]})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"times": [0.1, 0.2], "speeds": [1.0]}, "give one for each time"),
        ({"times": [0.2, 0.1], "speeds": [1.0, 2.0]}, "increasing order"),
        ({"times": [0.1], "speeds": [0.0]}, "model.clock.speeds"),
        ({"times": [0.1], "speeds": [-1.0]}, "model.clock.speeds"),
        ({"times": [0.1], "speeds": [math.nan]}, "model.clock.speeds"),
        ({"times": [0.0], "speeds": [1.0]}, "model.clock.times"),
        ({"times": [], "speeds": []}, "model.clock.times"),
        ({"times": [0.1]}, "model.clock.speeds"),
    ],
)
def test_a_bad_table_is_named(table, message):
    with pytest.raises(InputError, match=message):
        load(BASE | {"model": BASE["model"] | {"clock": table}})
