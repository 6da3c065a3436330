import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from bates_cli import load
from bates_cli.cli import main
from bates_cli.contracts.exercise import AMERICAN
from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.payoffs import CALL, PUT
from bates_cli.engines.american_volatility import constant_volatility_prices, implied_volatilities, why_none
from bates_cli.models.curve import Curve
from bates_cli.models.market import Market
from benchmarks.quantlib import TODAY
from tests.cases import BASE

SPOT = 100.0


def by_quantlib(payoff, strike, days, rate, dividend_yield, volatility, dividends=()):
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(TODAY, each, count)) for each in (dividend_yield, rate)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, count)),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(payoff.sign, strike), ql.AmericanExercise(TODAY, TODAY + days)
    )
    if not dividends and rate >= 0:
        option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
        return option.NPV()
    schedule = ql.DividendVector([TODAY + day for day, _ in dividends], [amount for _, amount in dividends])
    prices = []
    for steps in (days, 2 * days):
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, schedule, steps, 500))
        prices.append(option.NPV())
    return 2 * prices[1] - prices[0]


def problem(payoff, strikes, days, rate, dividend_yield, dividends=()):
    curves = {"rates": Curve.flat(rate), "yields": Curve.flat(dividend_yield)}
    paid = tuple((day / 365, amount) for day, amount in dividends)
    options = OptionSet(payoff, AMERICAN, days / 365, np.full(len(strikes), SPOT), np.array(strikes), paid)
    return replace(Market.from_config(load(BASE).model), **curves), options


@pytest.mark.parametrize("payoff", [CALL, PUT], ids=["call", "put"])
@pytest.mark.parametrize(
    ("days", "rate", "dividend_yield", "volatility", "dividends"),
    [
        (7, 0.05, 0.0, 0.2, ()),
        (730, 0.05, 0.03, 0.15, ()),
        (365, 0.03, 0.06, 0.8, ()),
        (365, -0.01, -0.03, 0.15, ()),
        (365, 0.05, 0.0, 0.25, ((30, 1.0), (120, 1.0), (210, 1.0), (300, 1.0))),
        (180, 0.05, 0.01, 0.4, ((90, 4.0),)),
    ],
)
def test_volatilities_match_quantlib(payoff, days, rate, dividend_yield, volatility, dividends):
    strikes = SPOT * np.exp(payoff.sign * np.array([-0.7, 0, 1.5]) * volatility * np.sqrt(days / 365))
    prices = [
        by_quantlib(payoff, each, days, rate, dividend_yield, volatility, dividends) for each in strikes
    ]
    market, options = problem(payoff, strikes, days, rate, dividend_yield, dividends)
    assert implied_volatilities(market, options, np.array(prices)) == pytest.approx(volatility, abs=1e-4)


@pytest.mark.parametrize("payoff", [CALL, PUT], ids=["call", "put"])
@pytest.mark.parametrize("dividends", [(), ((100, 2.0), (365, 2.0))])
def test_every_price_with_time_value_gives_its_volatility_back(payoff, dividends):
    random = np.random.default_rng(1)
    volatilities = np.exp(random.uniform(np.log(0.02), np.log(3), 150))
    market, options = problem(
        payoff, SPOT * np.exp(random.normal(0, volatilities)), 365, 0.06, 0.03, dividends
    )
    options = replace(options, spots=random.choice([99.0, 101.0], len(options)))
    prices = constant_volatility_prices(market, options, volatilities)
    telling = prices - constant_volatility_prices(market, options, 0 * volatilities) > 1e-4 * options.units
    found = implied_volatilities(market, options, prices)
    assert found[telling] == pytest.approx(volatilities[telling], rel=1e-4)


def test_prices_without_a_volatility_say_why():
    market, options = problem(PUT, [150.0, 150.0, 80.0, 100.0], 365, 0.05, 0.0)
    prices = np.array([50.0, 49.0, 0.0, 100.0])
    assert np.isnan(implied_volatilities(market, options, prices)).all()
    expected = ["immediate", "immediate", "no volatility", "upper"]
    assert all(word in why for word, why in zip(expected, why_none(market, options, prices), strict=True))


@pytest.fixture
def quotes(tmp_path, capsys, monkeypatch):
    def run(sheet, *arguments):
        (tmp_path / "sheet.csv").write_text(sheet)
        monkeypatch.setattr("sys.argv", ["bates", "quotes", str(tmp_path / "sheet.csv"), *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        assert not stop.value.code
        return capsys.readouterr()

    return run


def one_put(strike, price):
    return f"spot,style,type,strike,maturity,rate,price\n{SPOT},american,put,{strike},1,0.05,{price}\n"


@pytest.mark.parametrize("dividends", [(), ((146, 2.0),)])
def test_a_sheet_of_one_price_gives_quantlibs_volatility(quotes, dividends):
    settings = ["--set", "model.dividends=[{time = 0.4, amount = 2.0}]"] if dividends else []
    sheet = one_put(105, by_quantlib(PUT, 105.0, 365, 0.05, 0.0, 0.25, dividends))
    written = quotes(sheet, "--format", "csv", *settings)
    (row,) = csv.DictReader(io.StringIO(written.out))
    assert float(row["implied_vol"]) == pytest.approx(0.25, abs=1e-4)
    assert ("cash dividends" in written.err) == bool(dividends)
    (again,) = json.loads(quotes(written.out, "--format", "json", *settings).out)["quotes"]
    assert again["implied_vol"] == float(row["implied_vol"])


@pytest.mark.parametrize("output", ["table", "json", "csv"])
def test_quotes_says_when_exercise_is_immediate(quotes, output):
    assert "exercise is immediate" in quotes(one_put(150, 50), "--format", output).err
