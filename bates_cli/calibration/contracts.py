"""Quotes as the options that engines price, and as the plain Europeans that the search fits.

A plain European has its quote's forward, and neither early exercise nor cash dividends.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from bates_cli.config.model import Model
from bates_cli.contracts.exercise import AMERICAN, EUROPEAN
from bates_cli.contracts.options import OptionSet
from bates_cli.contracts.payoffs import CALL, PUT
from bates_cli.marketdata.quotes import Quote
from bates_cli.models import black
from bates_cli.numerics.arrays import TINY, Floats, Ints

_LARGEST_SHARE = 0.999  # of a time value's upper bound, at which the volatility is infinite


def is_call(quote: Quote) -> bool:
    """A volatility with no type is that of the option out of the money."""
    return quote.type == "call" if quote.type else quote.strike >= quote.forward


def option_sets(model: Model, quotes: Sequence[Quote]) -> Iterator[tuple[Ints, OptionSet]]:
    """The quotes of each maturity, type and style, with their indices."""
    groups: dict[tuple[float, bool, str], list[int]] = {}
    for index, quote in enumerate(quotes):
        groups.setdefault((quote.maturity, is_call(quote), quote.style), []).append(index)
    for (maturity, call, style), indices in groups.items():
        options = OptionSet(
            CALL if call else PUT,
            AMERICAN if style == "american" else EUROPEAN,
            maturity,
            np.full(len(indices), model.spot[0]),
            np.array([quotes[index].strike for index in indices]),
            model.dividends_until(maturity),
        )
        yield np.array(indices), options


class PlainEuropeans:
    """Black's formula for each quote, in the strike's currency."""

    def __init__(self, quotes: Sequence[Quote]) -> None:
        strike, maturity, forward, discount = (
            np.array([(q.strike, q.maturity, q.forward, q.discount) for q in quotes]).reshape(-1, 4).T
        )
        self._signs = np.array([1 if is_call(quote) else -1 for quote in quotes])
        self._x = np.log(forward / strike)
        self._unit = discount * strike
        self._root_time = np.sqrt(maturity)

    def prices(self, volatilities: Floats) -> Floats:
        return self._unit * black.price(self._signs, self._x, volatilities * self._root_time)

    def vegas(self, volatilities: Floats) -> Floats:
        return np.maximum(
            self._unit * self._root_time * black.vega(self._x, volatilities * self._root_time), TINY
        )

    def volatilities(self, prices: Floats, least: Floats) -> Floats:
        """A price too low for a volatility of `least` gets that one."""
        x, least_std = self._x, least * self._root_time
        time_value = prices / self._unit - np.maximum(self._signs * np.expm1(x), 0)
        lowest = np.maximum(black.time_value(x, least_std), np.sqrt(TINY))
        time_value = np.clip(time_value, lowest, _LARGEST_SHARE * np.exp(np.minimum(x, 0)))
        return black.implied_std(time_value, x, least_std) / self._root_time
