"""Limits and doubts are put in the user's terms, and true values raise none."""

from datetime import date, datetime

import pytest
import tomli_w

from bates_cli import InputError, load
from bates_cli.config.advice import advice
from bates_cli.config.overrides import parse_assignment
from tests.cases import BASE, document


@pytest.mark.parametrize("parts", [40, 2000, 300_000])
@pytest.mark.parametrize("form", ["[{}]", "{} = 1", "x = {{ {} = 1 }}", '[sweep]\n"model.{}" = [1]'])
def test_a_very_deep_key_is_refused(tmp_path, form, parts):
    (tmp_path / "c.toml").write_text(tomli_w.dumps(BASE) + form.format(".".join("a" * parts)))
    with pytest.raises(InputError, match="levels deep"):
        for key in load(tmp_path / "c.toml", {"model.rate": 0.0}).sweep:
            load(BASE, {key: 1})


def test_a_very_deep_override_is_refused():
    deep = ".".join("a" * 2000)
    for text in (f"{deep}=1", f"model.rate={{{deep}=1}}", "model.rate=" + "[" * 200 + "]" * 200):
        with pytest.raises(InputError, match=r"levels deep|should be a number"):
            load(BASE, dict([parse_assignment(text)]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"dividends": [{"time": 0.1, "amount": 0.01}] * 1001},
            "model.dividends: has 1,001 entries; give at most 1,000",
        ),
        (
            {"style": "bermudan", "exercise_dates": [i / 50_000 for i in range(1, 20_002)]},
            "contract.exercise_dates: has 20,001 entries; give at most 20,000",
        ),
    ],
)
def test_a_list_past_its_limit_names_the_limit(changes, message):
    with pytest.raises(InputError) as caught:
        load(document(**changes))
    assert caught.value.problems == (message,)


def test_an_expiry_on_the_valuation_date_is_told_of_times_of_day():
    with pytest.raises(InputError, match=r"time of day, as in 2027-01-15T16:00:00"):
        load(document(valuation_date=date(2027, 1, 15), maturity=date(2027, 1, 15)))
    timed = load(document(valuation_date=datetime(2027, 1, 15, 10), maturity=datetime(2027, 1, 15, 16)))
    assert timed.contract.maturity == pytest.approx([0.25 / 365])


@pytest.mark.parametrize(
    "raw",
    [
        document(v0=2.89, theta=2.89),
        document(theta=4.0, sigma=10.0),
        document(dividend_yield=0, dividend_curve={"times": [0.00274, 1.0], "zero_rates": [1.157, 0.018]}),
        document(dividend_yield=0, dividend_curve={"times": [0.02], "zero_rates": [4.57324976724252]}),
        document(rate=None, curve={"times": [0.003, 1.0], "discount_factors": [0.998, 0.95]}),
        document(sigma=25.0) | {"calibration": {"bounds": {"sigma": [0.1, 30.0]}}},
    ],
)
def test_true_and_fitted_values_are_not_taken_for_percentages(raw):
    assert advice(load(raw)) == ()


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"sigma": 40}, "variance.sigma"),
        ({"rate": 3, "v0": 4}, "variance.v0"),
        ({"rate": None, "curve": {"times": [0.25, 1.0], "zero_rates": [0.02, 3.0]}}, "curve.zero_rates"),
        ({"rate": None, "curve": {"times": [1.0], "zero_rates": [5.44521234567891]}}, "curve.zero_rates"),
        ({"rate": None, "curve": {"times": [1.0], "discount_factors": [97.0]}}, "curve.discount_factors"),
    ],
)
def test_a_percentage_is_named(changes, key):
    assert any(warning.startswith(f"model.{key} = ") for warning in advice(load(document(**changes))))
