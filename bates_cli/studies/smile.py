"""Black implied volatilities of a config's prices, on the curve's forward."""

import math
from dataclasses import dataclass, replace

import lets_be_rational
from lets_be_rational.exceptions import VolatilityValueException

from bates_cli import dispatch
from bates_cli.config.root import Config
from bates_cli.dynamics.market import Market
from bates_cli.dynamics.schedule import Dividends
from bates_cli.errors import InputError
from bates_cli.result import Result
from bates_cli.runtime import Runtime

_ROUNDING = 1e-12  # of the price: a smaller time value has too few digits to give a volatility


@dataclass(frozen=True, kw_only=True)
class SmileRow(Result):
    implied_vol: float | None = None
    implied_vol_low: float | None = None
    implied_vol_high: float | None = None


class NoVolatility(ValueError):
    """No Black volatility gives this price; the message says why."""


def implied_volatility(price: float, forward: float, strike: float, maturity: float, call: bool) -> float:
    """The Black volatility of an undiscounted price."""
    sign = 1 if call else -1
    if not forward > 0:
        raise NoVolatility("the dividends leave no forward")
    if not price - max(sign * (forward - strike), 0) > _ROUNDING * price + 1e-300:
        raise NoVolatility(
            "the price is not above its lower no-arbitrage bound, the forward's intrinsic value"
        )
    if not price < (forward if call else strike):
        raise NoVolatility("the price is not below its upper no-arbitrage bound")
    solve = lets_be_rational.implied_volatility_from_a_transformed_rational_guess
    try:
        volatility = float(solve(price, forward, strike, maturity, sign))
    except (VolatilityValueException, ArithmeticError, ValueError):
        volatility = math.nan
    if not 0 < volatility < math.inf:  # the library lets NaN through
        raise NoVolatility("the price is within rounding of a no-arbitrage bound")
    return volatility


def smile(config: Config, runtime: Runtime | None = None) -> list[SmileRow]:
    if config.contract.style != "european":
        raise InputError(
            f'contract.style = "{config.contract.style}": Black\'s formula has no early exercise, '
            'so the premium for it would pass for volatility; set style = "european"'
        )
    market = Market.from_config(config.model)
    return [
        _implied(SmileRow(**vars(row)), market, config.model.dividends_until(row.maturity))
        for row in dispatch.price(config, runtime)
    ]


def _implied(row: SmileRow, market: Market, dividends: Dividends) -> SmileRow:
    if row.price is None:
        return row
    forward, discount = (
        float(market.forward(row.spot, row.maturity, dividends)),
        float(market.rates.discount(row.maturity)),
    )

    def volatility(price: float) -> float:
        return implied_volatility(price / discount, forward, row.strike, row.maturity, row.type == "call")

    def edge(price: float) -> float | None:
        try:
            return volatility(price)
        except NoVolatility:
            return None

    try:
        row = replace(row, implied_vol=volatility(row.price or 0))
    except NoVolatility as reason:
        remedy = "use a finer method, or the out-of-the-money type"
        return replace(row, warnings=(*row.warnings, f"no implied volatility: {reason}; {remedy}"))
    assert row.price is not None
    error = row.error_estimate if row.ci_high is None else row.ci_high - row.price
    if error is None:
        return row
    row = replace(row, implied_vol_low=edge(row.price - error), implied_vol_high=edge(row.price + error))
    if row.implied_vol_low is None or row.implied_vol_high is None:
        doubt = (
            "the price's error reaches a no-arbitrage bound, so its volatility is unsure; use a finer method"
        )
        return replace(row, warnings=(*row.warnings, doubt))
    return row
