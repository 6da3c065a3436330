"""Europeans' Greeks, as `Bumps`' sums."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from bates_cli.contracts.options import OptionSet
from bates_cli.engines import bumps
from bates_cli.engines.cf.pricing import least_tolerance, prices_to_difference
from bates_cli.models.market import Market
from bates_cli.numerics.arrays import Floats

# Set by hand. The prices are all but exact, so the bumps can be small without magnifying their error.
_BUMP = 5e-4  # of the scale on which the price bends
_SPOT_BUMP = 0.02  # of the log-return's standard deviation; larger, as its differences are of fourth order

_SHRINK = 4.0  # from one set of bumps to the next, which cuts the differences' error 16 times or more
_MOST_SHRINKS = 8  # the smallest bump of the spot is then still 1e5 times the spot's rounding
_AIM = 1e-4  # relative, as the spectral engine's
_WARN_ABOVE = 10  # times the aim


@dataclass(frozen=True)
class RefinedGreeks:
    sums: Floats
    errors: Floats
    unsettled: NDArray[np.bool_]
    """By option."""


def greek_sums(market: Market, options: OptionSet, wings: bool = False) -> Floats:
    """By Greek and option. `wings` pays for relative accuracy far from the money."""
    return _scenarios(market, options, 1.0).sums(partial(prices_to_difference, wings=wings))


def refined_greeks(market: Market, options: OptionSet, price_errors: Floats) -> RefinedGreeks:
    """Shrink the bumps until the sums settle, or the prices' errors take over.

    A digital's Greeks are the density's slopes. Where the variance can stay near 0, the density has a peak
    that is far narrower than the standard deviation.
    """
    prices = partial(prices_to_difference, wings=True)
    scenarios = _scenarios(market, options, 1.0)
    # What prices that just meet the engine's tolerance could cost: this stands in where a Greek is near 0.
    floor = (
        _magnification(scenarios) * least_tolerance(market, options) * options.payoff.face(options.strikes)
    )
    sums = coarse = scenarios.sums(prices)
    errors = np.full(sums.shape, np.inf)
    refining = np.ones(sums.shape, dtype=bool)
    for shrinks in range(1, _MOST_SHRINKS + 1):
        scenarios = _scenarios(market, options, _SHRINK**-shrinks)
        fine = scenarios.sums(prices)
        change, noise = np.abs(fine - coarse), _magnification(scenarios) * price_errors
        sums, errors = np.where(refining, (fine, change + noise), (sums, errors))
        refining &= change > np.maximum(_AIM * np.abs(fine), noise)
        if not refining.any():
            break
        coarse = fine
    return RefinedGreeks(sums, errors, np.any(errors > _WARN_ABOVE * (_AIM * np.abs(sums) + floor), axis=0))


def _scenarios(market: Market, options: OptionSet, scale: float) -> bumps.Bumps:
    return bumps.Bumps.of(market, options, scale * _BUMP, scale * _SPOT_BUMP * bumps.spread(market, options))


def _magnification(scenarios: bumps.Bumps) -> Floats:
    """The most that each sum makes of an error in the prices, as a column."""
    return np.abs(scenarios.weights).sum(axis=1, keepdims=True)
