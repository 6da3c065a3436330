"""Black implied volatilities of a config's prices, on the curve's forward."""

from dataclasses import dataclass, replace

from bates_cli import dispatch
from bates_cli.config.root import Config
from bates_cli.errors import InputError
from bates_cli.models.implied import NoVolatility, implied_volatility
from bates_cli.models.market import Dividends, Market
from bates_cli.result import Result
from bates_cli.runtime import Runtime


@dataclass(frozen=True, kw_only=True)
class SmileRow(Result):
    implied_vol: float | None = None
    implied_vol_low: float | None = None
    implied_vol_high: float | None = None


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
    forward = float(market.forward(row.spot, row.maturity, dividends))
    discount = float(market.rates.discount(row.maturity))

    def volatility(price: float) -> float:
        return implied_volatility(price / discount, forward, row.strike, row.maturity, row.type == "call")

    def volatility_or_none(price: float) -> float | None:
        try:
            return volatility(price)
        except NoVolatility:
            return None

    try:
        row = replace(row, implied_vol=volatility(row.price))
    except NoVolatility as reason:
        remedy = "use a finer method, or the out-of-the-money type"
        return replace(row, warnings=(*row.warnings, f"no implied volatility: {reason}; {remedy}"))
    assert row.price is not None
    error = row.error_estimate if row.ci_high is None else row.ci_high - row.price
    if error is None:
        return row
    row = replace(
        row,
        implied_vol_low=volatility_or_none(row.price - error),
        implied_vol_high=volatility_or_none(row.price + error),
    )
    if row.implied_vol_low is None or row.implied_vol_high is None:
        warning = (
            "the price's error reaches a no-arbitrage bound, so its volatility is unsure; use a finer method"
        )
        return replace(row, warnings=(*row.warnings, warning))
    return row
