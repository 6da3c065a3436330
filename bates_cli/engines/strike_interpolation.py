"""Many strikes under cash dividends, from the solves of a few.

A dividend is another share of each strike, so each strike needs a solve of its own. But at a given ratio of
forward to strike, the value per unit of strike is smooth in that share, and so in 1/K.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from bates_cli.contracts.options import OptionSet
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

Pricer = Callable[[OptionSet], tuple[Floats, Floats]]
"""The values of options that share a grid, and their errors."""

_SHARE_A_SOLVE = 0.15  # of the return's deviation: a range of dividend shares this wide adds a solve
_MOST_SOLVES = 10
_TERM_RATIO = 0.25  # the first term left out, over the last one kept; it is usually far less


def _present_value(market: Market, options: OptionSet) -> float:
    """Of the dividends: the part of the spot that does not reach the forward."""
    maturity = options.maturity
    return -float(market.forward(0.0, maturity, options.dividends) * np.exp(-market.carry(maturity)))


def without_dividends(market: Market, options: OptionSet) -> OptionSet:
    """Options with the same forwards."""
    return replace(options, spots=options.spots - _present_value(market, options), dividends=())


def across_strikes(market: Market, options: OptionSet, price: Pricer, fewest: int) -> tuple[Floats, Floats]:
    """The values and their errors, from at least `fewest` solves if there are dividends and many strikes."""
    strikes, maturity = options.strikes, options.maturity
    paid = _present_value(market, options)
    lowest, highest = 1 / strikes.max(), 1 / strikes.min()
    shares = paid * (highest - lowest) / market.diffusion_std(maturity) if paid else 0.0
    count = min(fewest + math.floor(shares / _SHARE_A_SOLVE), _MOST_SOLVES)
    if not options.dividends or np.unique(strikes).size <= count or paid >= options.spots.min():
        values, errors = np.empty((2, len(options)))
        for indices, part in options.by_grid():
            values[indices], errors[indices] = price(part)
        return values, errors

    middle, half = (highest + lowest) / 2, (highest - lowest) / 2
    nodes = chebyshev.chebpts1(count)
    solved = []
    for strike in 1 / (middle + half * nodes):
        spots = paid + (options.spots - paid) * strike / strikes
        scaled = replace(options, spots=spots, strikes=np.full(len(options), strike))
        solved.append(np.array(price(scaled)) * strikes / strike)
    values, errors = np.swapaxes(solved, 0, 1)
    terms = chebyshev.chebfit(nodes, values, count - 1)
    interpolated = chebyshev.chebval((1 / strikes - middle) / half, terms, tensor=False)
    return interpolated, errors.max(axis=0) + _TERM_RATIO * np.abs(terms[-1])
